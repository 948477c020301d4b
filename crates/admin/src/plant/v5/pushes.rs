//! Arrowhead 5's push subscriptions.

use std::collections::BTreeMap;

use fletch_api::changes::{Change, PushChange, PushForm};
use fletch_api::operation::OptionalBody;
use fletch_api::v5::operations::orchestration::query_subscriptions;
use fletch_api::v5::subscription::{NotifyForm, SubscriptionForm, SubscriptionQueryForm, SubscriptionView};
use fletch_api::wire::{Object, read_body};
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::subscription::{Protocol, Subscription};
use fletch_model::registry::Metadata;
use fletch_model::time::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::pages::all_entries;
use crate::plant::fields::sorted;
use crate::plant::v4::pairs;
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage};

/// A push subscription, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Push {
    pub owner: String,
    pub target: String,
    /// Whether the simple store orchestrates, and not the dynamic orchestrator.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    simple_store: bool,
    /// The pull request, as on the wire.
    request: Metadata,
    protocol: String,
    /// The properties of the notify interface, as on the wire.
    notify: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<String>,
    /// The id by which the owner ends the subscription.
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<Uuid>,
}

impl Push {
    /// Fetches the subscriptions of the orchestrator with this strategy.
    pub(crate) async fn fetch_of(cloud: &Client, strategy: Strategy) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |pagination| OptionalBody(SubscriptionQueryForm { pagination, ..Default::default() });
        let views = all_entries(cloud, &query_subscriptions(strategy), request).await?;
        Ok(views.into_iter().map(|view| Self::from_view(view, strategy)).collect())
    }

    /// Returns the host that the pushes go to in plain HTTP, if they do.
    pub(crate) fn plain_http_host(&self) -> Option<&String> {
        self.notify.get("address").filter(|_| self.protocol.eq_ignore_ascii_case(&Protocol::Http.to_string()))
    }

    /// Whether the time in `expiresAt` has passed. The cloud would have deleted the subscription by now.
    pub(super) fn has_expired(&self) -> bool {
        self.expires_at.as_deref().is_some_and(|end| Timestamp::parse(end).is_ok_and(|end| end <= Timestamp::now()))
    }

    fn from_view(view: SubscriptionView, strategy: Strategy) -> SourcedEntry<Self> {
        let push = Self {
            owner: view.owner_system_name.to_string(),
            target: view.target_system_name.to_string(),
            simple_store: strategy == Strategy::SimpleStore,
            request: sorted(view.orchestration_request.as_object().cloned()),
            protocol: view.notify_interface.protocol,
            notify: view.notify_interface.properties,
            expires_at: view.expired_at.map(|end| end.0.to_string()),
            id: Some(view.id),
        };
        SourcedEntry::fetched((strategy, view.id), push)
    }

    fn strategy(&self) -> Strategy {
        if self.simple_store { Strategy::SimpleStore } else { Strategy::Dynamic }
    }

    fn form(&self) -> Result<PushForm> {
        let request = read_body(Value::from(self.request.clone()).to_string().as_bytes());
        let notify =
            NotifyForm { protocol: self.protocol.as_str().into(), properties: pairs::optional_form(&self.notify) };
        let subscription = SubscriptionForm {
            target_system_name: self.target.as_str().into(),
            orchestration_request: Object(Some(request.map_err(|error| error.within("request"))?)),
            notify_interface: notify.into(),
            ..SubscriptionForm::default()
        };
        Ok(PushForm {
            id: self.id.map(|id| id.to_string()).into(),
            owner: self.owner.as_str().into(),
            subscription: subscription.into(),
            expires_at: self.expires_at.as_deref().into(),
        })
    }
}

impl Entry for Push {
    const NOUN: &'static str = "push subscription";
    const PART: Part = Part::Subscriptions;
    type Known = ();
    type Id = (Strategy, Uuid);

    fn label(&self) -> String {
        let service = self.request.get("serviceRequirement").and_then(|wanted| wanted["serviceDefinition"].as_str());
        format!("{} for {} gets {} ({})", self.owner, self.target, service.unwrap_or("every service"), self.strategy())
    }

    fn stage(&self) -> Stage {
        Stage::Subscriptions
    }

    fn first_format(&self) -> u32 {
        2
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let mut all = Self::fetch_of(cloud, Strategy::Dynamic).await?;
        all.extend(Self::fetch_of(cloud, Strategy::SimpleStore).await?);
        Ok(all)
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        let Subscription { owner, target, request, notify, expires_at, .. } =
            self.form()?.subscription(self.strategy(), Timestamp::now())?;
        self.owner = owner.to_string();
        self.target = target.to_string();
        self.request = sorted(request.as_object().cloned());
        self.protocol = notify.protocol.to_string();
        let is_remote_and_plain = notify.protocol == Protocol::Http && !notify.destination()?.address.is_loopback();
        self.notify = notify.properties;
        self.expires_at = expires_at.map(|end| end.to_string());
        // The owner may have subscribed again since the file was written, and then knows the newer id.
        self.id = cloud.of(self).and_then(|old| old.id).or(self.id);
        if is_remote_and_plain && cloud.of(self) != Some(self) {
            cloud.warn(format!("the pushes for {target} are in plain HTTP, so they need --allow-plain-http"));
        }
        Ok(())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        Vec::from_iter(self.form().map(|form| change(self.strategy(), PushChange::Put(form.into()))))
    }

    fn delete_call(&(strategy, id): &Self::Id) -> fletch_client::Result<PreparedCall> {
        let removal = change(strategy, PushChange::Remove(id));
        PreparedCall::new(removal.operation(), &removal.request())
    }
}

fn change(strategy: Strategy, push: PushChange) -> Change {
    match strategy {
        Strategy::Dynamic => Change::DynamicPush(push),
        Strategy::SimpleStore => Change::SimpleStorePush(push),
    }
}
