//! The event handler's 4.6 routes, on the standard port 8455.

use std::slice;

use actix_web::web::Data;
use fletch_api::changes::{ChangesForm, FaultsView};
use fletch_api::operation::{Body, Done, LargeBody, Path, Query};
use fletch_api::v4::event::EventQuestionForm;
use fletch_api::v4::event::{PublishForm, QueueView, SubscribeForm, SubscriptionView, UnsubscribeForm};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::operations::event_handler as operations;
use fletch_api::v4::system::{SystemForm, SystemQuery};
use fletch_api::wire::listing::ListingForm;
use fletch_model::Result;
use fletch_model::events::Subscription;
use fletch_model::explanation::Explanation;
use fletch_model::names::EventTypeName;
use fletch_model::names::Generation::V4;
use fletch_model::record::Id;
use fletch_model::time::Timestamp;
use fletch_server::{Caller, Routes};
use fletch_storage::events::queue::QueueState;

use crate::publishing::Publication;
use crate::{EventHandler, SERVICE};

/// Returns the routes for publishers, subscribers and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system(SERVICE)
        .serve(&operations::SUBSCRIBE, subscribe)
        .serve(&operations::UNSUBSCRIBE, unsubscribe)
        .serve(&operations::PUBLISH, publish)
        .serve(&operations::PUBLISH_AUTH_UPDATE, publish_auth_update)
        .serve(&operations::LIST_SUBSCRIPTIONS, list)
        .serve(&operations::GET_SUBSCRIPTION, show)
        .serve(&operations::REPLACE_SUBSCRIPTION, replace)
        .serve(&operations::DELETE_SUBSCRIPTION, delete)
        .serve(&operations::CHANGE_SUBSCRIPTIONS, change)
        .serve(&operations::LIST_QUEUES, list_queues)
        .serve(&operations::EXPLAIN_EVENTS, explain)
}

async fn subscribe(events: Data<EventHandler>, caller: Caller, Body(form): Body<SubscribeForm>) -> Result<Done> {
    events.subscribe(&caller, form.subscriber()?, form.request()).await?;
    Ok(Done)
}

async fn unsubscribe(
    events: Data<EventHandler>,
    caller: Caller,
    (Query(system), Query(form)): (Query<SystemQuery>, Query<UnsubscribeForm>),
) -> Result<Done> {
    events.unsubscribe(&caller, SystemForm::from(system).key()?, form.kind()).await?;
    Ok(Done)
}

async fn publish(events: Data<EventHandler>, caller: Caller, Body(form): Body<PublishForm>) -> Result<Done> {
    let publisher = form.publisher()?;
    let event = form.event(Timestamp::now(), events.settings.clock_tolerance);
    let publication = event.map(|event| Publication { notification: form.notification(&event), event });
    events.publish(&caller, &publisher, publication).await?;
    Ok(Done)
}

/// Answers `publish/authupdate`, on which the reference implementation refreshes its copy of the rules. Fletch keeps no
/// such copy, so the request is only validated.
async fn publish_auth_update(events: Data<EventHandler>, _: Caller, Body(form): Body<PublishForm>) -> Result<Done> {
    let consumer = form.updated_consumer()?;
    events.subscriptions.fresh().await?.directory.systems.require(V4, consumer)?;
    Ok(Done)
}

async fn list(
    events: Data<EventHandler>,
    _: Caller,
    (Query(listing), Query(form)): (Query<ListingForm>, Query<PagingForm>),
) -> Result<ListView<SubscriptionView>> {
    let paging = form.paging()?;
    let (listed, total) = {
        let subscriptions = events.subscriptions.fresh().await?;
        let page = paging.select(subscriptions.all.all(V4), &[])?;
        (page.items.into_iter().filter_map(|each| subscriptions.resolve(each)).collect::<Vec<_>>(), page.total)
    };
    let sources = events.sources_of(&listed).await?;
    let view = if listing.complete.is_set() { SubscriptionView::complete } else { SubscriptionView::new };
    let views = listed.iter().zip(&sources).map(|(full, sources)| view(full, sources));
    Ok(ListView::new(views, total))
}

async fn show(events: Data<EventHandler>, _: Caller, Path(id): Path<Id<Subscription>>) -> Result<SubscriptionView> {
    let full = {
        let subscriptions = events.subscriptions.fresh().await?;
        subscriptions.resolve(subscriptions.all.require(V4, id)?).ok_or_else(|| id.unknown())?
    };
    let sources = events.sources_of(slice::from_ref(&full)).await?.concat();
    Ok(SubscriptionView::new(&full, &sources))
}

async fn replace(
    events: Data<EventHandler>,
    caller: Caller,
    (Path(id), Body(form)): (Path<Id<Subscription>>, Body<SubscribeForm>),
) -> Result<SubscriptionView> {
    let full = events.replace(id, form.request()?, caller.proof().clone()).await?;
    let sources = events.sources_of(slice::from_ref(&full)).await?.concat();
    Ok(SubscriptionView::replaced(&full, &sources))
}

async fn delete(events: Data<EventHandler>, _: Caller, Path(id): Path<Id<Subscription>>) -> Result<Done> {
    events.delete(id).await?;
    Ok(Done)
}

async fn change(events: Data<EventHandler>, _: Caller, LargeBody(form): LargeBody<ChangesForm>) -> Result<FaultsView> {
    events.make_changes(form).await
}

async fn list_queues(events: Data<EventHandler>, _: Caller, (): ()) -> Result<ListView<QueueView>> {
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
    Ok(events.queues.states().await?.into_iter().map(view).collect())
}

async fn explain(events: Data<EventHandler>, _: Caller, Body(form): Body<EventQuestionForm>) -> Result<Explanation> {
    let subscriber = form.subscriber_system.required("subscriberSystem", SystemForm::key)?;
    events.explain(&subscriber, &form.event_type.required("eventType", EventTypeName::from_v4)?).await
}
