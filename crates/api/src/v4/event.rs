//! The event handler's wire types: subscribing, publishing, and the notification that a subscriber receives.

use std::time::Duration;

use fletch_model::events::{Event, Filter, ResolvedSubscription};
use fletch_model::limits::{json_size, require_at_most};
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::{Id, Shared};
use fletch_model::registry::{Metadata, System, SystemKey};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::system::{SystemFields, SystemForm, SystemView};
use super::{Pairs, RecordFields};
use crate::wire::{Date, Flag, List, Object, Text, each};

/// The maximum size of `filterMetaData` as JSON, in bytes.
const MAX_FILTER_SIZE: usize = 4 << 10;
const MAX_SOURCES: usize = 1000;

/// A subscription to the events of one type. The event handler delivers them to the subscriber's `notifyUri`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["eventType", "subscriberSystem", "notifyUri"]))]
pub struct SubscribeForm {
    pub event_type: Text,
    pub subscriber_system: Object<SystemForm>,
    pub notify_uri: Text,
    pub sources: List<Object<SystemForm>>,
    pub filter_meta_data: Pairs,
    pub match_meta_data: Flag,
    pub start_date: Text,
    pub end_date: Text,
}

/// A validated request for a subscription. Systems and the event type are given by name, and are not yet resolved to
/// records.
pub struct SubscriptionRequest {
    pub subscriber: SystemKey,
    pub kind: EventTypeName,
    pub notify_uri: String,
    /// Whether the request gave the subscriber's public key, in `authenticationInfo`.
    pub has_key: bool,
    pub sources: Vec<SystemKey>,
    pub filter: Filter,
}

impl SubscribeForm {
    /// Reads the name, address and port of the subscriber.
    pub fn subscriber(&self) -> Result<SystemKey> {
        self.subscriber_system.required("subscriberSystem", SystemForm::key)
    }

    /// Validates the form and returns the subscription that it asks for.
    pub fn request(&self) -> Result<SubscriptionRequest> {
        require_at_most(MAX_SOURCES, self.sources.0.len(), "sources")?;
        Ok(SubscriptionRequest {
            subscriber: self.subscriber()?,
            kind: self.event_type.required("eventType", EventTypeName::from_v4)?,
            notify_uri: self.notify_uri.required("notifyUri", super::entry::uri)?,
            has_key: self.subscriber_system.0.as_ref().is_some_and(|form| form.authentication_info.given().is_some()),
            sources: each("sources", &self.sources.0, SystemForm::key)?,
            filter: self.filter()?,
        })
    }

    fn filter(&self) -> Result<Filter> {
        // Other metadata ignores a null value, but here that would widen the filter.
        if let Some((key, _)) = self.filter_meta_data.0.iter().flatten().find(|(_, value)| value.verbatim().is_none()) {
            return Err(Error::Malformed(format!("filterMetaData: the value of {} is null", quoted(key))));
        }
        let metadata = self.filter_meta_data.metadata();
        let match_metadata = self.match_meta_data.is_set();
        require_at_most(MAX_FILTER_SIZE, json_size(&metadata), "bytes of filterMetaData")?;
        if match_metadata && metadata.as_ref().is_none_or(Metadata::is_empty) {
            return Err(Error::Malformed("matchMetaData needs at least one pair in filterMetaData".into()));
        }
        let start = self.start_date.optional("startDate", Timestamp::parse)?;
        Ok(Filter { metadata, match_metadata, start, end: self.end_date.optional("endDate", Timestamp::parse)? })
    }
}

/// The query parameter of `unsubscribe`, apart from those that identify the subscriber.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["event_type"]))]
pub struct UnsubscribeForm {
    pub event_type: Text,
}

impl UnsubscribeForm {
    /// Reads the event type to unsubscribe from.
    pub fn kind(&self) -> Result<EventTypeName> {
        self.event_type.required("event_type", EventTypeName::from_v4)
    }
}

/// An event to publish. Without a `timeStamp`, the event gets the current time.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["eventType", "payload"]))]
pub struct PublishForm {
    pub event_type: Text,
    pub source: Object<SystemForm>,
    pub meta_data: Pairs,
    pub payload: Text,
    pub time_stamp: Text,
}

impl PublishForm {
    /// Reads the name, address and port of the publisher from the field `source`.
    pub fn publisher(&self) -> Result<SystemKey> {
        self.source.required("source", SystemForm::key)
    }

    /// Reads the event. Fails if the payload is blank, or if the event's time is further than `tolerance` from `now`.
    pub fn event(&self, now: Timestamp, tolerance: Duration) -> Result<Event> {
        let kind = self.event_type.required("eventType", EventTypeName::from_v4)?;
        self.payload.required("payload", |_| Ok(()))?;
        let time = self.time_stamp.optional("timeStamp", Timestamp::parse)?.unwrap_or(now);
        if time.plus(tolerance) < now || now.plus(tolerance) < time {
            let seconds = tolerance.as_secs();
            return Err(Error::Malformed(format!("timeStamp: {time} is more than {seconds} s from now, {now}")));
        }
        Ok(Event { kind, metadata: self.meta_data.metadata(), time })
    }

    /// Builds the notification that subscribers receive for `event`. Every field is spelt as the publisher sent it.
    pub fn notification(&self, event: &Event) -> NotificationView {
        NotificationView {
            event_type: self.event_type.verbatim().map(str::to_owned),
            meta_data: event.metadata.clone(),
            payload: self.payload.verbatim().map(str::to_owned),
            time_stamp: self.time_stamp.given().map_or_else(|| event.time.to_string(), str::to_owned),
        }
    }

    /// Reads a `SUBSCRIBER_AUTH_UPDATE` event, and returns the system whose rules have changed. The reference
    /// implementation's authorization system sends such events, with the system's id as the payload.
    pub fn updated_consumer(&self) -> Result<Id<System>> {
        const TYPE: &str = "SUBSCRIBER_AUTH_UPDATE";
        if self.event_type.required("eventType", EventTypeName::from_v4)?.as_str() != TYPE {
            return Err(Error::Invalid(format!("eventType: this route accepts only {TYPE}")));
        }
        let not_an_id = |text: &str| Error::Invalid(format!("payload: {} is not the id of a system", quoted(text)));
        self.payload.required("payload", |text| text.parse().map(Id::new).map_err(|_| not_an_id(text)))
    }
}

/// The body that is sent to a subscriber for one event.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NotificationView {
    pub event_type: Option<String>,
    pub meta_data: Option<Metadata>,
    pub payload: Option<String>,
    pub time_stamp: String,
}

/// A subscription to the events of one type.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SubscriptionView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub event_type: EventTypeView,
    pub subscriber_system: SystemView,
    #[schemars(with = "Option<Pairs>")]
    pub filter_meta_data: Option<Metadata>,
    pub notify_uri: String,
    pub match_meta_data: bool,
    pub start_date: Option<Date>,
    pub end_date: Option<Date>,
    pub sources: Vec<SourceView>,
    /// Whether the subscriber has named its sources. Only a complete listing has this field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub names_sources: Option<bool>,
    /// Whether the subscriber gave its key when it subscribed. Only a complete listing has this field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub has_key: Option<bool>,
}

/// A publisher whose events a subscription receives. The answer to a `PUT` may leave out the publisher's dates.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum SourceView {
    Dated(SystemView),
    Undated {
        id: Id<System>,
        #[serde(flatten)]
        fields: SystemFields,
    },
}

/// The record of an event type.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EventTypeView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub event_type_name: EventTypeName,
}

impl SubscriptionView {
    /// Builds the view of a subscription that receives the events of `sources`.
    pub fn new(full: &ResolvedSubscription, sources: &[Shared<System>]) -> Self {
        let subscription = &*full.subscription;
        let filter = &subscription.filter;
        Self {
            record: subscription.into(),
            event_type: EventTypeView { record: (&*full.kind).into(), event_type_name: full.kind.name.clone() },
            subscriber_system: SystemView::new(&full.subscriber),
            filter_meta_data: filter.metadata.clone(),
            notify_uri: subscription.notify_uri.clone(),
            match_meta_data: filter.match_metadata,
            start_date: filter.start.map(Date),
            end_date: filter.end.map(Date),
            sources: sources.iter().map(|source| SourceView::Dated(SystemView::new(source))).collect(),
            names_sources: None,
            has_key: None,
        }
    }

    /// Like [`Self::new`], with the fields that a copy of the subscription needs besides.
    pub fn complete(full: &ResolvedSubscription, sources: &[Shared<System>]) -> Self {
        let names_sources = Some(!full.subscription.sources.is_empty());
        Self { names_sources, has_key: Some(full.subscription.has_key), ..Self::new(full, sources) }
    }

    /// Builds the answer to a `PUT`. If the request named no sources, they are listed without dates, as in the
    /// reference implementation.
    pub fn replaced(full: &ResolvedSubscription, sources: &[Shared<System>]) -> Self {
        let undated =
            |source: &Shared<System>| SourceView::Undated { id: source.id, fields: SystemFields::new(source) };
        match full.subscription.sources[..] {
            [] => Self { sources: sources.iter().map(undated).collect(), ..Self::new(full, &[]) },
            _ => Self::new(full, sources),
        }
    }
}

/// The state of one subscriber's queue of events. This route is Fletch's own.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct QueueView {
    pub subscriber_id: Id<System>,
    pub subscriber_name: SystemName,
    /// The number of events in the queue.
    pub waiting: i64,
    /// The total size of the events in the queue, in bytes.
    pub bytes: i64,
    /// Why the next event could not be delivered.
    pub failure: Option<String>,
    /// The number of events whose delivery was given up.
    pub missed: i64,
    /// When the delivery of an event was last given up.
    pub last_missed_at: Option<String>,
    /// Why the delivery of an event was last given up.
    pub last_miss_reason: Option<String>,
}

/// Asks why a subscriber gets the events of one type, or does not.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["subscriberSystem", "eventType"]))]
pub struct EventQuestionForm {
    pub subscriber_system: Object<SystemForm>,
    pub event_type: Text,
}
