//! The audit trail: who changed which right, and whom the cloud has lately turned away.

use std::fmt::Display;

use schemars::JsonSchema;
use serde::Serialize;

use crate::clouds::Cloud;
use crate::explanation::permissions::admitted;
use crate::permission::TargetType;
use crate::policy::{Level, Policy};
use crate::registry::System;
use crate::revocation::{Holder, Revocation};
use crate::rules::RuleInFull;
use crate::time::Timestamp;

/// In characters. The trail is for people, and a policy may list thousands of names.
const LONGEST_TEXT: usize = 2000;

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
    Policy,
    Certificate,
}

/// What a rule can have as its consumer.
pub trait Consumer {
    const RULE: RightKind;

    fn name(&self) -> impl Display;

    fn whereabouts(&self) -> String;
}

impl Consumer for System {
    const RULE: RightKind = RightKind::Rule;

    fn name(&self) -> impl Display {
        &self.name
    }

    fn whereabouts(&self) -> String {
        self.endpoint().map_or_else(|| "Arrowhead 5".into(), |(address, port)| address.with_port(port))
    }
}

impl Consumer for Cloud {
    const RULE: RightKind = RightKind::CloudRule;

    fn name(&self) -> impl Display {
        &self.name
    }

    fn whereabouts(&self) -> String {
        "that cloud".into()
    }
}

impl Right {
    pub fn of_rule<C: Consumer>(RuleInFull { consumer, provider, definition, interfaces, .. }: &RuleInFull<C>) -> Self {
        let interfaces = joined(interfaces.iter().map(|interface| interface.name.as_str()), "no interface");
        Self {
            kind: C::RULE,
            subject: format!("{} may use {} of {}", consumer.name(), definition.name, provider.name),
            detail: format!("{interfaces}, from {} to {}", consumer.whereabouts(), provider.whereabouts()),
        }
    }

    pub fn of_policy(Policy { key, terms, .. }: &Policy) -> Self {
        let (target, whose) = (&key.target, if key.level == Level::Management { "management" } else { "the provider" });
        let abroad = if target.cloud.is_local() { String::new() } else { format!(" for the cloud {}", target.cloud) };
        let noun = if target.kind == TargetType::EventType { "event" } else { "service" };
        let scoped =
            terms.scoped.iter().map(|(operation, who)| format!("; {operation} for {}", admitted(who, usize::MAX)));
        Self {
            kind: RightKind::Policy,
            subject: format!("{whose}'s policy on the {noun} {} of {}{abroad}", target.name, target.provider),
            detail: format!("for {}{}", admitted(&terms.default, usize::MAX), String::from_iter(scoped)),
        }
    }

    pub fn of_certificate(Holder { name, key }: &Holder, detail: &str) -> Self {
        Self {
            kind: RightKind::Certificate,
            subject: name.to_string(),
            detail: format!("key {}, {detail}", key.short()),
        }
    }

    /// What `now` refuses that was accepted `before`.
    pub fn of_revocation(before: &Revocation, now: &Revocation) -> Self {
        let keys = now.keys.difference(&before.keys).map(|key| format!("key {}", key.short()));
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

    pub fn bounded(self) -> Self {
        Self { detail: cut(&self.detail, LONGEST_TEXT), ..self }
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
        Self { reason: cut(&self.reason, LONGEST_TEXT / 4), ..self }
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

/// Cuts two texts so that both fit one entry. A long start that they share makes way for what differs.
fn where_they_differ(texts: [&str; 2]) -> [String; 2] {
    const EACH: usize = LONGEST_TEXT / 3;
    let shared = texts[0].chars().zip(texts[1].chars()).take_while(|(a, b)| a == b).count();
    let is_cut = texts[0] != texts[1] && texts.iter().any(|text| text.chars().count() > EACH);
    let skipped = if is_cut { shared.saturating_sub(EACH / 10) } else { 0 };
    let rest =
        |text: &str| String::from_iter((skipped > 0).then_some('…').into_iter().chain(text.chars().skip(skipped)));
    texts.map(|text| cut(&rest(text), EACH))
}

/// On one line, and without the NUL that PostgreSQL cannot store.
fn cut(text: &str, longest: usize) -> String {
    let kept = text.chars().take(longest).map(|c| if c.is_control() { ' ' } else { c });
    kept.chain(text.chars().nth(longest).map(|_| '…')).collect()
}
