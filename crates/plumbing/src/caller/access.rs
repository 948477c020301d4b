//! Who may call a route. Every route says so, and only those that lead to a login admit a stranger to the cloud.

use fletch_model::Result;
use fletch_model::core_systems::{self, AUTHENTICATION, OPERATOR, is_or_was};
use fletch_model::internal::CHECK_POLICIES;
use fletch_model::names::{OperationName, ServiceName, SystemName};
use fletch_model::permission::{Permission, Target};
use fletch_model::v5::core_systems::CoreService;

use super::Caller;
use crate::context::Context;
use crate::routes::{Dialect, Endpoint};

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

pub(super) async fn check(context: &Context, endpoint: &Endpoint, caller: &Caller) -> Result<()> {
    match (endpoint.access, endpoint.dialect) {
        (Access::Public | Access::Anyone | Access::AnyoneOrNewcomer(_), _) => Ok(()),
        (Access::Neighbours, _) => caller.neighbour().map(drop),
        (Access::CoreSystems, _) => caller.require(core_systems::is_core_system, "this route is for core systems"),
        (Access::Only(names), dialect) => {
            // Only between Fletch's own services does an imported certificate's former name count.
            let is =
                |name: &SystemName, one| name.as_str() == one || dialect == Dialect::Internal && is_or_was(name, one);
            // 4.6 does not reserve this name, so without that service it may be a device's.
            let counts = |one| one != AUTHENTICATION || context.settings.kind.identity_tokens;
            let rule = std::fmt::from_fn(|f| write!(f, "this route is for '{}'", names.join("' or '")));
            caller.require(|name| names.iter().any(|one| is(name, *one) && counts(*one)), rule)
        }
        (Access::Manager | Access::OperatorInPerson, _) if caller.is_operator() => Ok(()),
        (Access::Manager, Dialect::V5(service)) => {
            Box::pin(check_deputy(context, service, endpoint.listed_as, caller)).await
        }
        (Access::Manager | Access::OperatorInPerson, _) => Err(caller.refusal(FOR_OPERATORS)),
    }
}

const FOR_OPERATORS: &str = "this route is for operators";

async fn check_deputy(context: &Context, service: CoreService, operation: Option<&str>, caller: &Caller) -> Result<()> {
    let Management { policy, whitelist } = &context.settings.management;
    let name = caller.name().filter(|_| *policy >= ManagementPolicy::Whitelist);
    let name = name.ok_or_else(|| caller.refusal(FOR_OPERATORS))?;
    let is_usual = || service.system.usual_managers().contains(&name.as_str());
    if whitelist.as_ref().map_or_else(is_usual, |listed| listed.contains(name)) {
        return Ok(());
    }
    let Some(operation) = operation.filter(|_| *policy == ManagementPolicy::Authorization) else {
        return Err(caller.refusal(format_args!("{FOR_OPERATORS} and those on the management whitelist")));
    };
    let permission = Permission {
        consumer: name.clone(),
        target: Target::service(service.system.name(), ServiceName::from_v5(service.name)?),
        scope: Some(OperationName::from_v5(operation)?),
    };
    let obstacle = match context.authorization.call(&CHECK_POLICIES, &vec![permission]).await {
        Ok(verdicts) if verdicts == [true] => return Ok(()),
        Ok(_) => format!("no policy on {}'s {} allows it {operation}", service.system, service.name),
        Err(error) => error.to_string(),
    };
    Err(caller.refusal(format_args!("it is no operator, and {obstacle}")))
}
