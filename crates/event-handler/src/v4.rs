//! The event handler's 4.6 routes, on the standard port 8455.

use std::slice;

use actix_web::web::Data;
use fletch_api::v4::event::{PublishForm, QueueView, SubscribeForm, SubscriptionView, UnsubscribeForm};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::SystemForm;
use fletch_model::Result;
use fletch_model::core_systems::v4::AUTHORIZATION;
use fletch_model::events::Subscription;
use fletch_model::names::Generation::V4;
use fletch_model::time::Timestamp;
use fletch_server::Access::{Anyone, Only};
use fletch_server::answer::{self, Answer, Done};
use fletch_server::{Access, Caller, Form, PathId, Query, Routes};
use fletch_storage::events::queue::QueueState;

use crate::EventHandler;

/// Returns the routes for publishers, subscribers and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system("/eventhandler")
        .post("/subscribe", Anyone, subscribe, "Subscribe to an event type")
        .listed_as("event-subscribe")
        .delete("/unsubscribe", Anyone, unsubscribe, "Unsubscribe from an event type")
        .listed_as("event-unsubscribe")
        .post("/publish", Anyone, publish, "Publish an event")
        .listed_as("event-publish")
        .post("/publish/authupdate", Only(&[AUTHORIZATION]), note_changed_rules, "Report that a system's rules changed")
        .listed_as("event-publish-auth-update")
        .get("/mgmt/subscriptions", Access::OPERATOR, list, "List subscriptions")
        .get("/mgmt/subscriptions/{id}", Access::OPERATOR, show, "Show a subscription")
        .put("/mgmt/subscriptions/{id}", Access::OPERATOR, replace, "Replace a subscription")
        .delete("/mgmt/subscriptions/{id}", Access::OPERATOR, delete, "Delete a subscription")
        .get("/mgmt/queues", Access::OPERATOR, list_queues, "List the events that wait, and the missed ones")
}

async fn subscribe(events: Data<EventHandler>, caller: Caller, Form(form): Form<SubscribeForm>) -> Result<Done> {
    caller.require_to_be(&form.subscriber()?.name, &[])?;
    events.subscribe(form.wish()?, caller.proof().clone()).await?;
    answer::done()
}

async fn unsubscribe(
    events: Data<EventHandler>,
    caller: Caller,
    Query(system): Query<SystemForm>,
    Query(form): Query<UnsubscribeForm>,
) -> Result<Done> {
    let subscriber = system.key()?;
    caller.require_to_be(&subscriber.name, &[])?;
    events.unsubscribe(subscriber, form.kind()?).await?;
    answer::done()
}

async fn publish(events: Data<EventHandler>, caller: Caller, Form(form): Form<PublishForm>) -> Result<Done> {
    let publisher = form.publisher()?;
    caller.require_to_be(&publisher.name, &[])?;
    let event = form.event(Timestamp::now(), events.settings.clock_tolerance)?;
    events.publish(&publisher, caller.proof(), &event, &form.notification(&event)).await?;
    answer::done()
}

/// Answers `publish/authupdate`, on which the reference implementation refreshes its copy of the rules. Fletch keeps no
/// such copy, so the request is only validated.
async fn note_changed_rules(events: Data<EventHandler>, Form(form): Form<PublishForm>) -> Result<Done> {
    let consumer = form.updated_consumer()?;
    events.subscriptions.fresh().await?.directory.systems.require(V4, consumer)?;
    answer::done()
}

async fn list(
    events: Data<EventHandler>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<SubscriptionView<'static>>>> {
    let paging = form.paging()?;
    let (listed, total) = {
        let subscriptions = events.subscriptions.fresh().await?;
        let page = paging.select(subscriptions.all.all(V4), &[])?;
        (page.items.into_iter().filter_map(|each| subscriptions.in_full(each)).collect::<Vec<_>>(), page.total)
    };
    let sources = events.sources_of(&listed).await?;
    let views = listed.iter().zip(&sources).map(|(full, sources)| SubscriptionView::new(full, sources));
    answer::ok(&ListView::new(views, total))
}

async fn show(
    events: Data<EventHandler>,
    PathId(id): PathId<Subscription>,
) -> Result<Answer<SubscriptionView<'static>>> {
    let full = {
        let subscriptions = events.subscriptions.fresh().await?;
        subscriptions.in_full(subscriptions.all.require(V4, id)?).ok_or_else(|| id.unknown())?
    };
    let sources = events.sources_of(slice::from_ref(&full)).await?.concat();
    answer::ok(&SubscriptionView::new(&full, &sources))
}

async fn replace(
    events: Data<EventHandler>,
    caller: Caller,
    PathId(id): PathId<Subscription>,
    Form(form): Form<SubscribeForm>,
) -> Result<Answer<SubscriptionView<'static>>> {
    let full = events.replace(id, form.wish()?, caller.proof().clone()).await?;
    let sources = events.sources_of(slice::from_ref(&full)).await?.concat();
    answer::ok(&SubscriptionView::replaced(&full, &sources))
}

async fn delete(events: Data<EventHandler>, PathId(id): PathId<Subscription>) -> Result<Done> {
    events.delete(id).await?;
    answer::done()
}

async fn list_queues(events: Data<EventHandler>) -> Result<Answer<ListView<QueueView>>> {
    let view = |queue: QueueState| QueueView {
        subscriber_id: queue.subscriber,
        subscriber_name: queue.name,
        waiting: queue.waiting,
        bytes: queue.bytes,
        failure: queue.failure,
        missed: queue.missed,
        last_missed_at: queue.last_miss.map(|(time, _)| time.to_string()),
        last_miss_reason: queue.last_miss.map(|(_, reason)| reason.explanation().to_owned()),
    };
    answer::ok(&events.queues.states().await?.into_iter().map(view).collect::<ListView<_>>())
}
