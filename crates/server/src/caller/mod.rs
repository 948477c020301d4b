//! Who is calling, and whether they may. A [`Caller`] exists only for a request that has passed its route's [`Access`].

mod access;
mod identify;
mod neighbour;

use std::fmt::Display;

use actix_web::dev::Payload;
use actix_web::{HttpMessage, HttpRequest};
use fletch_model::audit::Author;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::v4::OPERATOR;
use fletch_model::identity::proof::{Actor, Proof};
use fletch_model::identity::subject::Principal;
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::{Error, Result};

pub use self::access::{Access, Management};
pub(crate) use self::identify::{CALLER_HEADER, OPERATOR_HEADER, PROOF_HEADER, SECRET_HEADER, header};
use crate::context::Context;
use crate::extract::read_ahead;
use crate::http::Connection;
use crate::routes::Endpoint;

/// The sender of a request: its identity, and the credentials that it presented. A handler takes this as an argument.
#[derive(Debug, Clone)]
pub struct Caller {
    identity: Identity,
    proof: Proof,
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

/// A refused caller, kept with the request for the audit trail. The wrapper stops a handler from extracting it as a
/// [`Caller`].
struct RefusedCaller(Caller);

impl Caller {
    /// Identifies the caller and checks it against the route's [`Access`]. The request guard checks its standing later.
    pub(crate) async fn admit(context: &Context, endpoint: &Endpoint, request: &HttpRequest) -> Result<Self> {
        let shown = || identify::shown_on_the_connection(request);
        let (identity, proof) = match endpoint.access {
            Access::Public => {
                (Identity::Nameless(Error::Unidentified("this route identifies nobody".into())), shown()?)
            }
            Access::Neighbours => (Identity::Neighbour(neighbour::identify(context, request).await?), shown()?),
            _ => match identify::identify(context, endpoint.api_version, request).await {
                Err(fault @ Error::Unidentified(_)) if is_newcomer(context, endpoint, request).await => {
                    (Identity::Nameless(fault), shown()?)
                }
                identified => identified?,
            },
        };
        let mut caller = Self { identity, proof };
        match access::check(context, endpoint, &caller).await {
            Ok(delegation) => caller.proof.delegation = delegation,
            Err(refusal) => {
                request.extensions_mut().insert(RefusedCaller(caller));
                return Err(refusal);
            }
        }
        Ok(caller)
    }

    /// The credentials that the caller presented. Anything that acts on the caller's behalf later stores this proof.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// The caller's name and proof, in the form that is checked for standing.
    pub fn actor(&self) -> Actor {
        Actor { name: self.name().cloned(), proof: self.proof.clone() }
    }

    /// The caller's name for the audit record of a refused request. Falls back to the name in the certificate.
    pub(crate) fn name_behind(request: &HttpRequest) -> Option<String> {
        let extensions = request.extensions();
        let caller = extensions.get::<Self>().or_else(|| extensions.get().map(|RefusedCaller(caller)| caller));
        let certified = || Some(Connection::of(request).ok()?.holder()?.name.to_string());
        caller.and_then(Self::name).map(SystemName::to_string).or_else(certified)
    }

    /// The author to record for the request's writes. 4.6 calls every operator `sysop`, so an operator of that name is
    /// recorded under the name in its certificate.
    pub(crate) fn author(&self, request: &HttpRequest) -> Author {
        match &self.identity {
            Identity::Known(Principal { name, is_operator: true }) if name.as_str() == OPERATOR => {
                let certified = Connection::of(request).ok().and_then(Connection::holder);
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
            Identity::Nameless(fault) => Err(fault.clone()),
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
    pub fn is_stranger(&self) -> bool {
        matches!(self.identity, Identity::Nameless(Error::Unidentified(_)))
    }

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

    /// Refuses the caller unless it is `system` or one of the `deputies`, which may act for other systems. A 4.6 caller
    /// over plain HTTP always passes.
    pub fn require_to_be(&self, system: &SystemName, deputies: &[&str]) -> Result<()> {
        let allowed = |name: &SystemName| name == system || deputies.contains(&name.as_str());
        self.require(allowed, format_args!("the request is in the name of '{system}'"))
    }

    /// The name to vouch for when the request is forwarded. An unchecked request is forwarded without a name. Any other
    /// caller must have one.
    pub(crate) fn name_to_pass_on(&self) -> Result<Option<&SystemName>> {
        if matches!(self.identity, Identity::Unchecked) { Ok(None) } else { self.system().map(Some) }
    }

    fn refusal(&self, rule: impl Display) -> Error {
        Error::Forbidden(match self.name() {
            Some(name) => format!("the caller is '{name}', but {rule}"),
            None => format!("the caller has no valid name, and {rule}"),
        })
    }
}

async fn is_newcomer(context: &Context, endpoint: &Endpoint, request: &HttpRequest) -> bool {
    let Access::AnyoneOrNewcomer(asks_the_way) = endpoint.access else { return false };
    context.authentication.is_some() && read_ahead(request, Payload::None).await.is_some_and(|body| asks_the_way(&body))
}
