//! The audit trail: who changed which right, and which requests the cloud has recently refused.

mod search;

use std::fmt::Display;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

pub use self::search::{Audit, Cursor, Search};
use crate::authorization::exception::Exception;
use crate::authorization::flexible_rule::{Description, FlexibleRule};
use crate::authorization::permission::Target;
use crate::authorization::permission::TargetType;
use crate::authorization::policy::{Audience, Level, Policy};
use crate::authorization::rules::ResolvedRule;
use crate::clouds::Cloud;
use crate::core_systems::v4::is_core_system;
use crate::explanation::permissions::describe_admitted;
use crate::identity::login::Identity;
use crate::identity::revocation::{Holder, Revocation};
use crate::inventory::{Check, Member, Permit};
use crate::registry::{Metadata, System};
use crate::time::Timestamp;
use crate::tokens::encryption_key::WrappedKey;

/// The maximum length of a refusal's reason, in characters. Anybody can cause a refusal, and the reason may quote the
/// request.
const MAX_REASON_LENGTH: usize = 500;
/// How many unchanged characters a change shows on each side of the part that differs.
const CONTEXT_LENGTH: usize = 200;

/// Who has asked for a write.
#[derive(Debug, Clone, strum::Display)]
pub enum Author {
    #[strum(to_string = "{0}")]
    Operator(String),
    /// Any named caller other than the operator. A daily quota limits what such a caller may add to the trail.
    #[strum(to_string = "{0}")]
    System(String),
    /// An unidentified caller. 4.6 over plain HTTP does not identify callers.
    #[strum(to_string = "(unchecked)")]
    Unchecked,
    /// The cloud itself, when a service starts or cleans up.
    #[strum(to_string = "(the cloud)")]
    Cloud,
}

/// One change of a right in the audit trail.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub at: Timestamp,
    /// The [`Author`] of the change, as text.
    pub by: String,
    pub action: Action,
    pub right: Right,
}

/// What happened to a right. The database stores these same names.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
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

/// A description of something that gives a system access, such as a rule or a certificate.
///
/// The description is plain text, so it stays readable after the records that it names are deleted.
#[derive(Debug, Clone, PartialEq)]
pub struct Right {
    pub kind: RightKind,
    /// Which right is meant, such as "display may use pressure of boiler".
    pub subject: String,
    /// The right's details, such as its interfaces or its key.
    pub detail: String,
}

/// The kind of right that an audit entry is about. The database stores these same names.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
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
    Exception,
    Certificate,
    Identity,
    Neighbour,
    /// The public key in a 4.6 system's record. Tokens are encrypted for this key, and events go to whoever holds it.
    #[serde(rename = "public key")]
    #[strum(serialize = "public key")]
    PublicKey,
    #[serde(rename = "encryption key")]
    #[strum(serialize = "encryption key")]
    EncryptionKey,
    /// The metadata that a manager has given a system, by which policies can admit the system.
    Metadata,
    Member,
    Permit,
    Check,
}

/// The consumer of an authorization rule, as the audit trail describes it: a system or a cloud.
pub trait Consumer {
    /// The kind of right that a rule for this type of consumer is.
    const RULE: RightKind;

    fn name(&self) -> impl Display;

    /// Where the consumer is, in words, such as its address and port.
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
    /// Describes a 4.6 authorization rule or an inter-cloud rule.
    pub fn of_rule<C: Consumer>(
        ResolvedRule { consumer, provider, definition, interfaces, .. }: &ResolvedRule<C>,
    ) -> Self {
        let interfaces = joined(interfaces.iter().map(|interface| interface.name.as_str()), "no interface");
        Self {
            kind: C::RULE,
            subject: format!("{} may use {} of {}", consumer.name(), definition.name, provider.name),
            detail: format!("{interfaces}, from {} to {}", consumer.location(), provider.location()),
        }
    }

    /// Describes an Arrowhead 5 policy, with the audience of each operation.
    pub fn of_policy(Policy { key, terms, .. }: &Policy) -> Self {
        let target = &key.target;
        let author = if key.level == Level::Management { "management" } else { "the provider" };
        let scoped = terms
            .scoped
            .iter()
            .map(|(operation, audience)| format!("; {operation} for {}", describe_audience(audience)));
        Self {
            kind: RightKind::Policy,
            subject: format!("{author}'s policy on {}", describe_target(target)),
            detail: format!("for {}{}", describe_audience(&terms.default), String::from_iter(scoped)),
        }
    }

    /// Describes a rule of 4.6's flexible store.
    pub fn of_flexible_rule(rule: &FlexibleRule) -> Self {
        let FlexibleRule { consumer, provider, service, interface, service_metadata, priority } = rule;
        let interface = interface.as_ref().map_or("any interface", |interface| interface.as_str());
        Self {
            kind: RightKind::FlexibleRule,
            subject: format!("{} may use {service} of {}", describe_systems(consumer), describe_systems(provider)),
            detail: format!(
                "{interface}, priority {priority}{}",
                describe_metadata(", for offers", service_metadata.as_ref())
            ),
        }
    }

    /// Describes the operator's exception for one consumer.
    pub fn of_exception(Exception { permission, admits }: &Exception) -> Self {
        let verb = if *admits { "may use" } else { "is excluded from" };
        Self {
            kind: RightKind::Exception,
            subject: format!("{} {verb} {}", permission.consumer, describe_target(&permission.target)),
            detail: permission
                .scope
                .as_ref()
                .map_or("every operation".into(), |scope| format!("the operation {scope}")),
        }
    }

    /// Describes a member of the inventory, with its role, its labels, its end and its services.
    pub fn of_member(Member { name, labels, role, until, provides }: &Member) -> Self {
        let until = until.map(|end| format!(", until {end}")).unwrap_or_default();
        let detail = format!(
            "{role} with {}, provides {}{until}",
            joined(labels.iter(), "no labels"),
            joined(provides.iter(), "nothing")
        );
        Self { kind: RightKind::Member, subject: name.to_string(), detail }
    }

    /// Describes a permit, with its end.
    pub fn of_permit(permit: &Permit) -> Self {
        let detail = permit.until.map_or("without an end".into(), |end| format!("until {end}"));
        Self { kind: RightKind::Permit, subject: permit.to_string(), detail }
    }

    /// Describes a check, with what it expects.
    pub fn of_check(Check { access, expect }: &Check) -> Self {
        Self { kind: RightKind::Check, subject: access.sentence("uses"), detail: format!("must be {expect}") }
    }

    /// Describes a login identity: its role, and whether its password is revoked.
    pub fn of_identity(identity: &Identity) -> Self {
        let role = if identity.is_operator { "an operator" } else { "a system" };
        let password = if identity.password_hash.is_some() { "" } else { ", whose password is revoked" };
        Self { kind: RightKind::Identity, subject: identity.name.to_string(), detail: format!("{role}{password}") }
    }

    /// Describes the pairing with a neighbour. Returns `None` for a cloud without a pairing, which has no access here.
    /// `key_id` gives the id of a public key.
    pub fn of_neighbour(cloud: &Cloud, key_id: impl Fn(&str) -> String) -> Option<Self> {
        let pairing = cloud.pairing.as_ref()?;
        let contacts = [("gatekeeper", &pairing.gatekeeper)]
            .into_iter()
            .chain(pairing.gateway.iter().map(|gateway| ("gateway", gateway)));
        let contacts = contacts.map(|(service, contact)| {
            format!("{service} at {} with key {}", pairing.address.with_port(contact.port), key_id(&contact.key))
        });
        Some(Self { kind: RightKind::Neighbour, subject: cloud.name.to_string(), detail: joined(contacts, "") })
    }

    /// Describes a system's public key, if it has one. Returns `None` for a core system, because its key is that of its
    /// certificate, which has its own entries.
    pub fn of_public_key(system: &System, key_id: impl Fn(&str) -> String) -> Option<Self> {
        if !system.has_public_key() || is_core_system(&system.name) {
            return None;
        }
        let key = system.public_key.as_ref()?;
        let detail = format!("key {}, at {}", key_id(key), system.location());
        Some(Self { kind: RightKind::PublicKey, subject: system.name.to_string(), detail })
    }

    /// Describes the metadata that a manager has given a system, if there is any.
    pub fn of_managed_metadata(system: &System) -> Option<Self> {
        let metadata = system.managed_metadata.as_ref().filter(|metadata| !metadata.is_empty())?;
        let detail = format!("{}, at {}", json!(metadata), system.location());
        Some(Self { kind: RightKind::Metadata, subject: system.name.to_string(), detail })
    }

    /// Describes a provider's encryption key by its cipher mode. The key itself is left out.
    pub fn of_encryption_key(key: &WrappedKey) -> Self {
        Self {
            kind: RightKind::EncryptionKey,
            subject: key.provider.to_string(),
            detail: <&str>::from(key.mode).into(),
        }
    }

    /// Describes a certificate by its holder's name and key id, followed by `detail`.
    pub fn of_certificate(Holder { name, key }: &Holder, detail: &str) -> Self {
        Self {
            kind: RightKind::Certificate,
            subject: name.to_string(),
            detail: format!("key {}, {detail}", key.as_str()),
        }
    }

    /// Describes the certificates that the revocation `now` refuses and that were accepted `before`.
    pub fn of_revocation(before: &Revocation, now: &Revocation) -> Self {
        let keys = now.keys.difference(&before.keys).map(|key| format!("key {}", key.as_str()));
        let rest = (now.successors != before.successors).then(|| "every certificate of that name".to_owned());
        Self {
            kind: RightKind::Certificate,
            subject: now.name.to_string(),
            detail: joined(rest.into_iter().chain(keys), ""),
        }
    }

    /// Compares a right before and after a write. Returns the action and the right to record, or `None` if nothing
    /// changed. The detail of a changed right also says what it was before.
    pub fn change(before: Option<Self>, after: Option<Self>) -> Option<(Action, Self)> {
        match (before, after) {
            (None, Some(after)) => Some((Action::Added, after)),
            (Some(before), None) => Some((Action::Removed, before)),
            (Some(before), Some(after)) if before != after => {
                let [now, was] = shorten_common_parts([&after.detail, &before.detail]);
                let was = [(before.subject != after.subject).then_some(before.subject), (was != now).then_some(was)];
                let detail = format!("{now} (before: {})", joined(was.into_iter().flatten(), ""));
                Some((Action::Changed, Self { detail, ..after }))
            }
            _ => None,
        }
    }

    /// Replaces control characters, such as line breaks, with spaces.
    pub fn on_one_line(self) -> Self {
        Self { subject: one_line(self.subject.chars()), detail: one_line(self.detail.chars()), ..self }
    }
}

/// The signing of a certificate. The operator holds the cloud's key and signs outside the services, so each signing has
/// to be reported to the cloud.
#[derive(Debug, Clone, PartialEq)]
pub struct Signing {
    pub at: Timestamp,
    pub action: Action,
    pub holder: Holder,
    pub detail: String,
}

/// A request that was refused, or an orchestration with an empty result.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Refusal {
    pub caller: Option<String>,
    /// The route, or `orchestration`.
    pub request: String,
    /// The service that an orchestration asked for.
    pub service: Option<String>,
    pub reason: String,
}

impl Refusal {
    /// Truncates a long reason, and replaces its control characters with spaces.
    pub fn bounded(self) -> Self {
        let ellipsis = self.reason.chars().nth(MAX_REASON_LENGTH).map(|_| '…');
        Self { reason: one_line(self.reason.chars().take(MAX_REASON_LENGTH).chain(ellipsis)), ..self }
    }
}

/// How often the same refusal was given, and when it was last given.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tally {
    pub times: i64,
    pub last: Timestamp,
}

fn joined(items: impl Iterator<Item = impl Display>, otherwise: &str) -> String {
    let items: Vec<_> = items.map(|item| item.to_string()).collect();
    if items.is_empty() { otherwise.to_owned() } else { items.join(", ") }
}

/// Describes the service or event type that a policy or an exception is about.
fn describe_target(target: &Target) -> String {
    let noun = if target.kind == TargetType::EventType { "event" } else { "service" };
    let inter_cloud = if target.cloud.is_local() { String::new() } else { format!(" for the cloud {}", target.cloud) };
    format!("the {noun} {} of {}{inter_cloud}", target.name, target.provider)
}

/// Describes an audience with all its names or conditions, however long.
fn describe_audience(audience: &Audience) -> String {
    match audience {
        Audience::Metadata(requirement) => format!("systems whose metadata meets {}", json!(requirement)),
        _ => describe_admitted(audience, usize::MAX),
    }
}

fn describe_systems(Description { name, metadata }: &Description) -> String {
    format!("{}{}", name.as_ref().map_or("any system", |name| name.as_str()), describe_metadata("", metadata.as_ref()))
}

/// Describes required metadata pairs as `{lead} with {pairs}`. Returns an empty string for `None`.
fn describe_metadata(lead: &str, pairs: Option<&Metadata>) -> String {
    pairs.map(|pairs| format!("{lead} with {}", json!(pairs))).unwrap_or_default()
}

/// Shortens the prefix and the suffix that two texts share to [`CONTEXT_LENGTH`] characters each. Everything that
/// differs is kept.
fn shorten_common_parts(texts: [&str; 2]) -> [String; 2] {
    if texts[0] == texts[1] {
        return texts.map(str::to_owned);
    }
    let [first, second] = texts.map(|text| Vec::from_iter(text.chars()));
    let start = first.iter().zip(&second).take_while(|(a, b)| a == b).count();
    let end = first[start..].iter().rev().zip(second[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    let [skipped, dropped] = [start, end].map(|shared| shared.saturating_sub(CONTEXT_LENGTH));
    let ellipsis = |left_out: usize| if left_out > 0 { "…" } else { "" };
    [first, second].map(|text| {
        let kept = String::from_iter(&text[skipped..text.len() - dropped]);
        format!("{}{kept}{}", ellipsis(skipped), ellipsis(dropped))
    })
}

/// Replaces control characters with spaces. That removes line breaks, and the NUL that PostgreSQL cannot store.
fn one_line(text: impl Iterator<Item = char>) -> String {
    text.map(|c| if c.is_control() { ' ' } else { c }).collect()
}
