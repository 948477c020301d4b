//! The members of the inventory, as they are written and listed.

use std::collections::BTreeMap;

use fletch_model::inventory::contact::Contact;
use fletch_model::inventory::health::State;
use fletch_model::inventory::{Label, LabelKey, Labels, Member, MemberName, Role, Selector, ServiceReference};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::{Date, List, Object, Text};

/// A whole member. A field that is left out is empty afterwards.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub struct MemberForm {
    /// The name on the member's certificate.
    pub name: Text,
    pub labels: Object<BTreeMap<String, Text>>,
    /// `system`, `operator` or `viewer`. The default is `system`.
    pub role: Text,
    /// When the member loses its standing.
    pub until: Text,
    /// The services that only this member, and the others that list them, may offer.
    pub provides: List<Text>,
}

impl MemberForm {
    /// Parses the member.
    pub fn member(&self) -> Result<Member> {
        let provides = self.provides.0.iter().map(|service| service.required("provides", ServiceReference::parse));
        Ok(Member {
            name: self.name.required("name", MemberName::parse)?,
            labels: self.labels.optional("labels", labels)?.unwrap_or_default(),
            role: self.role.choice("role")?.unwrap_or_default(),
            until: end(&self.until)?,
            provides: ServiceReference::distinct(provides.collect::<Result<Vec<_>>>()?),
        })
    }
}

impl From<&Member> for MemberForm {
    fn from(Member { name, labels, role, until, provides }: &Member) -> Self {
        Self {
            name: name.as_str().into(),
            labels: labels_form(labels),
            role: role.to_string().into(),
            until: until.map(|end| end.to_string()).into(),
            provides: provides.iter().map(ServiceReference::as_str).collect(),
        }
    }
}

/// Parses the field `until`, to the second.
pub(super) fn end(until: &Text) -> Result<Option<Timestamp>> {
    Ok(until.optional("until", Timestamp::parse)?.map(Timestamp::to_the_second))
}

fn labels(pairs: &BTreeMap<String, Text>) -> Result<Labels> {
    let label =
        |(key, value): (&String, &Text)| Label::new(&LabelKey::parse(key)?, value.verbatim().unwrap_or_default());
    Labels::new(pairs.iter().map(label).collect::<Result<Vec<_>>>()?)
}

fn labels_form(labels: &Labels) -> Object<BTreeMap<String, Text>> {
    BTreeMap::from_iter(labels.iter().map(|label| (label.key().to_owned(), label.value().into()))).into()
}

/// Labels to set and to remove, for some members.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["members"]))]
pub struct LabelForm {
    /// A member's name, or labels such as `hall=2,kind=panel`. At least one member must be selected.
    pub members: Text,
    pub set: Object<BTreeMap<String, Text>>,
    /// The keys of the labels to remove.
    pub remove: List<Text>,
}

impl LabelForm {
    /// Builds the form that removes the labels with the keys `remove` from `members`, and gives them those in `set`.
    pub fn new(members: &Selector, remove: &[LabelKey], set: &Labels) -> Self {
        let remove = remove.iter().map(LabelKey::as_str).collect();
        Self { members: members.to_string().into(), set: labels_form(set), remove }
    }

    /// Parses the selector, the keys to remove and the labels to set.
    pub fn change(&self) -> Result<(Selector, Vec<LabelKey>, Labels)> {
        let members = self.members.required("members", Selector::parse)?;
        let remove: Vec<_> =
            self.remove.0.iter().map(|key| key.required("remove", LabelKey::parse)).collect::<Result<_>>()?;
        let set = self.set.optional("set", labels)?.unwrap_or_default();
        match remove.iter().find(|key| set.get(key.as_str()).is_some()) {
            Some(key) => Err(Error::Malformed(format!("the label {key} is both set and removed"))),
            None => Ok((members, remove, set)),
        }
    }
}

/// Which members to list.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MembersQuery {
    /// A member's name, or labels such as `hall=2,kind=panel`. By default all members are listed.
    pub selector: Text,
}

/// Members, sorted by name.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct MembersView {
    pub members: Vec<MemberView>,
}

/// A member, with what the cloud has observed of it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct MemberView {
    pub name: String,
    pub labels: BTreeMap<String, String>,
    pub role: Role,
    pub until: Option<Date>,
    pub provides: Vec<String>,
    pub state: State,
    /// When the member has last made a request or answered a probe.
    pub last_heard: Option<Date>,
    /// The address from which the member has last called.
    pub calls_from: Option<String>,
    /// Whether the member has written its own record in the registry.
    pub registers_itself: bool,
    /// The two addresses between which the member's key alternates, as that of a cloned device does.
    pub alternates_between: Option<Vec<String>>,
}

impl MemberView {
    /// Builds the view of a member at the time `now`.
    pub fn new(member: &Member, state: State, contact: Option<&Contact>, now: Timestamp) -> Self {
        let alternation = contact.and_then(|contact| contact.alternates_between(now));
        Self {
            name: member.name.to_string(),
            labels: member.labels.to_map(),
            role: member.role,
            until: member.until.map(Date),
            provides: member.provides.iter().map(ServiceReference::to_string).collect(),
            state,
            last_heard: contact.map(|contact| Date(contact.last_heard)),
            calls_from: contact.and_then(Contact::calls_from).map(str::to_owned),
            registers_itself: contact.is_some_and(Contact::registers_itself),
            alternates_between: alternation.map(|addresses| addresses.map(str::to_owned).into()),
        }
    }

    /// Returns the member that this view shows.
    pub fn member(&self) -> Result<Member> {
        Ok(Member {
            name: MemberName::from_stored(&self.name),
            labels: Labels::new(self.labels.iter().map(|(key, value)| Label::from_stored(key, value)))?,
            role: self.role,
            until: self.until.map(|Date(end)| end),
            provides: self.provides.iter().map(|service| ServiceReference::from_stored(service)).collect(),
        })
    }
}
