//! 4.6's event subscriptions.

use std::collections::{BTreeSet, HashMap, HashSet};

use fletch_api::changes::{Change, SubscriptionChange};
use fletch_api::operation::Path;
use fletch_api::v4::event::{SourceView, SubscribeForm, SubscriptionView};
use fletch_api::v4::operations::event_handler::{DELETE_SUBSCRIPTION, LIST_SUBSCRIPTIONS};
use fletch_api::wire::{Date, Object};
use fletch_client::{Client, PreparedCall};
use fletch_model::record::Id;
use fletch_model::{Error, Result, events};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pairs::{self, Pairs};
use super::{Known, Records, System, unpaged};
use crate::plant::check::Check;
use crate::plant::fields::normalise_set;
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, own_records};

/// A system's subscription to an event type, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Subscription {
    pub subscriber: String,
    event: String,
    notify_uri: String,
    /// The publishers whose events are wanted. Without the list, those of every allowed publisher are.
    #[serde(skip_serializing_if = "Option::is_none")]
    sources: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    filter: Pairs,
    /// Whether events must match `filter`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    match_filter: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<String>,
    /// Whether the subscriber expects its events over TLS even where the registry has no key for it. Only a fetched
    /// entry of a Java cloud, or an entry from a file, can lack this.
    #[serde(skip_serializing_if = "Option::is_none")]
    tls: Option<bool>,
}

impl Subscription {
    fn from_view(view: SubscriptionView) -> SourcedEntry<Self> {
        let label = |source: &SourceView| match source {
            SourceView::Dated(system) => System::label_of(system),
            SourceView::Undated { fields, .. } => System::label_of_fields(fields),
        };
        let sources = Vec::from_iter(BTreeSet::from_iter(view.sources.iter().map(label)));
        let text = |Date(date)| date.to_string();
        let subscription = Self {
            subscriber: System::label_of(&view.subscriber_system),
            event: view.event_type.event_type_name.to_string(),
            notify_uri: view.notify_uri,
            sources: (view.names_sources != Some(false)).then_some(sources),
            filter: pairs::from_view(view.filter_meta_data),
            match_filter: view.match_meta_data,
            start: view.start_date.map(text),
            end: view.end_date.map(text),
            tls: view.has_key,
        };
        SourcedEntry::fetched(Id::new(view.record.id), subscription)
    }

    fn form(&self) -> SubscribeForm {
        let system = |label: &String| Object(System::form_of_label(label).ok());
        SubscribeForm {
            event_type: self.event.as_str().into(),
            subscriber_system: system(&self.subscriber),
            notify_uri: self.notify_uri.as_str().into(),
            sources: self.sources.iter().flatten().map(system).collect(),
            filter_meta_data: pairs::optional_form(&self.filter),
            match_meta_data: self.match_filter.into(),
            start_date: self.start.as_deref().into(),
            end_date: self.end.as_deref().into(),
        }
    }
}

impl Records {
    /// Drops the subscriptions from a file that name a system among `unregistered`. Such a system has stopped, and
    /// subscribes again when it starts.
    pub(super) fn drop_subscriptions_of(&mut self, unregistered: &HashSet<String>, check: &mut Check) {
        self.subscriptions.retain(|SourcedEntry { entry, line, .. }| {
            let mut named = entry.sources.iter().flatten().chain([&entry.subscriber]);
            let gone = named.find(|label| unregistered.contains(*label));
            if let Some(gone) = gone {
                check.warn(*line, format!("{gone} has unregistered itself, so this subscription is not written"));
            }
            gone.is_none()
        });
    }

    /// Decides which of a Java cloud's subscriptions name their sources.
    ///
    /// A Java cloud does not say so. For a subscription that names none, it lists the publishers that the rules allow.
    /// So a subscription that lists exactly those is taken to name none. Returns the labels of those that listed any.
    pub(crate) fn infer_unnamed_sources(&mut self) -> Vec<String> {
        let mut allowed = HashMap::<_, BTreeSet<_>>::new();
        for rule in self.rules.entries() {
            allowed.entry(&rule.consumer).or_default().insert(&rule.provider);
        }
        let mut widened = Vec::new();
        for each in self.subscriptions.entries_mut().filter(|each| each.tls.is_none()) {
            let publishers = || allowed.get(&each.subscriber).into_iter().flatten().copied();
            if each.sources.take_if(|listed| listed.iter().eq(publishers())).is_some_and(|listed| !listed.is_empty()) {
                widened.push(each.label());
            }
        }
        widened
    }
}

impl Entry for Subscription {
    const NOUN: &'static str = "subscription";
    const PART: Part = Part::Subscriptions;
    type Known = Known;
    type Id = Id<events::Subscription>;

    fn label(&self) -> String {
        format!("{} hears {}", self.subscriber, self.event)
    }

    fn stage(&self) -> Stage {
        Stage::Subscriptions
    }

    fn first_format(&self) -> u32 {
        2
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let views = cloud.call(&LIST_SUBSCRIPTIONS, &(own_records(), unpaged())).await?.data;
        Ok(views.into_iter().map(Self::from_view).collect())
    }

    /// Leaves out a subscription whose named sources are all gone. It matches nobody, and without them it would match
    /// everybody.
    fn prepare_export(&mut self, known: &Known) -> bool {
        self.tls.take_if(|tls| !*tls);
        self.sources.iter_mut().for_each(|sources| sources.retain_mut(|source| known.shorten(source)));
        known.shorten(&mut self.subscriber) && self.sources.as_ref().is_none_or(|sources| !sources.is_empty())
    }

    fn normalise(&mut self, known: &Known, cloud: &mut Counterparts<Self>) -> Result<()> {
        known.resolve("subscriber", &mut self.subscriber)?;
        if let Some(sources) = &mut self.sources {
            if sources.is_empty() {
                return Err(Error::Malformed("sources: to mean every publisher, leave it out".into()));
            }
            normalise_set(sources, |source| known.resolve("sources", source))?;
        }
        let request = self.form().request()?;
        self.event = request.kind.to_string();
        self.notify_uri = request.notify_uri;
        self.start = request.filter.start.map(|start| start.to_string());
        self.end = request.filter.end.map(|end| end.to_string());
        self.tls = self.tls.or(cloud.of(self).and_then(|old| old.tls)).or(Some(false));
        Ok(())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        let has_key = self.tls.unwrap_or_default().into();
        vec![Change::Subscription(SubscriptionChange { subscription: self.form(), has_key })]
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_SUBSCRIPTION, &Path(*id))
    }
}
