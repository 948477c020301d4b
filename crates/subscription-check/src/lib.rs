//! The subscription check: decides from rules and permits which publishers' events a subscriber may receive. This
//! service changes no records.

use std::collections::BTreeMap;

use actix_web::web::Data;
use fletch_api::internal::{CHECK_AUDIENCE, FIND_PUBLISHERS, SystemIds};
use fletch_api::operation::Body;
use fletch_api::v4::authorization::{SubscriptionCheckForm, SubscriptionCheckView};
use fletch_api::v4::operations::authorization::CHECK_SUBSCRIPTION;
use fletch_model::Result;
use fletch_model::authorization::decision::decide;
use fletch_model::authorization::policy::PolicyIndex;
use fletch_model::authorization::rules::SubscriberQuestion;
use fletch_model::core_systems::service::Service;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_server::settings::{NoSettings, Settings};
use fletch_server::{Caller, Context, Routes};
use fletch_storage::Mirror;

/// Identifies this crate's service among Fletch's services.
pub const SERVICE: Service = Service::SubscriptionCheck;

/// The state that all request handlers share.
struct Checker {
    context: Data<Context>,
    index: Mirror<PolicyIndex>,
}

/// All routes of the subscription check: the 4.6 check, and the event handler's internal calls.
pub fn routes() -> Routes {
    Routes::v4_echo(SERVICE)
        .serve(&CHECK_SUBSCRIPTION, check)
        .serve_internal(&CHECK_AUDIENCE, check_audience)
        .serve_internal(&FIND_PUBLISHERS, find_publishers)
}

/// Runs the subscription check service until it is stopped.
pub fn run(settings: Settings, _: NoSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, NoSettings {}, routes(), async |context, _| {
        Ok(Data::new(Checker { index: context.mirror()?, context }))
    })
}

async fn check(
    checker: Data<Checker>,
    caller: Caller,
    Body(form): Body<SubscriptionCheckForm>,
) -> Result<SubscriptionCheckView> {
    let consumer = form.consumer()?;
    let named = form.publishers()?;
    let index = checker.index.fresh_given(caller.freshness()).await?;
    let consumer = index.rule_index.directory.require_system(&consumer)?;
    let publishers = index.publishers(&checker.context.standing.as_last_confirmed(), consumer.id, &named);
    checker.context.metrics.count_decisions(named.len(), publishers.len());
    Ok(SubscriptionCheckView::new(consumer, publishers))
}

/// Returns the subscribers in `audience` that may receive its publisher's events.
async fn check_audience(checker: Data<Checker>, caller: Caller, audience: SubscriberQuestion) -> Result<SystemIds> {
    let SubscriberQuestion { publisher, mut subscribers } = audience;
    let asked = subscribers.len();
    let index = checker.index.fresh_given(caller.freshness()).await?;
    let standing = checker.context.standing.as_last_confirmed();
    subscribers.retain(|subscriber| decide(&standing, &index.facts_for_events(*subscriber, publisher)).is_ok());
    checker.context.metrics.count_decisions(asked, subscribers.len());
    Ok(subscribers)
}

/// Returns for each subscriber the publishers whose events it may receive.
async fn find_publishers(
    checker: Data<Checker>,
    caller: Caller,
    subscribers: SystemIds,
) -> Result<BTreeMap<Id<System>, Vec<Id<System>>>> {
    let index = checker.index.fresh_given(caller.freshness()).await?;
    let standing = checker.context.standing.as_last_confirmed();
    let publishers_of =
        |subscriber| index.publishers(&standing, subscriber, &[]).iter().map(|publisher| publisher.id).collect();
    Ok(subscribers.into_iter().map(|subscriber| (subscriber, publishers_of(subscriber))).collect())
}
