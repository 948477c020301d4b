//! Who may call a route. Every route says so, and only those that lead to a login admit a stranger to the cloud.

use fletch_api::internal::DECIDE;
use fletch_model::authorization::decision::{Denied, Question};
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::core_systems::v4::{AUTHENTICATION, OPERATOR, is_core_system, is_or_was};
use fletch_model::identity::proof::{Actor, Delegation};
use fletch_model::names::{OperationName, ServiceName, SystemName};
use fletch_model::{Error, Result};

use super::Caller;
use crate::context::Context;
use crate::routes::{ApiVersion, Endpoint};

#[derive(Debug, Clone, Copy)]
pub enum Access {
    /// Everybody, with no identity. The handler has to ask for a password.
    Public,
    /// Any system of this cloud, registered or not. The handler settles what is that system's own.
    Anyone,
    /// The same and, in a cloud with identity tokens, a stranger whose body asks only where to log in.
    AnyoneOrNewcomer(fn(&[u8]) -> bool),
    /// Those of 4.6.
    CoreSystems,
    Only(&'static [&'static str]),
    /// Arrowhead 5's operators, and whom the [`Management`] settings add.
    Manager,
    /// Arrowhead 5's operators, and nobody in their place.
    OperatorInPerson,
    /// The gatekeepers of paired clouds, and no system of this one.
    Neighbours,
}

impl Access {
    /// 4.6's operator.
    pub const OPERATOR: Self = Self::Only(&[OPERATOR]);
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Arrowhead 5")]
pub struct Management {
    /// Who may call the management routes. Each policy admits those of the one before it too
    #[arg(long = "management-policy", env = "FLETCH_MANAGEMENT_POLICY", value_name = "POLICY")]
    #[arg(default_value = "authorization", ignore_case = true)]
    pub(crate) policy: ManagementPolicy,

    /// The systems that the whitelist policy admits [default: the core systems that Arrowhead 5 lists]
    #[arg(long = "management-whitelist", env = "FLETCH_MANAGEMENT_WHITELIST", value_name = "NAME,...")]
    #[arg(value_delimiter = ',', value_parser = SystemName::from_v5)]
    whitelist: Option<Vec<SystemName>>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum ManagementPolicy {
    /// Operators
    SysopOnly,
    /// The systems on --management-whitelist
    Whitelist,
    /// Those whom a policy on the management service allows the route's operation
    Authorization,
}

/// Refuses a caller that the route does not admit. Returns the delegation by which it is admitted, if it needs one.
pub(super) async fn check(context: &Context, endpoint: &Endpoint, caller: &Caller) -> Result<Option<Delegation>> {
    let admitted = match (endpoint.access, endpoint.api_version) {
        (Access::Public | Access::Anyone | Access::AnyoneOrNewcomer(_), _) => Ok(()),
        (Access::Neighbours, _) => caller.neighbour().map(drop),
        (Access::CoreSystems, _) => caller.require(is_core_system, "this route is for core systems"),
        (Access::Only(names), api_version) => {
            // Only between Fletch's own services does an imported certificate's former name count.
            let is = |name: &SystemName, one| {
                name.as_str() == one || api_version == ApiVersion::Internal && is_or_was(name, one)
            };
            // 4.6 does not reserve this name, so without that service it may be a device's.
            let counts = |one| one != AUTHENTICATION || context.settings.kind.identity_tokens;
            let rule = std::fmt::from_fn(|f| write!(f, "this route is for '{}'", names.join("' or '")));
            caller.require(|name| names.iter().any(|one| is(name, *one) && counts(*one)), rule)
        }
        (Access::Manager | Access::OperatorInPerson, _) if caller.is_operator() => Ok(()),
        (Access::Manager, ApiVersion::V5(service)) => {
            let delegation = Delegation {
                manager: caller.name().ok_or_else(|| caller.refusal(FOR_OPERATORS))?.clone(),
                system: service.system,
                service: service.name.to_owned(),
                operation: endpoint.listed_as.map(str::to_owned),
            };
            return match Box::pin(context.check_delegation(&delegation)).await {
                Ok(()) => Ok(Some(delegation)),
                Err(Error::Forbidden(rule)) => Err(caller.refusal(rule)),
                Err(Error::Unavailable(cause)) => Err(caller.refusal(format_args!("it is no operator, and {cause}"))),
                Err(other) => Err(other),
            };
        }
        (Access::Manager | Access::OperatorInPerson, _) => Err(caller.refusal(FOR_OPERATORS)),
    };
    admitted.map(|()| None)
}

const FOR_OPERATORS: &str = "this route is for operators";

impl Context {
    /// Refuses whoever made an earlier request, if it has lost its standing or its delegated right since.
    ///
    /// Only [`Error::Unavailable`] leaves that open.
    pub async fn require_still_admitted(&self, actor: Actor) -> Result<()> {
        let delegation = actor.proof.delegation.clone();
        self.standing.fresh().await?.admit(actor)?;
        match delegation {
            Some(delegation) => self.check_delegation(&delegation).await,
            None => Ok(()),
        }
    }

    /// Whether a manager still has a delegated right. If that cannot be found out, the answer is an error.
    pub async fn is_still_delegated(&self, delegation: &Delegation) -> Result<bool> {
        match self.check_delegation(delegation).await {
            Err(outage @ Error::Unavailable(_)) => Err(outage),
            outcome => Ok(outcome.is_ok()),
        }
    }

    /// Refuses a manager to whom neither the whitelist nor a policy gives this operation now.
    async fn check_delegation(&self, Delegation { manager, system, service, operation }: &Delegation) -> Result<()> {
        let Management { policy, whitelist } = &self.settings.management;
        if *policy == ManagementPolicy::SysopOnly {
            return Err(Error::Forbidden(FOR_OPERATORS.into()));
        }
        let is_listed_by_default = || system.usual_managers().contains(&manager.as_str());
        if whitelist.as_ref().map_or_else(is_listed_by_default, |listed| listed.contains(manager)) {
            return Ok(());
        }
        let Some(operation) = operation.as_ref().filter(|_| *policy == ManagementPolicy::Authorization) else {
            return Err(Error::Forbidden(format!("{FOR_OPERATORS} and those on the management whitelist")));
        };
        let permission = Permission {
            consumer: manager.clone(),
            target: Target::service(system.name(), ServiceName::from_v5(service)?),
            scope: Some(OperationName::from_v5(operation)?),
        };
        let decisions = self.authorization.call(&DECIDE, &vec![Question::of_permission(permission)]).await?;
        match decisions.concat().pop() {
            Some(Ok(_)) => Ok(()),
            Some(Err(denied @ Denied::Standing(_))) => Err(denied.into()),
            _ => Err(Error::Forbidden(format!(
                "it is no operator, and no policy on {system}'s {service} allows it {operation}"
            ))),
        }
    }
}
