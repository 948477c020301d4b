//! The event handler's wire types: subscribing, publishing, and the notification that a subscriber receives.

use std::time::Duration;

use fletch_model::events::{Event, Filter, SubscriptionInFull};
use fletch_model::limits::{json_size, require_at_most};
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::{Id, Shared};
use fletch_model::registry::{Metadata, System, SystemKey};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::system::{SystemFields, SystemForm, SystemView};
use super::{Pairs, Stamps};
use crate::wire::{Date, Flag, List, Object, Text, each};

/// The maximum size of `filterMetaData` as JSON, in bytes.
const MAX_FILTER_SIZE: usize = 4 << 10;
const MAX_SOURCES: usize = 1000;

/// A subscription to the events of one type. The event handler delivers them to the subscriber's `notifyUri`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SubscribeForm {
    event_type: Text,
    subscriber_system: Object<SystemForm>,
    notify_uri: Text,
    sources: List<Object<SystemForm>>,
    filter_meta_data: Pairs,
    match_meta_data: Flag,
    start_date: Text,
    end_date: Text,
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
    pub fn subscriber(&self) -> Result<SystemKey> {
        self.subscriber_system.required("subscriberSystem", SystemForm::key)
    }

    /// Validates the form and returns the subscription that it asks for.
    pub fn wish(&self) -> Result<SubscriptionRequest> {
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
        let (metadata, match_metadata) = (self.filter_meta_data.metadata(), self.match_meta_data.is_set());
        require_at_most(MAX_FILTER_SIZE, json_size(&metadata), "bytes of filterMetaData")?;
        if match_metadata && metadata.as_ref().is_none_or(Metadata::is_empty) {
            return Err(Error::Malformed("matchMetaData needs at least one pair in filterMetaData".into()));
        }
        let start = self.start_date.optional("startDate", Timestamp::parse)?;
        Ok(Filter { metadata, match_metadata, start, end: self.end_date.optional("endDate", Timestamp::parse)? })
    }
}

/// The query parameter of `unsubscribe`, apart from those that identify the subscriber.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct UnsubscribeForm {
    event_type: Text,
}

impl UnsubscribeForm {
    pub fn kind(&self) -> Result<EventTypeName> {
        self.event_type.required("event_type", EventTypeName::from_v4)
    }
}

/// An event to publish. Without a `timeStamp`, the event gets the current time.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct PublishForm {
    event_type: Text,
    source: Object<SystemForm>,
    meta_data: Pairs,
    payload: Text,
    time_stamp: Text,
}

impl PublishForm {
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
    pub fn notification<'a>(&'a self, event: &'a Event) -> NotificationView<'a> {
        NotificationView {
            event_type: self.event_type.verbatim(),
            meta_data: event.metadata.as_ref(),
            payload: self.payload.verbatim(),
            time_stamp: self.time_stamp.given().map_or_else(|| event.time.to_string(), str::to_owned),
        }
    }

    /// Reads a `SUBSCRIBER_AUTH_UPDATE` event, and returns the system whose rules have changed. The reference
    /// implementation's authorization system sends such events, with the system's id as the payload.
    pub fn updated_consumer(&self) -> Result<Id<System>> {
        const TYPE: &str = "SUBSCRIBER_AUTH_UPDATE";
        if self.event_type.required("eventType", EventTypeName::from_v4)?.as_str() != TYPE {
            return Err(Error::Invalid(format!("eventType: this route takes only {TYPE}")));
        }
        let no_id = |text: &str| Error::Invalid(format!("payload: {} is not the id of a system", quoted(text)));
        self.payload.required("payload", |text| text.parse().map(Id::new).map_err(|_| no_id(text)))
    }
}

/// The body that is sent to a subscriber for one event.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct NotificationView<'a> {
    event_type: Option<&'a str>,
    meta_data: Option<&'a Metadata>,
    payload: Option<&'a str>,
    time_stamp: String,
}

/// A subscription to the events of one type.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SubscriptionView<'a> {
    #[serde(flatten)]
    stamps: Stamps,
    event_type: EventTypeView<'a>,
    subscriber_system: SystemView<'a>,
    #[schemars(with = "Option<Pairs>")]
    filter_meta_data: Option<&'a Metadata>,
    notify_uri: &'a str,
    match_meta_data: bool,
    start_date: Option<Date>,
    end_date: Option<Date>,
    sources: Vec<SourceView<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum SourceView<'a> {
    Whole(SystemView<'a>),
    Undated {
        id: Id<System>,
        #[serde(flatten)]
        fields: SystemFields<'a>,
    },
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct EventTypeView<'a> {
    #[serde(flatten)]
    stamps: Stamps,
    event_type_name: &'a str,
}

impl<'a> SubscriptionView<'a> {
    pub fn new(full: &'a SubscriptionInFull, sources: &'a [Shared<System>]) -> Self {
        let (subscription, filter) = (&*full.subscription, &full.subscription.filter);
        Self {
            stamps: subscription.into(),
            event_type: EventTypeView { stamps: (&*full.kind).into(), event_type_name: full.kind.name.as_str() },
            subscriber_system: SystemView::new(&full.subscriber),
            filter_meta_data: filter.metadata.as_ref(),
            notify_uri: &subscription.notify_uri,
            match_meta_data: filter.match_metadata,
            start_date: filter.start.map(Date),
            end_date: filter.end.map(Date),
            sources: sources.iter().map(|source| SourceView::Whole(SystemView::new(source))).collect(),
        }
    }

    /// Builds the answer to a `PUT`. If the request named no sources, they are listed without dates, as in the
    /// reference implementation.
    pub fn replaced(full: &'a SubscriptionInFull, sources: &'a [Shared<System>]) -> Self {
        let undated =
            |source: &'a Shared<System>| SourceView::Undated { id: source.id, fields: SystemFields::new(source) };
        match full.subscription.sources[..] {
            [] => Self { sources: sources.iter().map(undated).collect(), ..Self::new(full, &[]) },
            _ => Self::new(full, sources),
        }
    }
}

/// The state of one subscriber's queue of events. This route is Fletch's own.
#[derive(Serialize, Deserialize, JsonSchema)]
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
