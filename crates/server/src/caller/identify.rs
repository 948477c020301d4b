//! Reads a caller's identity from its certificate or its headers. A given cloud accepts only one of these sources.

use actix_web::HttpRequest;
use fletch_api::internal::IDENTIFY;
use fletch_api::operation::Api;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::is_name_of;
use fletch_model::core_systems::v5::OPERATOR;
use fletch_model::identity::proof::Proof;
use fletch_model::identity::subject::Principal;
use fletch_model::names::{Generation, SystemName};
use fletch_model::{Error, Result};

use super::Identity;
use crate::context::Context;
use crate::http::Connection;
use crate::tls_identity::TlsIdentity;

/// The header that names the original caller of a forwarded request. The header is trusted only from the forwarding
/// service.
pub(crate) const CALLER_HEADER: &str = "fletch-caller";
/// The header that marks the original caller of a forwarded request as an operator.
pub(crate) const OPERATOR_HEADER: &str = "fletch-operator";
/// The header that carries, as JSON, the [`Proof`] that the original caller presented to the forwarding service.
pub(crate) const PROOF_HEADER: &str = "fletch-proof";
/// The header that carries the services' shared secret, which replaces a service's certificate over plain HTTP.
pub(crate) const SECRET_HEADER: &str = "fletch-secret";

/// Where a caller's name comes from. Each combination of API and kind of cloud has exactly one source.
#[derive(Debug, PartialEq)]
enum Source<'a> {
    /// The name that one of the cloud's own services has put in [`CALLER_HEADER`].
    Vouched(&'a str),
    Certificate,
    IdentityToken,
    /// The name that an Arrowhead 5 caller declares in its `Authorization` header, without any proof.
    Declared,
    /// No source, because 4.6 does not name its callers over plain HTTP.
    Unchecked,
}

/// The settings of a cloud that decide how its callers are identified.
#[derive(Clone, Copy)]
struct CloudSecurity {
    has_tls: bool,
    has_identity_tokens: bool,
}

impl<'a> Source<'a> {
    /// Chooses the source for a request to `api`. `vouched` is the name that a trusted service has vouched for.
    fn choose(api: Api, cloud: CloudSecurity, vouched: Option<&'a str>) -> Result<Self> {
        match api {
            Api::V4(_) if cloud.has_tls => Ok(vouched.map_or(Self::Certificate, Self::Vouched)),
            Api::V4(_) if cloud.has_identity_tokens => Err(Error::Unidentified(
                "this cloud authenticates its callers, and over plain HTTP Arrowhead 4.6 cannot prove a name".into(),
            )),
            Api::V4(_) => Ok(Self::Unchecked),
            Api::Internal(_) if cloud.has_tls => Ok(Self::Certificate),
            Api::Internal(_) => vouched
                .map(Self::Vouched)
                .ok_or_else(|| Error::Unidentified("this route is for the cloud's own services".into())),
            Api::V5(_) => Ok(match vouched {
                Some(name) => Self::Vouched(name),
                None if cloud.has_identity_tokens => Self::IdentityToken,
                None if cloud.has_tls => Self::Certificate,
                None => Self::Declared,
            }),
        }
    }
}

/// Returns who is calling `api`, and the credentials that prove it.
pub(super) async fn identify(context: &Context, api: Api, request: &HttpRequest) -> Result<(Identity, Proof)> {
    let vouched = vouched_name(&context.tls_identity.now(), context.service, request);
    let mut proof = match (vouched, request.headers().get(PROOF_HEADER)) {
        (Some(_), Some(forwarded)) => serde_json::from_slice(forwarded.as_bytes())
            .map_err(|error| Error::Unidentified(format!("the header {PROOF_HEADER} is unreadable: {error}")))?,
        _ => connection_proof(request)?,
    };
    let cloud = CloudSecurity { has_tls: context.is_secure(), has_identity_tokens: context.authentication.is_some() };
    let principal = match (Source::choose(api, cloud, vouched)?, api.generation()) {
        (Source::Unchecked, _) => return Ok((Identity::Unchecked, proof)),
        (Source::Declared, _) => return Ok((declared(request)?, proof)),
        (Source::Vouched(name), Generation::V4) => Principal::from_v4(SystemName::from_v4(name)?),
        (Source::Vouched(name), Generation::V5) => {
            Principal { name: SystemName::from_v5(name)?, is_operator: header(request, OPERATOR_HEADER).is_some() }
        }
        (Source::Certificate, Generation::V4) => Principal::from_v4(Connection::of(request)?.v4_name()?),
        (Source::Certificate, Generation::V5) => Connection::of(request)?.v5_principal()?,
        (Source::IdentityToken, _) => {
            let (holder, login_proof) = Box::pin(session_holder(context, request)).await?;
            // A session ends when the key that logged in is revoked, and so does whatever was created in that session.
            proof = Proof { certificate: login_proof.certificate.or(proof.certificate), ..login_proof };
            holder
        }
    };
    Ok((Identity::Known(principal), proof))
}

pub(super) fn connection_proof(request: &HttpRequest) -> Result<Proof> {
    let connection = Connection::of(request)?;
    let has_operator_profile = connection.has_operator_profile();
    Ok(Proof { has_operator_profile, ..Proof::of_certificate(connection.holder().cloned()) })
}

/// Returns the name in [`CALLER_HEADER`] if one of the cloud's own services sent it. The header is ignored from any
/// other sender.
fn vouched_name<'a>(tls_identity: &TlsIdentity, service: Service, request: &'a HttpRequest) -> Option<&'a str> {
    let name = header(request, CALLER_HEADER)?;
    let is_trusted = match tls_identity {
        TlsIdentity::Tls { .. } => {
            is_name_of(&Connection::of(request).and_then(Connection::v4_name).ok()?, service.front()?.identity())
        }
        TlsIdentity::Plain { secret } => fletch_pki::is_same_secret(secret, header(request, SECRET_HEADER)?),
    };
    is_trusted.then_some(name)
}

async fn session_holder(context: &Context, request: &HttpRequest) -> Result<(Principal, Proof)> {
    let token = bearer(request, "IDENTITY-TOKEN", "token")?.to_owned();
    let holder = match &context.authentication {
        Some(authentication) => authentication.call(&IDENTIFY, &token).await?,
        None => None,
    };
    holder.ok_or_else(|| Error::Unidentified("the identity token belongs to no running session; log in again".into()))
}

fn declared(request: &HttpRequest) -> Result<Identity> {
    Ok(match SystemName::from_v5(bearer(request, "SYSTEM", "name")?) {
        Ok(name) => Identity::Known(Principal { is_operator: name.as_str() == OPERATOR, name }),
        Err(error) => Identity::Nameless(error.within("the Authorization header")),
    })
}

/// Reads the value in `Authorization: Bearer <prefix>//<noun>`. The error never quotes the header, which may hold a
/// token.
fn bearer<'a>(request: &'a HttpRequest, prefix: &str, noun: &str) -> Result<&'a str> {
    let words: Vec<_> = header(request, "authorization").unwrap_or_default().split_whitespace().collect();
    let presented = match words[..] {
        ["Bearer", presented] => presented.strip_prefix(prefix),
        _ => None,
    };
    let value =
        presented.and_then(|rest| rest.strip_prefix("//")).filter(|value| !value.is_empty() && !value.contains("//"));
    value.ok_or_else(|| {
        Error::Unidentified(format!("this cloud needs the header Authorization: Bearer {prefix}//<{noun}>"))
    })
}

/// Returns a header's value, or `None` if the header is missing or is not visible ASCII.
pub fn header<'a>(request: &'a HttpRequest, name: &'static str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok()
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;
    use fletch_model::core_systems::v5::CoreSystem;

    use super::*;

    const V4: Api = Api::V4(Service::ServiceRegistry);
    const V5: Api = Api::V5(CoreSystem::ServiceRegistry.service("monitor", "/monitor"));
    const INTERNAL: Api = Api::Internal(Service::ServiceRegistry);

    const TLS: CloudSecurity = CloudSecurity { has_tls: true, has_identity_tokens: false };
    const TLS_AND_TOKENS: CloudSecurity = CloudSecurity { has_tls: true, has_identity_tokens: true };
    const PLAIN: CloudSecurity = CloudSecurity { has_tls: false, has_identity_tokens: false };
    const PLAIN_AND_TOKENS: CloudSecurity = CloudSecurity { has_tls: false, has_identity_tokens: true };

    fn sources(api: Api, vouched: Option<&str>) -> [Option<Source<'_>>; 4] {
        [TLS, TLS_AND_TOKENS, PLAIN, PLAIN_AND_TOKENS].map(|cloud| Source::choose(api, cloud, vouched).ok())
    }

    fn request_with(headers: &[(&'static str, &str)]) -> HttpRequest {
        headers.iter().fold(TestRequest::default(), |request, header| request.insert_header(*header)).to_http_request()
    }

    fn declared_by(authorization: &str) -> Result<Identity> {
        declared(&request_with(&[("authorization", authorization)]))
    }

    #[test]
    fn each_kind_of_cloud_takes_a_name_from_one_source() {
        use Source::{Certificate, Declared, IdentityToken, Unchecked};
        assert_eq!(sources(V4, None), [Some(Certificate), Some(Certificate), Some(Unchecked), None]);
        assert_eq!(sources(V5, None), [Certificate, IdentityToken, Declared, IdentityToken].map(Some));
        assert_eq!(sources(INTERNAL, None), [Some(Certificate), Some(Certificate), None, None]);
    }

    #[test]
    fn a_vouched_name_never_replaces_the_certificate_of_an_internal_call() {
        let vouched = || Some(Source::Vouched("heater"));
        let certificate = || Some(Source::Certificate);
        assert_eq!(sources(INTERNAL, Some("heater")), [certificate(), certificate(), vouched(), vouched()]);
        assert_eq!(sources(V4, Some("heater")), [vouched(), vouched(), Some(Source::Unchecked), None]);
        assert_eq!(sources(V5, Some("heater")), [vouched(), vouched(), vouched(), vouched()]);
    }

    #[test]
    fn over_plain_http_only_the_holder_of_the_secret_can_vouch() {
        let tls_identity = TlsIdentity::Plain { secret: "right".into() };
        let is_trusted =
            |headers| vouched_name(&tls_identity, Service::TokenGeneration, &request_with(headers)).is_some();
        assert!(is_trusted(&[(CALLER_HEADER, "sysop"), (SECRET_HEADER, "right")]));
        assert!(!is_trusted(&[(CALLER_HEADER, "sysop"), (SECRET_HEADER, "wrong")]));
        assert!(!is_trusted(&[(CALLER_HEADER, "sysop"), (SECRET_HEADER, "")]));
        assert!(!is_trusted(&[(CALLER_HEADER, "sysop")]));
    }

    #[test]
    fn a_declared_name_is_an_operator_only_if_it_is_sysop() {
        for (header, name, is_operator) in
            [("Bearer SYSTEM//Sysop", "Sysop", true), ("Bearer  SYSTEM//Heater", "Heater", false)]
        {
            let Ok(Identity::Known(principal)) = declared_by(header) else { panic!("{header} names nobody") };
            assert_eq!((principal.name.as_str(), principal.is_operator), (name, is_operator));
        }
        assert!(matches!(declared_by("Bearer SYSTEM//1$"), Ok(Identity::Nameless(_))));
    }

    #[test]
    fn a_malformed_authorization_header_is_refused_without_being_quoted() {
        for header in [
            "",
            "Bearer SYSTEM//",
            "Basic SYSTEM//Secret",
            "Bearer IDENTITY-TOKEN//Secret",
            "Bearer SYSTEM//Secret//Sysop",
            "Bearer SYSTEM//Secret Sysop",
        ] {
            let Err(Error::Unidentified(reason)) = declared_by(header) else { panic!("{header} is accepted") };
            assert!(!reason.contains("Secret"), "{reason}");
        }
    }
}
