//! Reads a caller's identity from its certificate or its headers. A given cloud accepts only one of these sources.

use actix_web::HttpRequest;
use fletch_api::internal::IDENTIFY;
use fletch_api::operation::Api;
use fletch_model::core_systems::v5::OPERATOR;
use fletch_model::identity::proof::Proof;
use fletch_model::identity::subject::Principal;
use fletch_model::names::SystemName;
use fletch_model::{Error, Result};

use super::Identity;
use crate::client::Peer;
use crate::context::Context;
use crate::http::Connection;
use crate::tls_identity::TlsIdentity;

/// The header that names the original caller of a forwarded request. The header is trusted only from the forwarding
/// service.
pub const CALLER_HEADER: &str = "fletch-caller";
/// The header that marks the original caller of a forwarded request as an operator.
pub const OPERATOR_HEADER: &str = "fletch-operator";
/// The header that carries, as JSON, the [`Proof`] that the original caller presented to the forwarding service.
pub const PROOF_HEADER: &str = "fletch-proof";
/// The header that carries the services' shared secret, which replaces a service's certificate over plain HTTP.
pub const SECRET_HEADER: &str = "fletch-secret";

pub(super) async fn identify(context: &Context, api: Api, request: &HttpRequest) -> Result<(Identity, Proof)> {
    let in_v4 = |name: Result<SystemName>| name.map(Principal::from_v4);
    let vouched = vouched_name(context, request);
    let mut proof = match (vouched, request.headers().get(PROOF_HEADER)) {
        (Some(_), Some(passed_on)) => serde_json::from_slice(passed_on.as_bytes())
            .map_err(|error| Error::Unidentified(format!("the header {PROOF_HEADER} is unreadable: {error}")))?,
        _ => shown_on_the_connection(request)?,
    };
    let principal = match (api, context.is_secure(), vouched) {
        (Api::V4(_), false, _) if context.authentication.is_some() => Err(Error::Unidentified(
            "this cloud has its callers proved, and over plain HTTP Arrowhead 4.6 cannot prove any".into(),
        )),
        (Api::V4(_), false, _) => return Ok((Identity::Unchecked, proof)),
        (Api::V4(_), true, Some(name)) | (Api::Internal(_), false, Some(name)) => in_v4(SystemName::from_v4(name)),
        (Api::V4(_) | Api::Internal(_), true, _) => in_v4(Connection::of(request)?.v4_name()),
        (Api::Internal(_), false, None) => {
            Err(Error::Unidentified("this route is for the cloud's own services".into()))
        }
        (Api::V5(_), _, Some(name)) => {
            Ok(Principal { name: SystemName::from_v5(name)?, is_operator: header(request, OPERATOR_HEADER).is_some() })
        }
        (Api::V5(_), _, None) if let Some(authentication) = &context.authentication => {
            let (holder, of_the_login) = Box::pin(session_holder(authentication, request)).await?;
            // A session ends when the key that logged in is revoked, and so does whatever was created in that session.
            proof = Proof { certificate: of_the_login.certificate.or(proof.certificate), ..of_the_login };
            Ok(holder)
        }
        (Api::V5(_), true, None) => Connection::of(request)?.v5_principal(),
        (Api::V5(_), false, None) => return Ok((declared(request)?, proof)),
    };
    Ok((Identity::Known(principal?), proof))
}

pub(super) fn shown_on_the_connection(request: &HttpRequest) -> Result<Proof> {
    Ok(Proof::of_certificate(Connection::of(request)?.holder().cloned()))
}

/// Returns the name in [`CALLER_HEADER`] if one of the cloud's own services sent it. The header is ignored from any
/// other sender.
fn vouched_name<'a>(context: &Context, request: &'a HttpRequest) -> Option<&'a str> {
    let name = header(request, CALLER_HEADER)?;
    let is_believed = match &*context.tls_identity.now() {
        TlsIdentity::Tls { .. } => {
            Connection::of(request).and_then(Connection::v4_name).ok()?.as_str() == context.service.front()?.identity()
        }
        TlsIdentity::Plain { secret } => fletch_pki::is_same_secret(secret, header(request, SECRET_HEADER)?),
    };
    is_believed.then_some(name)
}

async fn session_holder(authentication: &Peer, request: &HttpRequest) -> Result<(Principal, Proof)> {
    let token = bearer(request, "IDENTITY-TOKEN", "token")?.to_owned();
    let holder = authentication.call(&IDENTIFY, &token).await?;
    holder.ok_or_else(|| Error::Unidentified("the identity token belongs to no running session; log in again".into()))
}

fn declared(request: &HttpRequest) -> Result<Identity> {
    Ok(match SystemName::from_v5(bearer(request, "SYSTEM", "name")?) {
        Ok(name) => Identity::Known(Principal { is_operator: name.as_str() == OPERATOR, name }),
        Err(fault) => Identity::Nameless(fault.within("the Authorization header")),
    })
}

/// Reads the value in `Authorization: Bearer <prefix>//<noun>`. The error never quotes the header, which may hold a
/// token.
fn bearer<'a>(request: &'a HttpRequest, prefix: &str, noun: &str) -> Result<&'a str> {
    let words: Vec<_> = header(request, "authorization").unwrap_or_default().split_whitespace().collect();
    let shown = match words[..] {
        ["Bearer", shown] => shown.strip_prefix(prefix),
        _ => None,
    };
    let value =
        shown.and_then(|rest| rest.strip_prefix("//")).filter(|value| !value.is_empty() && !value.contains("//"));
    value.ok_or_else(|| {
        Error::Unidentified(format!("this cloud needs the header Authorization: Bearer {prefix}//<{noun}>"))
    })
}

/// Returns a header's value, or `None` if the header is missing or is not visible ASCII.
pub fn header<'a>(request: &'a HttpRequest, name: &'static str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok()
}
