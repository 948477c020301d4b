//! The wire types of push orchestration: subscribing, triggering pushes and listing subscriptions.

use std::collections::BTreeMap;
use std::time::Duration;

use fletch_model::identity::proof::Proof;
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::subscription::{NotifyInterface, Protocol, Subscription};
use fletch_model::paging::{Direction, Paging, SortField};
use fletch_model::record::Record;
use fletch_model::registry::query::any_of;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::fields::{parse_uuid, require_distinct};
use super::listing::PaginationForm;
use super::pull::PullForm;
use crate::wire::schema::{OneOf, as_sent};
use crate::wire::{Date, Flag, List, Number, Object, Text};

/// The maximum size of a subscription's request and notification properties together, in bytes. Any system may
/// subscribe, and every replica keeps all subscriptions in memory.
const MAX_SUBSCRIPTION_SIZE: usize = 16 << 10;

/// The fields by which a listing of subscriptions can be sorted, besides the dates.
pub const SORT_FIELDS: &[SortField<Subscription>] = &[
    ("id", |a, b| a.uuid.cmp(&b.uuid)),
    ("ownerSystem", |a, b| a.owner.cmp(&b.owner)),
    ("targetSystem", |a, b| a.target.cmp(&b.target)),
    ("serviceDefinition", |a, b| a.service.cmp(&b.service)),
];

/// A subscription to push orchestration. Each push runs `orchestrationRequest`, and sends the result to
/// `notifyInterface`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["notifyInterface"]))]
pub struct SubscriptionForm {
    /// The consumer that the pushes are for. A manager must give it. Any other caller can name only itself.
    pub target_system_name: Text,
    pub orchestration_request: Object<PullForm>,
    pub notify_interface: Object<NotifyForm>,
    /// For how many seconds the subscription lasts. Without a duration, it does not expire.
    pub duration: Number,
}

impl SubscriptionForm {
    /// Reads a subscription that `caller` makes for itself. Fails if the form names another target.
    pub fn own(&self, strategy: Strategy, caller: &SystemName, now: Timestamp) -> Result<Subscription> {
        let target = self.target_system_name.optional("targetSystemName", SystemName::from_v5)?;
        if target.is_some_and(|target| target != *caller) {
            return Err(Error::Malformed(format!("targetSystemName: '{caller}' may only subscribe for itself here")));
        }
        self.subscription(strategy, caller, caller.clone(), now)
    }

    /// Reads a subscription that belongs to `owner`. The form must name its target.
    pub(crate) fn owned_by(&self, strategy: Strategy, owner: &SystemName, now: Timestamp) -> Result<Subscription> {
        let target = self.target_system_name.required("targetSystemName", SystemName::from_v5)?;
        self.subscription(strategy, owner, target, now)
    }

    fn subscription(
        &self,
        strategy: Strategy,
        owner: &SystemName,
        target: SystemName,
        now: Timestamp,
    ) -> Result<Subscription> {
        let pull = self.orchestration_request.0.as_ref().unwrap_or(&PullForm::default()).pull(strategy);
        let pull = pull.map_err(|error| error.within("orchestrationRequest"))?;
        let request = pull.normal_form();
        let notify = self.notify_interface.required("notifyInterface", NotifyForm::read)?;
        let properties: usize = notify.properties.iter().map(|(key, value)| key.len() + value.len()).sum();
        if request.to_string().len() + properties > MAX_SUBSCRIPTION_SIZE {
            return Err(Error::Malformed(format!("a subscription holds at most {} KiB", MAX_SUBSCRIPTION_SIZE >> 10)));
        }
        Ok(Subscription {
            uuid: Uuid::now_v7(),
            strategy,
            owner: owner.clone(),
            proof: Proof::default(),
            made_from: None,
            target,
            certified_name: None,
            service: pull.service().cloned(),
            request,
            ignored: pull.ignored,
            notify,
            expires_at: self.duration.positive("duration")?.map(|seconds| now.plus(Duration::from_secs(seconds))),
        })
    }
}

/// The endpoint that a subscription's pushes are to be sent to.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["protocol", "properties"]))]
pub struct NotifyForm {
    #[schemars(with = "OneOf<Protocol>")]
    pub protocol: Text,
    /// Where and how to send a push: `address`, `port`, `method` and `path`.
    #[schemars(schema_with = "notify_properties")]
    pub properties: Object<BTreeMap<String, Text>>,
}

/// Returns the schema of a notify interface's properties, which say where the pushes go.
fn notify_properties(_: &mut SchemaGenerator) -> Schema {
    let text = json_schema!({ "type": "string" });
    json_schema!({
        "type": "object",
        "properties": { "address": text, "port": text, "method": text, "path": text },
        "additionalProperties": text,
        "required": ["address", "port", "method", "path"],
    })
}

impl NotifyForm {
    fn read(&self) -> Result<NotifyInterface> {
        let protocol = self.protocol.choice("protocol")?.ok_or_else(|| Error::missing("protocol"))?;
        self.properties.required("properties", |written| {
            let mut properties = BTreeMap::new();
            for (key, value) in written {
                let blank = || Error::Malformed(format!("{} or its value is blank", quoted(key)));
                if key.trim().is_empty() {
                    return Err(blank());
                }
                let value = value.given().ok_or_else(blank)?;
                if properties.insert(key.trim().to_lowercase(), value.to_owned()).is_some() {
                    return Err(Error::Malformed(format!("{} is given twice", quoted(key))));
                }
            }
            let interface = NotifyInterface { protocol, properties };
            interface.destination()?;
            Ok(interface)
        })
    }
}

/// The query parameters of `/subscribe`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct SubscribeOptions {
    /// If true, a first push is triggered at once.
    pub trigger: Flag,
}

/// The subscriptions that a manager creates for other systems.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["subscriptions"]))]
pub struct SubscriptionsForm {
    pub subscriptions: List<Object<SubscriptionForm>>,
}

impl SubscriptionsForm {
    /// Reads the subscriptions, which all belong to `owner`. Each must name its target, and duplicates are refused.
    pub fn subscriptions(&self, strategy: Strategy, owner: &SystemName, now: Timestamp) -> Result<Vec<Subscription>> {
        let subscriptions = self.subscriptions.batch("subscriptions", |form| form.owned_by(strategy, owner, now))?;
        require_distinct("subscriptions", &subscriptions, Subscription::subject)?;
        Ok(subscriptions)
    }
}

/// The subscriptions to trigger a push for: those in `subscriptionIds`, or else those of `targetSystems`, or else all
/// that the caller owns.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct TriggerForm {
    pub subscription_ids: List<Text>,
    pub target_systems: List<Text>,
}

impl TriggerForm {
    /// Selects subscriptions by id if any ids are given, or else by target. With neither, selects all that `caller`
    /// owns.
    pub fn filter(&self, caller: &SystemName) -> Result<SubscriptionFilter> {
        let ids: Vec<_> = self.subscription_ids.bounded_values("subscriptionIds", parse_uuid)?;
        let targets: Vec<_> = self.target_systems.bounded_values("targetSystems", SystemName::from_v5)?;
        Ok(match (ids.is_empty(), targets.is_empty()) {
            (false, _) => SubscriptionFilter { ids, ..Default::default() },
            (true, false) => SubscriptionFilter { targets, ..Default::default() },
            (true, true) => SubscriptionFilter { owners: vec![caller.clone()], ..Default::default() },
        })
    }
}

/// The filters and the paging of a search for subscriptions.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SubscriptionQueryForm {
    pub pagination: Object<PaginationForm>,
    pub owner_systems: List<Text>,
    pub target_systems: List<Text>,
    pub service_definitions: List<Text>,
}

impl SubscriptionQueryForm {
    /// Reads the filter and the paging. The default order is by descending id.
    pub fn query(&self) -> Result<(SubscriptionFilter, Paging)> {
        let filter = SubscriptionFilter {
            ids: Vec::new(),
            owners: self.owner_systems.bounded_values("ownerSystems", SystemName::from_v5)?,
            targets: self.target_systems.bounded_values("targetSystems", SystemName::from_v5)?,
            services: self.service_definitions.bounded_values("serviceDefinitions", ServiceName::from_v5)?,
        };
        Ok((filter, self.pagination.paging("id", Direction::Desc)?))
    }
}

/// The conditions that select subscriptions. A subscription must meet all of them, and an empty list matches every
/// subscription.
#[derive(Default)]
pub struct SubscriptionFilter {
    ids: Vec<Uuid>,
    owners: Vec<SystemName>,
    targets: Vec<SystemName>,
    services: Vec<ServiceName>,
}

impl SubscriptionFilter {
    /// Whether the subscription meets every condition.
    pub fn admits(&self, subscription: &Subscription) -> bool {
        any_of(&self.ids, |id| *id == subscription.uuid)
            && any_of(&self.owners, |owner| *owner == subscription.owner)
            && any_of(&self.targets, |target| *target == subscription.target)
            && any_of(&self.services, |service| Some(service) == subscription.service.as_ref())
    }
}

/// A subscription to push orchestration.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SubscriptionView {
    pub id: Uuid,
    pub owner_system_name: SystemName,
    pub target_system_name: SystemName,
    #[schemars(schema_with = "as_sent::<PullForm>")]
    pub orchestration_request: Value,
    pub notify_interface: NotifyView,
    /// When the subscription expires. Absent if it does not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expired_at: Option<Date>,
    pub created_at: Date,
}

/// The endpoint that a subscription's pushes are sent to.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct NotifyView {
    #[schemars(with = "OneOf<Protocol>")]
    pub protocol: String,
    pub properties: BTreeMap<String, String>,
}

impl SubscriptionView {
    /// Builds the view of a subscription.
    pub fn new(subscription: &Record<Subscription>) -> Self {
        let NotifyInterface { protocol, properties } = &subscription.notify;
        Self {
            id: subscription.uuid,
            owner_system_name: subscription.owner.clone(),
            target_system_name: subscription.target.clone(),
            orchestration_request: subscription.request.clone(),
            notify_interface: NotifyView { protocol: protocol.to_string(), properties: properties.clone() },
            expired_at: subscription.expires_at.map(Date),
            created_at: Date(subscription.created_at),
        }
    }
}
