//! The event handler's operations for publishers, subscribers and the operator.

use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::AUTHORIZATION;
use fletch_model::events::Subscription;
use fletch_model::explanation::Explanation;
use fletch_model::record::Id;

use crate::changes::ChangesOperation;
use crate::operation::Access::{Anyone, Only};
use crate::operation::{Access, Api, Body, Done, Operation, Path, Query};
use crate::v4::event::EventQuestionForm;
use crate::v4::event::{PublishForm, QueueView, SubscribeForm, SubscriptionView, UnsubscribeForm};
use crate::v4::listing::{ListView, PagingForm};
use crate::v4::system::SystemQuery;
use crate::wire::listing::ListingForm;

const API: Api = Api::V4(Service::EventHandler);

/// Subscribes to the events of one type. The caller must be the subscriber.
pub const SUBSCRIBE: Operation<Body<SubscribeForm>, Done> =
    Operation::post(API, "/subscribe", Anyone, "Subscribe to an event type")
        .listed_as("event-subscribe")
        .example(include_str!("../examples/subscribe.json"));

/// Ends the caller's subscription to an event type.
pub const UNSUBSCRIBE: Operation<(Query<SystemQuery>, Query<UnsubscribeForm>), Done> =
    Operation::delete(API, "/unsubscribe", Anyone, "Unsubscribe from an event type")
        .listed_as("event-unsubscribe")
        .example(include_str!("../examples/unsubscribe.json"));

/// Publishes an event to the subscribers that may receive it. The caller must be the event's source.
pub const PUBLISH: Operation<Body<PublishForm>, Done> = Operation::post(API, "/publish", Anyone, "Publish an event")
    .listed_as("event-publish")
    .requires(&["source"])
    .example(include_str!("../examples/publish.json"));

/// Reports that a system's authorization rules have changed. Fletch's event handler keeps no copy of the rules, so it
/// only validates the request.
pub const PUBLISH_AUTH_UPDATE: Operation<Body<PublishForm>, Done> =
    Operation::post(API, "/publish/authupdate", Only(&[AUTHORIZATION]), "Report that a system's rules changed")
        .listed_as("event-publish-auth-update");

/// Lists one page of the subscriptions.
pub const LIST_SUBSCRIPTIONS: Operation<(Query<ListingForm>, Query<PagingForm>), ListView<SubscriptionView>> =
    Operation::get(API, "/mgmt/subscriptions", Access::SYSOP, "List subscriptions").for_viewers();

/// Returns the subscription with the given id.
pub const GET_SUBSCRIPTION: Operation<Path<Id<Subscription>>, SubscriptionView> =
    Operation::get(API, "/mgmt/subscriptions/{id}", Access::SYSOP, "Show a subscription").for_viewers();

/// Replaces a subscription. If the request names no sources, the answer lists them without their dates.
pub const REPLACE_SUBSCRIPTION: Operation<(Path<Id<Subscription>>, Body<SubscribeForm>), SubscriptionView> =
    Operation::put(API, "/mgmt/subscriptions/{id}", Access::SYSOP, "Replace a subscription");

/// Deletes the subscription with the given id.
pub const DELETE_SUBSCRIPTION: Operation<Path<Id<Subscription>>, Done> =
    Operation::delete(API, "/mgmt/subscriptions/{id}", Access::SYSOP, "Delete a subscription");

/// Lists, by subscriber, how many events wait for delivery and how many were missed.
pub const LIST_QUEUES: Operation<(), ListView<QueueView>> =
    Operation::get(API, "/mgmt/queues", Access::SYSOP, "List the events that wait, and the missed ones").for_viewers();

/// Explains which publishers' events of one type reach a subscriber, and why the others do not.
pub const EXPLAIN_EVENTS: Operation<Body<EventQuestionForm>, Explanation> =
    Operation::post(API, "/mgmt/why", Access::SYSOP, "Explain why a subscriber gets events or not").for_viewers();

/// Writes subscriptions for their subscribers. Each replaces the subscriber's subscription to that event type.
pub const CHANGE_SUBSCRIPTIONS: ChangesOperation =
    Operation::post(API, "/mgmt/changes", Access::SYSOP, "Write subscriptions of a plant file");
