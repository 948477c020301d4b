//! Who is calling, and whether they may. A [`Caller`] exists only for a request that has passed its route's [`Access`].

use std::fmt::{self, Display};

use actix_web::HttpRequest;
use fletch_model::core_systems::{self, OPERATOR};
use fletch_model::names::SystemName;
use fletch_model::{Error, Result};

use crate::context::{Context, Protection};
use crate::routes::{Dialect, Endpoint};
use crate::server::Connection;

/// Names the caller of a request that a service passes on. It is believed only from that service.
pub(crate) const CALLER_HEADER: &str = "fletch-caller";
/// Over plain HTTP, this takes the place of a service's certificate.
pub(crate) const SECRET_HEADER: &str = "fletch-secret";

/// Who may call a route. Every route has one, and none admits a stranger to the cloud.
#[derive(Debug, Clone, Copy)]
pub enum Access {
    /// Any system of this cloud, registered or not. The handler settles what is that system's own.
    Anyone,
    CoreSystems,
    Only(&'static [&'static str]),
}

impl Access {
    pub const OPERATOR: Self = Self::Only(&[OPERATOR]);
}

#[derive(Debug, Clone)]
pub struct Caller(Identity);

#[derive(Debug, Clone)]
enum Identity {
    Proven(SystemName),
    /// 4.6 over plain HTTP checks nobody.
    Unchecked,
}

impl Caller {
    pub(crate) fn admit(context: &Context, endpoint: &Endpoint, request: &HttpRequest) -> Result<Self> {
        let caller = Self(match (endpoint.dialect, &context.protection) {
            (Dialect::V4, Protection::Plain { .. }) => Identity::Unchecked,
            (Dialect::V4, Protection::Tls { .. }) => Identity::Proven(certified_or_vouched(context, request)?),
            (Dialect::Internal, Protection::Plain { secret }) => Identity::Proven(holder_of(secret, request)?),
            (Dialect::Internal, Protection::Tls { .. }) => Identity::Proven(Connection::of(request)?.v4_name()?),
        });
        match endpoint.access {
            Access::Anyone => {}
            Access::CoreSystems => caller.require(core_systems::is_core_system, "this route is for core systems")?,
            Access::Only(names) => {
                caller.require(
                    |name| names.contains(&name.as_str()),
                    format_args!("this route is for {}", OneOf(names)),
                )?;
            }
        }
        Ok(caller)
    }

    /// The name that was proved. Over plain HTTP there is none.
    pub fn name(&self) -> Option<&SystemName> {
        match &self.0 {
            Identity::Proven(name) => Some(name),
            Identity::Unchecked => None,
        }
    }

    /// Refuses a caller that is not `allowed`, saying who it was read as and what the `rule` is.
    pub fn require(&self, allowed: impl FnOnce(&SystemName) -> bool, rule: impl Display) -> Result<()> {
        match self.name() {
            Some(name) if !allowed(name) => Err(Error::Forbidden(format!("the caller is '{name}', but {rule}"))),
            _ => Ok(()),
        }
    }

    /// Refuses a caller that is neither `system` nor one of those who may act for others.
    pub fn require_to_be(&self, system: &SystemName, deputies: &[&str]) -> Result<()> {
        let allowed = |name: &SystemName| name == system || deputies.contains(&name.as_str());
        self.require(allowed, format_args!("the request is in the name of '{system}'"))
    }
}

fn certified_or_vouched(context: &Context, request: &HttpRequest) -> Result<SystemName> {
    let certified = Connection::of(request)?.v4_name()?;
    let is_the_front = context.service.front().is_some_and(|front| certified.as_str() == front.identity());
    match header(request, CALLER_HEADER).filter(|_| is_the_front) {
        Some(vouched) => SystemName::from_v4(vouched),
        None => Ok(certified),
    }
}

fn holder_of(secret: &str, request: &HttpRequest) -> Result<SystemName> {
    let is_right =
        |shown: &str| shown.len() == secret.len() && openssl::memcmp::eq(shown.as_bytes(), secret.as_bytes());
    let name = header(request, CALLER_HEADER).filter(|_| header(request, SECRET_HEADER).is_some_and(is_right));
    SystemName::from_v4(name.ok_or_else(|| Error::Unidentified("this route is for the cloud's own services".into()))?)
}

pub(crate) fn header<'a>(request: &'a HttpRequest, name: &'static str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok()
}

/// `'a' or 'b'`
struct OneOf(&'static [&'static str]);

impl Display for OneOf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "'{}'", self.0.join("' or '"))
    }
}
