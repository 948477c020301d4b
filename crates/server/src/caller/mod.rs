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

#[derive(Debug, Clone)]
pub struct Caller {
    identity: Identity,
    proof: Proof,
}

#[derive(Debug, Clone)]
enum Identity {
    Known(Principal),
    /// A stranger whom the route admits, or a declared name that is no system's. The fault is for whoever uses the name.
    Nameless(Error),
    /// The gatekeeper of another cloud. It is no system of this one, whatever its certificate says.
    Neighbour(Shared<Cloud>),
    /// 4.6 over plain HTTP checks nobody.
    Unchecked,
}

/// No handler can take this for a caller.
struct RefusedCaller(Caller);

impl Caller {
    /// Identifies the caller, and holds it to the route's access. Its standing is for the guard to check.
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

    /// What the caller has shown. Whatever acts later for it stores this.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    pub fn actor(&self) -> Actor {
        Actor { name: self.name().cloned(), proof: self.proof.clone() }
    }

    /// Whom the audit trail gives for a request that was refused, if anything is known of that.
    pub(crate) fn name_behind(request: &HttpRequest) -> Option<String> {
        let extensions = request.extensions();
        let caller = extensions.get::<Self>().or_else(|| extensions.get().map(|RefusedCaller(caller)| caller));
        let certified = || Some(Connection::of(request).ok()?.holder()?.name.to_string());
        caller.and_then(Self::name).map(SystemName::to_string).or_else(certified)
    }

    /// 4.6 calls every operator `sysop`, so there the certificate says which one it is.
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

    /// The caller's name, where there is one: 4.6 over plain HTTP has none.
    pub fn name(&self) -> Option<&SystemName> {
        self.system().ok()
    }

    /// The name in which an Arrowhead 5 request acts.
    pub fn system(&self) -> Result<&SystemName> {
        match &self.identity {
            Identity::Known(principal) => Ok(&principal.name),
            Identity::Nameless(fault) => Err(fault.clone()),
            Identity::Neighbour(_) | Identity::Unchecked => Err(Error::Unidentified("the caller has no name".into())),
        }
    }

    pub fn neighbour(&self) -> Result<&Shared<Cloud>> {
        match &self.identity {
            Identity::Neighbour(cloud) => Ok(cloud),
            _ => Err(self.refusal("this route is for neighbours")),
        }
    }

    /// It was admitted without any identity.
    pub fn is_stranger(&self) -> bool {
        matches!(self.identity, Identity::Nameless(Error::Unidentified(_)))
    }

    pub fn is_operator(&self) -> bool {
        matches!(&self.identity, Identity::Known(principal) if principal.is_operator)
    }

    /// Refuses a caller that is not `allowed`, saying who it was read as and what the `rule` is.
    pub fn require(&self, allowed: impl FnOnce(&SystemName) -> bool, rule: impl Display) -> Result<()> {
        if matches!(self.identity, Identity::Unchecked) || allowed(self.system()?) {
            return Ok(());
        }
        Err(self.refusal(rule))
    }

    /// Refuses a caller that is neither `system` nor one of those who may act for others.
    pub fn require_to_be(&self, system: &SystemName, deputies: &[&str]) -> Result<()> {
        let allowed = |name: &SystemName| name == system || deputies.contains(&name.as_str());
        self.require(allowed, format_args!("the request is in the name of '{system}'"))
    }

    /// A request that checks nobody is passed on as it came. Any other needs a name to vouch for.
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
