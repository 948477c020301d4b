//! Checks a caller against the [`Access`] that an operation declares.

use fletch_api::internal::DECIDE;
use fletch_api::operation::{Access, Api, Endpoint};
use fletch_model::authorization::decision::{Denied, Question};
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::core_systems::v4::{AUTHENTICATION, is_core_system, is_name_of};
use fletch_model::identity::proof::{Actor, Delegation};
use fletch_model::inventory::Role;
use fletch_model::names::{OperationName, ServiceName, SystemName};
use fletch_model::{Error, Result};
use serde::Serialize;

use super::Caller;
use crate::context::Context;

/// The settings that decide who may call Arrowhead 5's management routes.
#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Arrowhead 5")]
#[serde(rename_all = "kebab-case")]
pub struct Management {
    /// Who may call the management routes. Each policy also admits the callers of the one before it
    #[arg(long = "management-policy", env = "FLETCH_MANAGEMENT_POLICY", value_name = "POLICY")]
    #[arg(default_value = "authorization", ignore_case = true)]
    #[serde(rename = "management-policy")]
    pub(crate) policy: ManagementPolicy,

    /// The systems that the whitelist policy admits [default: the core systems that Arrowhead 5 lists]
    #[arg(long = "management-whitelist", env = "FLETCH_MANAGEMENT_WHITELIST", value_name = "NAME,...")]
    #[arg(value_delimiter = ',', value_parser = SystemName::from_v5)]
    #[serde(rename = "management-whitelist")]
    whitelist: Option<Vec<SystemName>>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, clap::ValueEnum, Serialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum ManagementPolicy {
    /// Operators
    SysopOnly,
    /// The systems on --management-whitelist
    Whitelist,
    /// The systems that a policy on the management service allows to call the route's operation
    Authorization,
}

/// Refuses a caller that the route does not admit. If the caller is admitted by a delegated right, returns that
/// delegation.
pub(super) async fn check(context: &Context, endpoint: &Endpoint, caller: &Caller) -> Result<Option<Delegation>> {
    let admitted = match (endpoint.access, endpoint.api) {
        (Access::Public | Access::Anyone | Access::AnyoneOrLoginLookup(_), _) => Ok(()),
        _ if endpoint.admits_viewers && is_viewer(context, caller).await? => Ok(()),
        (Access::Neighbours, _) => caller.neighbour().map(drop),
        (Access::CoreSystems, _) => caller.require(is_core_system, "this route is for core systems"),
        (Access::Only(names), api) => {
            // An imported certificate's other name for a core system is accepted only between Fletch's own services.
            let is_named = |name: &SystemName, allowed| {
                name.as_str() == allowed || matches!(api, Api::Internal(_)) && is_name_of(name, allowed)
            };
            // 4.6 does not reserve the authentication service's name, so in a cloud without that service a device may
            // have it.
            let is_reserved = |allowed| allowed != AUTHENTICATION || context.settings.kind.identity_tokens;
            let rule = std::fmt::from_fn(|f| write!(f, "this route is for '{}'", names.join("' or '")));
            caller.require(|name| names.iter().any(|allowed| is_named(name, *allowed) && is_reserved(*allowed)), rule)
        }
        (Access::Manager | Access::OperatorOnly, _) if caller.is_operator() => Ok(()),
        (Access::Manager, Api::V5(service)) => {
            let delegation = Delegation {
                manager: caller.name().ok_or_else(|| caller.refusal(FOR_OPERATORS))?.clone(),
                system: service.system,
                service: service.name.to_owned(),
                operation: endpoint.listed_as.map(str::to_owned),
            };
            return match Box::pin(context.check_delegation(&delegation)).await {
                Ok(()) => Ok(Some(delegation)),
                Err(Error::Forbidden(rule)) => Err(caller.refusal(rule)),
                Err(Error::Unavailable(cause)) => {
                    Err(caller.refusal(format_args!("it is not an operator, and {cause}")))
                }
                Err(other) => Err(other),
            };
        }
        (Access::Manager | Access::OperatorOnly, _) => Err(caller.refusal(FOR_OPERATORS)),
    };
    admitted.map(|()| None)
}

async fn is_viewer(context: &Context, caller: &Caller) -> Result<bool> {
    let Some(name) = caller.name().filter(|_| !caller.is_operator()) else { return Ok(false) };
    Ok(context.standing.fresh().await?.member_called(name).is_some_and(|member| member.role == Role::Viewer))
}

const FOR_OPERATORS: &str = "this route is for operators";

impl Context {
    /// Refuses the caller of an earlier request if it has since lost its standing or its delegated right.
    ///
    /// A [temporary](Error::is_temporary) error means that the check could not be made. Every other error is a definite
    /// refusal.
    pub async fn require_still_admitted(&self, actor: Actor) -> Result<()> {
        let delegation = actor.proof.delegation.clone();
        self.standing.fresh().await?.admit(actor)?;
        match delegation {
            Some(delegation) => self.check_delegation(&delegation).await,
            None => Ok(()),
        }
    }

    /// Checks whether a manager still has a delegated right. Fails if that cannot be determined.
    pub async fn is_still_delegated(&self, delegation: &Delegation) -> Result<bool> {
        match self.check_delegation(delegation).await {
            Err(outage) if outage.is_temporary() => Err(outage),
            outcome => Ok(outcome.is_ok()),
        }
    }

    /// Refuses a manager unless the whitelist or a policy currently allows it the delegated operation.
    async fn check_delegation(&self, Delegation { manager, system, service, operation }: &Delegation) -> Result<()> {
        let Management { policy, whitelist } = &self.settings.management;
        if *policy == ManagementPolicy::SysopOnly {
            return Err(Error::Forbidden(FOR_OPERATORS.into()));
        }
        let is_listed_by_default = || system.default_managers().contains(&manager.as_str());
        if whitelist.as_ref().map_or_else(is_listed_by_default, |listed| listed.contains(manager)) {
            return Ok(());
        }
        let (ManagementPolicy::Authorization, Some(operation)) = (policy, operation) else {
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
                "it is not an operator, and no policy on {system}'s {service} allows it {operation}"
            ))),
        }
    }
}
