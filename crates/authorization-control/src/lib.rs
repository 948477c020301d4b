//! Authorization control: stores the inventory, the rules and the policies of a local cloud, and decides who may
//! consume what.
//!
//! Existing clients use one port for everything under `/authorization`. This service therefore also accepts the token
//! and subscription routes, and forwards them to token generation and the subscription check.

mod access;
mod amendments;
mod audit;
mod certificates;
mod changes;
mod checks;
mod clouds;
mod decisions;
mod forwarding;
mod held_tokens;
mod inventory;
mod owned;
mod permits;
mod policies;
mod removal;
mod rules;
mod v4;
mod v5;

use actix_web::web::Data;
use fletch_model::authorization::policy::PolicyIndex;
use fletch_model::core_systems::service::Service;
use fletch_model::identity::revocation::Revocation;
use fletch_model::table::Table;
use fletch_server::settings::{NoSettings, Settings};
use fletch_server::{Context, Peer, Routes};
use fletch_storage::Mirror;
use fletch_storage::events::queue::EventQueues;

/// Identifies this crate's service among Fletch's services.
pub const SERVICE: Service = Service::AuthorizationControl;

/// The state that all request handlers share.
struct Authorization {
    context: Data<Context>,
    /// The mirror of the 4.6 rules, the Arrowhead 5 policies, and the systems and clouds that they refer to.
    policy_index: Mirror<PolicyIndex>,
    revocations: Mirror<Table<Revocation>>,
    event_queues: EventQueues,
    registry: Peer,
    token_generation: Peer,
    subscription_check: Peer,
}

/// All routes of authorization control: public, forwarded and internal.
pub fn routes() -> Routes {
    v4::routes()
        .and(v5::routes())
        .and(forwarding::routes())
        .and(decisions::routes())
        .and(access::routes())
        .and(changes::routes())
        .and(inventory::routes())
        .and(removal::routes())
        .and(owned::routes())
        .and(clouds::routes())
        .and(certificates::routes())
        .and(audit::routes())
}

/// Runs the authorization control service until it is stopped.
pub fn run(settings: Settings, _: NoSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, NoSettings {}, routes(), async |context, _| {
        audit::start_clean_up(context.clone());
        inventory::start_clean_up(context.clone());
        Ok(Data::new(Authorization {
            policy_index: context.mirror()?,
            revocations: context.mirror()?,
            event_queues: EventQueues::open(&context.database)?,
            registry: context.peer(Service::ServiceRegistry)?,
            token_generation: context.peer(Service::TokenGeneration)?,
            subscription_check: context.peer(Service::SubscriptionCheck)?,
            context,
        }))
    })
}
