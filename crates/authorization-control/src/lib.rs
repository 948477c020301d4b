//! Authorization control: the rules and policies of a local cloud, and the decision who may consume what.
//!
//! Existing clients have one port for everything under `/authorization`, so this service also takes the token and
//! subscription routes, and passes them on.

mod audit;
mod certificates;
mod clouds;
mod decisions;
mod owned;
mod policies;
mod rules;
mod tokens;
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

pub const SERVICE: Service = Service::AuthorizationControl;

struct Authorization {
    context: Data<Context>,
    book: Mirror<PolicyIndex>,
    revocations: Mirror<Table<Revocation>>,
    event_queues: EventQueues,
    token_generation: Peer,
    subscription_check: Peer,
}

pub fn routes() -> Routes {
    v4::routes()
        .and(v5::routes())
        .and(tokens::routes())
        .and(decisions::routes())
        .and(owned::routes())
        .and(clouds::routes())
        .and(certificates::routes())
        .and(audit::routes())
}

pub fn run(settings: Settings, _: NoSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, routes(), async |context| {
        audit::start_clean_up(context.clone());
        Ok(Data::new(Authorization {
            book: context.mirror()?,
            revocations: context.mirror()?,
            event_queues: EventQueues::open(&context.database)?,
            token_generation: context.peer(Service::TokenGeneration)?,
            subscription_check: context.peer(Service::SubscriptionCheck)?,
            context,
        }))
    })
}
