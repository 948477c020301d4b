//! The audit trail: who changed which right, and whom the cloud has lately turned away.

use std::fmt::Display;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use crate::authorization::flexible_rule::{Description, FlexibleRule};
use crate::authorization::permission::TargetType;
use crate::authorization::policy::{Audience, Level, Policy};
use crate::authorization::rules::RuleInFull;
use crate::clouds::Cloud;
use crate::core_systems::v4::is_core_system;
use crate::explanation::permissions::admitted;
use crate::identity::login::Identity;
use crate::identity::revocation::{Holder, Revocation};
use crate::registry::{Metadata, System};
use crate::time::Timestamp;
use crate::tokens::encryption_key::WrappedKey;

/// In characters. Anybody can cause a refusal, and its reason may quote the request.
const MAX_REASON_LENGTH: usize = 500;
/// In characters. A change shows this much of what its two texts share, on each side of what differs.
const CONTEXT: usize = 200;

/// Who has asked for a write.
#[derive(Debug, Clone, strum::Display)]
pub enum Author {
    #[strum(to_string = "{0}")]
    Operator(String),
    /// Any other caller with a name. What it may add to the trail has a daily quota.
    #[strum(to_string = "{0}")]
    System(String),
    /// 4.6 over plain HTTP knows no caller.
    #[strum(to_string = "(unchecked)")]
    Unchecked,
    /// A service that starts, or cleans up.
    #[strum(to_string = "(the cloud)")]
    Cloud,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub at: Timestamp,
    pub by: String,
    pub action: Action,
    pub right: Right,
}

// Stored by these names.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema, strum::Display, strum::EnumString, strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Action {
    Added,
    Changed,
    Removed,
    Issued,
    Renewed,
    Revoked,
}

/// Something that lets a system in, in words. They stay readable when all that they name is gone.
#[derive(Debug, Clone, PartialEq)]
pub struct Right {
    pub kind: RightKind,
    pub subject: String,
    pub detail: String,
}

// Stored by these names.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema, strum::Display, strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum RightKind {
    Rule,
    #[serde(rename = "inter-cloud rule")]
    #[strum(serialize = "inter-cloud rule")]
    CloudRule,
    #[serde(rename = "flexible rule")]
    #[strum(serialize = "flexible rule")]
    FlexibleRule,
    Policy,
    Certificate,
    Identity,
    Neighbour,
    /// The public key in a 4.6 system's record. Tokens are sealed for it, and events go to whoever holds it.
    #[serde(rename = "public key")]
    #[strum(serialize = "public key")]
    PublicKey,
    #[serde(rename = "encryption key")]
    #[strum(serialize = "encryption key")]
    EncryptionKey,
    /// The metadata that a manager has given a system. Policies go by it.
    Metadata,
}

/// What a rule can have as its consumer.
pub trait Consumer {
    const RULE: RightKind;

    fn name(&self) -> impl Display;

    fn location(&self) -> String;
}

impl Consumer for System {
    const RULE: RightKind = RightKind::Rule;

    fn name(&self) -> impl Display {
        &self.name
    }

    fn location(&self) -> String {
        self.endpoint().map_or_else(|| "Arrowhead 5".into(), |(address, port)| address.with_port(port))
    }
}

impl Consumer for Cloud {
    const RULE: RightKind = RightKind::CloudRule;

    fn name(&self) -> impl Display {
        &self.name
    }

    fn location(&self) -> String {
        "that cloud".into()
    }
}

impl Right {
    pub fn of_rule<C: Consumer>(RuleInFull { consumer, provider, definition, interfaces, .. }: &RuleInFull<C>) -> Self {
        let interfaces = joined(interfaces.iter().map(|interface| interface.name.as_str()), "no interface");
        Self {
            kind: C::RULE,
            subject: format!("{} may use {} of {}", consumer.name(), definition.name, provider.name),
            detail: format!("{interfaces}, from {} to {}", consumer.location(), provider.location()),
        }
    }

    pub fn of_policy(Policy { key, terms, .. }: &Policy) -> Self {
        let (target, whose) = (&key.target, if key.level == Level::Management { "management" } else { "the provider" });
        let inter_cloud =
            if target.cloud.is_local() { String::new() } else { format!(" for the cloud {}", target.cloud) };
        let noun = if target.kind == TargetType::EventType { "event" } else { "service" };
        let scoped = terms.scoped.iter().map(|(operation, who)| format!("; {operation} for {}", in_full(who)));
        Self {
            kind: RightKind::Policy,
            subject: format!("{whose}'s policy on the {noun} {} of {}{inter_cloud}", target.name, target.provider),
            detail: format!("for {}{}", in_full(&terms.default), String::from_iter(scoped)),
        }
    }

    pub fn of_flexible_rule(rule: &FlexibleRule) -> Self {
        let FlexibleRule { consumer, provider, service, interface, service_metadata, priority } = rule;
        let interface = interface.as_ref().map_or("any interface", |interface| interface.as_str());
        Self {
            kind: RightKind::FlexibleRule,
            subject: format!("{} may use {service} of {}", described(consumer), described(provider)),
            detail: format!("{interface}, priority {priority}{}", with(", for offers", service_metadata.as_ref())),
        }
    }

    pub fn of_identity(identity: &Identity) -> Self {
        let role = if identity.is_operator { "an operator" } else { "a system" };
        let password = if identity.password_hash.is_some() { "" } else { ", whose password is revoked" };
        Self { kind: RightKind::Identity, subject: identity.name.to_string(), detail: format!("{role}{password}") }
    }

    /// A cloud without a pairing can do nothing here. `key_id` names a public key.
    pub fn of_neighbour(cloud: &Cloud, key_id: impl Fn(&str) -> String) -> Option<Self> {
        let pairing = cloud.pairing.as_ref()?;
        let contacts =
            [("gatekeeper", &pairing.gatekeeper)].into_iter().chain(pairing.gateway.iter().map(|it| ("gateway", it)));
        let contacts = contacts.map(|(service, contact)| {
            format!("{service} at {} with key {}", pairing.address.with_port(contact.port), key_id(&contact.key))
        });
        Some(Self { kind: RightKind::Neighbour, subject: cloud.name.to_string(), detail: joined(contacts, "") })
    }

    /// The core systems' keys are their certificates', which have entries of their own.
    pub fn of_public_key(system: &System, key_id: impl Fn(&str) -> String) -> Option<Self> {
        let key = system.public_key.as_ref().filter(|_| system.has_public_key() && !is_core_system(&system.name))?;
        let detail = format!("key {}, at {}", key_id(key), system.location());
        Some(Self { kind: RightKind::PublicKey, subject: system.name.to_string(), detail })
    }

    pub fn of_managed_metadata(system: &System) -> Option<Self> {
        let metadata = system.managed_metadata.as_ref().filter(|_| system.has_managed_metadata())?;
        let detail = format!("{}, at {}", json!(metadata), system.location());
        Some(Self { kind: RightKind::Metadata, subject: system.name.to_string(), detail })
    }

    pub fn of_encryption_key(key: &WrappedKey) -> Self {
        Self {
            kind: RightKind::EncryptionKey,
            subject: key.provider.to_string(),
            detail: <&str>::from(key.mode).into(),
        }
    }

    pub fn of_certificate(Holder { name, key }: &Holder, detail: &str) -> Self {
        Self {
            kind: RightKind::Certificate,
            subject: name.to_string(),
            detail: format!("key {}, {detail}", key.as_str()),
        }
    }

    /// What `now` refuses that was accepted `before`.
    pub fn of_revocation(before: &Revocation, now: &Revocation) -> Self {
        let keys = now.keys.difference(&before.keys).map(|key| format!("key {}", key.as_str()));
        let rest = (now.successors != before.successors).then(|| "every certificate of that name".to_owned());
        Self {
            kind: RightKind::Certificate,
            subject: now.name.to_string(),
            detail: joined(rest.into_iter().chain(keys), ""),
        }
    }

    /// What has become of a right, if anything.
    pub fn change(before: Option<Self>, after: Option<Self>) -> Option<(Action, Self)> {
        match (before, after) {
            (None, Some(after)) => Some((Action::Added, after)),
            (Some(before), None) => Some((Action::Removed, before)),
            (Some(before), Some(after)) if before != after => {
                let [now, was] = where_they_differ([&after.detail, &before.detail]);
                let was = [(before.subject != after.subject).then_some(before.subject), (was != now).then_some(was)];
                let detail = format!("{now} (before: {})", joined(was.into_iter().flatten(), ""));
                Some((Action::Changed, Self { detail, ..after }))
            }
            _ => None,
        }
    }

    pub fn on_one_line(self) -> Self {
        Self { subject: one_line(self.subject.chars()), detail: one_line(self.detail.chars()), ..self }
    }
}

/// A certificate that was signed. The cloud's key is the operator's, so the cloud has to be told.
#[derive(Debug, Clone, PartialEq)]
pub struct Signing {
    pub at: Timestamp,
    pub action: Action,
    pub holder: Holder,
    pub detail: String,
}

/// A request that was refused, or an orchestration that gave nothing.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Refusal {
    pub caller: Option<String>,
    /// The route, or `orchestration`.
    pub request: String,
    /// What an orchestration asked for.
    pub service: Option<String>,
    pub reason: String,
}

impl Refusal {
    pub fn bounded(self) -> Self {
        let ellipsis = self.reason.chars().nth(MAX_REASON_LENGTH).map(|_| '…');
        Self { reason: one_line(self.reason.chars().take(MAX_REASON_LENGTH).chain(ellipsis)), ..self }
    }
}

/// How often the same refusal was given, and when last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tally {
    pub times: i64,
    pub last: Timestamp,
}

/// What is asked of the trail.
pub struct Search {
    /// Of the changes, and again of the refusals.
    pub limit: u32,
    /// To be found in any field. The case of ASCII letters does not matter.
    pub text: String,
}

/// Both with the newest first.
pub struct Audit {
    pub changes: Vec<Entry>,
    pub refusals: Vec<(Refusal, Tally)>,
}

fn joined(items: impl Iterator<Item = impl Display>, otherwise: &str) -> String {
    let items: Vec<_> = items.map(|item| item.to_string()).collect();
    if items.is_empty() { otherwise.to_owned() } else { items.join(", ") }
}

/// An audience with all its names or conditions.
fn in_full(audience: &Audience) -> String {
    match audience {
        Audience::Metadata(requirement) => format!("systems whose metadata meets {}", json!(requirement)),
        _ => admitted(audience, usize::MAX),
    }
}

fn described(Description { name, metadata }: &Description) -> String {
    format!("{}{}", name.as_ref().map_or("any system", |name| name.as_str()), with("", metadata.as_ref()))
}

/// Words for the pairs that something must have, after `lead`. Without pairs there are no words.
fn with(lead: &str, pairs: Option<&Metadata>) -> String {
    pairs.map(|pairs| format!("{lead} with {}", json!(pairs))).unwrap_or_default()
}

/// Shortens a long start and a long end that two texts share. All that differs stays.
fn where_they_differ(texts: [&str; 2]) -> [String; 2] {
    if texts[0] == texts[1] {
        return texts.map(str::to_owned);
    }
    let [first, second] = texts.map(|text| Vec::from_iter(text.chars()));
    let start = first.iter().zip(&second).take_while(|(a, b)| a == b).count();
    let end = first[start..].iter().rev().zip(second[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    let [skipped, dropped] = [start, end].map(|shared| shared.saturating_sub(CONTEXT));
    let ellipsis = |left_out: usize| if left_out > 0 { "…" } else { "" };
    [first, second].map(|text| {
        let kept = String::from_iter(&text[skipped..text.len() - dropped]);
        format!("{}{kept}{}", ellipsis(skipped), ellipsis(dropped))
    })
}

/// A text without line breaks, and without the NUL that PostgreSQL cannot store.
fn one_line(text: impl Iterator<Item = char>) -> String {
    text.map(|c| if c.is_control() { ' ' } else { c }).collect()
}
