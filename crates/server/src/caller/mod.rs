//! Who is calling, and whether they may. A [`Caller`] exists only for a request that has passed its route's [`Access`].

mod access;
mod identify;
mod neighbour;

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use actix_web::{HttpMessage, HttpRequest};
use fletch_api::operation::{Access, Endpoint};
use fletch_model::audit::Author;
use fletch_model::authorization::decision::Standing;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::v4::OPERATOR;
use fletch_model::identity::proof::{Actor, Proof};
use fletch_model::identity::revocation::Holder;
use fletch_model::identity::subject::Principal;
use fletch_model::inventory::Member;
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::{Error, Result};
use fletch_storage::Freshness;

pub use self::access::Management;
pub(crate) use self::identify::{CALLER_HEADER, OPERATOR_HEADER, PROOF_HEADER, SECRET_HEADER, header};
use crate::context::Context;
use crate::http::{Certificate, Connection};

/// The sender of a request: its identity, the credentials that it presented, and where it calls from.
#[derive(Debug, Clone)]
pub struct Caller {
    identity: Identity,
    proof: Proof,
    /// The certificate on the connection, if this cloud signed it. For a forwarded request, this is the certificate of
    /// the forwarding service.
    certificate: Option<Arc<Certificate>>,
    address: Option<IpAddr>,
    reported_address: Option<IpAddr>,
    pub(crate) freshness: Freshness,
}

#[derive(Debug, Clone)]
enum Identity {
    Known(Principal),
    /// An unidentified caller that the route admits, or a caller that declared an invalid name. The error is returned
    /// to any code that asks for the name.
    Nameless(Error),
    /// The gatekeeper of another cloud. A neighbour is never a system of this cloud, whatever its certificate says.
    Neighbour(Shared<Cloud>),
    /// A 4.6 caller over plain HTTP, where callers are not checked.
    Unchecked,
}

/// The name of an identified caller, kept with the request for the audit record of a refusal.
struct CallerName(SystemName);

impl Caller {
    /// Identifies the caller and checks it against the route's [`Access`]. The request guard checks its standing later.
    /// `body` is `None` unless the request's body has arrived whole.
    pub(crate) async fn admit(
        context: &Context,
        endpoint: &Endpoint,
        request: &HttpRequest,
        body: Option<&[u8]>,
    ) -> Result<Self> {
        let connection_proof = || identify::connection_proof(request);
        let (identity, proof) = match endpoint.access {
            Access::Public => {
                (Identity::Nameless(Error::Unidentified("this route identifies nobody".into())), connection_proof()?)
            }
            Access::Neighbours => {
                (Identity::Neighbour(neighbour::identify(context, request).await?), connection_proof()?)
            }
            _ => match identify::identify(context, endpoint.api, request).await {
                Err(error @ Error::Unidentified(_)) if is_login_lookup(context, endpoint, body) => {
                    (Identity::Nameless(error), connection_proof()?)
                }
                identified => identified?,
            },
        };
        let mut caller = Self {
            identity,
            proof,
            certificate: Connection::of(request)?.signed_certificate(),
            address: request.peer_addr().map(|peer| peer.ip().to_canonical()),
            reported_address: reported_address(request),
            freshness: Freshness::Unconfirmed,
        };
        if let Some(name) = caller.name() {
            request.extensions_mut().insert(CallerName(name.clone()));
        }
        let checked = access::check(context, endpoint, &caller).await;
        if matches!(checked, Err(Error::Forbidden(_))) {
            // To a viewer, its role explains the refusal better than the route's rule does.
            caller.require_viewer_to_read(&context.standing.as_last_confirmed(), endpoint)?;
        }
        caller.proof.delegation = checked?;
        Ok(caller)
    }

    /// Refuses any spelling of a viewer's name on a route that does more than read.
    pub(crate) fn require_viewer_to_read(&self, standing: &Standing, endpoint: &Endpoint) -> Result<()> {
        match self.name().filter(|_| !endpoint.admits_viewers).and_then(|name| standing.viewer_resembling(name)) {
            Some(viewer) => {
                Err(Error::Forbidden(format!("the caller is the viewer '{}', who may only read", viewer.name)))
            }
            None => Ok(()),
        }
    }

    /// Whether the mirrors were confirmed when this caller's standing was checked, just before its handler started.
    pub fn freshness(&self) -> Freshness {
        self.freshness
    }

    /// The address at the other end of the connection, which the caller cannot forge.
    pub fn address(&self) -> Result<IpAddr> {
        self.address.ok_or_else(|| Error::Unidentified("the caller's address is unknown".into()))
    }

    /// The client's address as the `Forwarded` or `X-Forwarded-For` header reports it, or else the address of the
    /// connection. Anybody can write those headers, so believe this only if [`address`](Self::address) is a trusted
    /// proxy's.
    pub fn reported_address(&self) -> Option<IpAddr> {
        self.reported_address
    }

    /// The holder of the certificate on the connection, if this cloud signed that certificate.
    pub fn certificate_holder(&self) -> Option<&Holder> {
        self.certificate.as_ref().map(|certificate| &certificate.holder)
    }

    /// The name in the connection's certificate as 4.6 reads it, provided that Arrowhead 5 reads it as `name`.
    pub fn v4_spelling_of(&self, name: &SystemName) -> Option<SystemName> {
        self.certificate.as_ref()?.v4_spelling_of(name)
    }

    /// The credentials that the caller presented. Anything that acts on the caller's behalf later stores this proof.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// The caller's name and proof, in the form that is checked for standing.
    pub fn actor(&self) -> Actor {
        Actor { name: self.name().cloned(), proof: self.proof.clone() }
    }

    /// Finds the member that is calling. 4.6 calls every operator `sysop`, so there an operator's certificate decides.
    pub(crate) fn member<'a>(&self, standing: &'a Standing) -> Option<&'a Shared<Member>> {
        let name = self.name()?;
        match self.proof.certificate.as_ref().filter(|_| name.as_str() == OPERATOR) {
            Some(certificate) => standing.member_called(&SystemName::from_v4(certificate.name.as_str()).ok()?),
            None => standing.member_called(name),
        }
    }

    /// The caller's name for the audit record of a refused request. Falls back to the name in the certificate.
    pub(crate) fn audit_name(request: &HttpRequest) -> Option<String> {
        let identified = request.extensions().get().map(|CallerName(name)| name.to_string());
        identified.or_else(|| Some(Connection::of(request).ok()?.holder()?.name.to_string()))
    }

    /// The author to record for the request's writes. 4.6 calls every operator `sysop`, so an operator of that name is
    /// recorded under the name in its certificate.
    pub(crate) fn author(&self) -> Author {
        match &self.identity {
            Identity::Known(Principal { name, is_operator: true }) if name.as_str() == OPERATOR => {
                let certified = self.certificate_holder();
                Author::Operator(certified.map_or_else(|| name.to_string(), |holder| holder.name.to_string()))
            }
            Identity::Known(Principal { name, is_operator: true }) => Author::Operator(name.to_string()),
            Identity::Known(principal) => Author::System(principal.name.to_string()),
            Identity::Neighbour(cloud) => Author::System(cloud.name.to_string()),
            Identity::Nameless(_) | Identity::Unchecked => Author::Unchecked,
        }
    }

    /// The caller's name. A neighbour, an unidentified caller and a 4.6 caller over plain HTTP have none.
    pub fn name(&self) -> Option<&SystemName> {
        self.system().ok()
    }

    /// The name under which an Arrowhead 5 request acts. Fails if the caller has no valid name.
    pub fn system(&self) -> Result<&SystemName> {
        match &self.identity {
            Identity::Known(principal) => Ok(&principal.name),
            Identity::Nameless(error) => Err(error.clone()),
            Identity::Neighbour(_) | Identity::Unchecked => Err(Error::Unidentified("the caller has no name".into())),
        }
    }

    /// The paired cloud whose gatekeeper is calling. Refuses any other caller.
    pub fn neighbour(&self) -> Result<&Shared<Cloud>> {
        match &self.identity {
            Identity::Neighbour(cloud) => Ok(cloud),
            _ => Err(self.refusal("this route is for neighbours")),
        }
    }

    /// Whether the caller was admitted without any identity.
    pub fn is_unidentified(&self) -> bool {
        matches!(self.identity, Identity::Nameless(Error::Unidentified(_)))
    }

    /// Whether the caller is identified as an operator of this cloud.
    pub fn is_operator(&self) -> bool {
        matches!(&self.identity, Identity::Known(principal) if principal.is_operator)
    }

    /// Refuses the caller unless `allowed` accepts its name. The error states the caller's name and the `rule`. A 4.6
    /// caller over plain HTTP always passes.
    pub fn require(&self, allowed: impl FnOnce(&SystemName) -> bool, rule: impl Display) -> Result<()> {
        if matches!(self.identity, Identity::Unchecked) || allowed(self.system()?) {
            return Ok(());
        }
        Err(self.refusal(rule))
    }

    /// Refuses the caller unless it is `system` or one of the `delegates`, which may act for other systems. A 4.6
    /// caller over plain HTTP always passes.
    pub fn require_to_be(&self, system: &SystemName, delegates: &[&str]) -> Result<()> {
        let allowed = |name: &SystemName| name == system || delegates.contains(&name.as_str());
        self.require(allowed, format_args!("the request is on behalf of '{system}'"))
    }

    /// The name to vouch for when the request is forwarded. An unchecked request is forwarded without a name. Any other
    /// caller must have one.
    pub(crate) fn name_to_forward(&self) -> Result<Option<&SystemName>> {
        if matches!(self.identity, Identity::Unchecked) { Ok(None) } else { self.system().map(Some) }
    }

    fn refusal(&self, rule: impl Display) -> Error {
        Error::Forbidden(match self.name() {
            Some(name) => format!("the caller is '{name}', but {rule}"),
            None => format!("the caller has no valid name, and {rule}"),
        })
    }
}

fn is_login_lookup(context: &Context, endpoint: &Endpoint, body: Option<&[u8]>) -> bool {
    let Access::AnyoneOrLoginLookup(asks_for_the_login) = endpoint.access else { return false };
    context.authentication.is_some() && body.is_some_and(asks_for_the_login)
}

fn reported_address(request: &HttpRequest) -> Option<IpAddr> {
    // Actix copies the host and the scheme too, so it is asked only if there is a header to read.
    if !["forwarded", "x-forwarded-for"].iter().any(|name| request.headers().contains_key(*name)) {
        return request.peer_addr().map(|peer| peer.ip());
    }
    let info = request.connection_info();
    let reported = info.realip_remote_addr()?;
    reported.parse().ok().or_else(|| reported.parse::<SocketAddr>().ok().map(|socket| socket.ip()))
}
