//! The inventory of a plant: its members, permits and checks, as the cloud has them or as a file wants them.
//!
//! These are no [entries](super::Entry), because they are written together, in one transaction.

pub mod entries;
mod names;
mod plan;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::{Occupied, Vacant};

use fletch_api::inventory::{CheckForm, InventoryOperations, MemberView, MembersQuery, PermitForm, PermitsView};
use fletch_api::operation::Query;
use fletch_api::{v4, v5};
use fletch_model::inventory::{Check, LabelKey, Member, MemberName, Permit};
use fletch_model::record::Kind;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};

pub use self::plan::{InventoryPlan, Requests};
use super::check::Remark;
use super::{Part, unless_absent};
use crate::Cloud;

/// A plant's members, permits and checks. A section is `None` if it is not in the file, or has not been fetched.
#[derive(Default)]
pub struct Sections {
    pub members: Option<Listed<Member>>,
    pub permits: Option<Listed<Permit>>,
    pub checks: Option<Listed<Check>>,
    /// The fields of the members that the file has no column for.
    pub omitted: OmittedFields,
    /// The cloud's members that write their own records in the registry.
    pub self_registering: Vec<MemberName>,
    /// The faults of the file's entries, which are left out of the sections.
    pub faults: Vec<Remark>,
}

/// Records by their natural keys, each with its line in the file. A fetched record has the line 0.
pub struct Listed<T>(BTreeMap<String, (u64, T)>);

/// The fields that a list of members says nothing about. They keep the values that the cloud has.
#[derive(Default)]
pub struct OmittedFields {
    pub role: bool,
    pub until: bool,
    pub provides: bool,
    /// The keys of the labels that the list does give, if it leaves out the others.
    pub labels_other_than: Option<Vec<LabelKey>>,
}

impl<T: Kind> Listed<T> {
    /// Adds a record. Fails with the one that has its key, and that one's line.
    fn add(&mut self, line: u64, value: T) -> Result<(), (T, &(u64, T))> {
        match self.0.entry(value.natural_key().unwrap_or_default()) {
            Occupied(earlier) => Err((value, earlier.into_mut())),
            Vacant(place) => {
                place.insert((line, value));
                Ok(())
            }
        }
    }

    /// Iterates over the records in the order of their keys.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.0.values().map(|(_, value)| value)
    }

    /// Iterates over the records with their lines.
    pub fn with_lines(&self) -> impl Iterator<Item = (u64, &T)> {
        self.0.values().map(|(line, value)| (*line, value))
    }

    /// Returns the line of the record that has the natural key of `value`.
    pub fn line_of(&self, value: &T) -> Option<u64> {
        self.0.get(&value.natural_key()?).map(|(line, _)| *line)
    }

    /// Finds the record that has the natural key of `value`.
    pub fn duplicate_of(&self, value: &T) -> Option<&T> {
        self.0.get(&value.natural_key()?).map(|(_, value)| value)
    }
}

impl Listed<Member> {
    /// Adds a member from a file. Fails if it could be taken for an earlier one. `unit` is what the file calls a line.
    pub fn add_member(&mut self, line: u64, member: Member, unit: &str) -> Result<()> {
        self.add(line, member).map_err(|(member, (line, earlier))| {
            Error::Invalid(format!("{} (see {unit} {line})", member.name.confusion_with(&earlier.name)))
        })
    }
}

impl<T> Default for Listed<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Kind> FromIterator<T> for Listed<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self(values.into_iter().map(|value| (value.natural_key().unwrap_or_default(), (0, value))).collect())
    }
}

/// Iterates over the records of a section, of which an absent one has none.
pub fn values_of<T: Kind>(section: &Option<Listed<T>>) -> impl Iterator<Item = &T> {
    section.iter().flat_map(Listed::values)
}

impl Cloud {
    /// The inventory's operations, in a generation that this operator may manage.
    pub(crate) fn inventory(&self) -> &'static InventoryOperations {
        self.served_operation(
            &v4::operations::authorization_management::INVENTORY,
            &v5::operations::authorization::INVENTORY,
        )
    }
}

impl Sections {
    /// Fetches those sections that are among `parts`. A Java cloud has none.
    pub(super) async fn fetch(cloud: &Cloud, parts: &[Part]) -> anyhow::Result<Self> {
        let mut sections = Self::default();
        if parts.contains(&Part::Rights) || parts.contains(&Part::Permits) {
            let view = unless_absent(cloud.call(&cloud.inventory().list_permits, &()).await)?;
            let PermitsView { permits, checks } = view.unwrap_or_default();
            sections.permits = Some(permits.iter().map(PermitForm::permit).collect::<Result<_>>()?);
            sections.checks = Some(checks.iter().map(CheckForm::check).collect::<Result<_>>()?);
        }
        if parts.contains(&Part::Members) {
            let view =
                unless_absent(cloud.call(&cloud.inventory().list_members, &Query(MembersQuery::default())).await)?;
            let views = view.map(|view| view.members).unwrap_or_default();
            sections.members = Some(views.iter().map(MemberView::member).collect::<Result<_>>()?);
            let self_registering = views.iter().filter(|view| view.registers_itself);
            sections.self_registering = self_registering.map(|view| MemberName::from_stored(&view.name)).collect();
        }
        Ok(sections)
    }

    /// Whether a file has any of the three sections.
    pub fn is_present(&self) -> bool {
        self.members.is_some() || self.permits.is_some() || self.checks.is_some()
    }

    /// Makes the absent sections empty, so that pruning removes what the cloud has of them.
    pub fn claim_all(&mut self) {
        self.members.get_or_insert_default();
        self.permits.get_or_insert_default();
        self.checks.get_or_insert_default();
    }

    /// Completes a file's members from the cloud's `current` ones, and notes each that could be taken for one of those.
    /// Under `prune`, a member keeps only the labels that the file gives it.
    pub(super) fn complete_from(&mut self, current: &Self, prune: bool) {
        let (Some(wanted), Some(current)) = (&mut self.members, &current.members) else { return };
        for (line, member) in wanted.0.values_mut() {
            let completed = match current.duplicate_of(member) {
                Some(old) if old.name != member.name && !prune => Err(member.name.confusion_with(&old.name)),
                Some(old) => self.omitted.fill_in(member, old, prune),
                None => Ok(()),
            };
            self.faults.extend(completed.err().map(|fault| (*line, fault.to_string())));
        }
    }

    /// Warns of the ends in a file that have passed. A member's end that the `current` cloud has already is no news.
    pub(super) fn passed_ends(&self, current: &Self) -> Vec<Remark> {
        let now = Timestamp::now();
        let old_end = |member| current.members.as_ref()?.duplicate_of(member)?.until;
        let members = self.members.iter().flat_map(Listed::with_lines).filter_map(|(line, member)| {
            let end = member.until.filter(|_| member.has_ended(now) && member.until != old_end(member))?;
            Some((line, format!("the end of {} has passed, at {end}, so it is refused everywhere", member.name)))
        });
        let permits = self.permits.iter().flat_map(Listed::with_lines).filter_map(|(line, permit)| {
            let end = permit.until.filter(|_| permit.has_ended(now))?;
            Some((line, format!("the permit '{permit}' has ended, at {end}, and gives no right")))
        });
        members.chain(permits).collect()
    }

    /// Returns the sections as they will be once these are applied to the `current` ones.
    pub fn applied_to(&self, current: &Self, prune: bool) -> Self {
        fn merged<T: Kind + Clone>(
            wanted: &Option<Listed<T>>,
            current: &Option<Listed<T>>,
            prune: bool,
        ) -> Option<Listed<T>> {
            let retained = current.iter().filter(|_| !prune || wanted.is_none());
            Some(Listed(retained.chain(wanted).flat_map(|listed| listed.0.clone()).collect()))
        }
        Self {
            members: merged(&self.members, &current.members, prune),
            permits: merged(&self.permits, &current.permits, prune),
            checks: merged(&self.checks, &current.checks, prune),
            ..Self::default()
        }
    }
}

impl OmittedFields {
    fn fill_in(&self, member: &mut Member, old: &Member, prune: bool) -> Result<()> {
        if self.role {
            member.role = old.role;
        }
        if self.until {
            member.until = old.until;
        }
        if self.provides {
            member.provides.clone_from(&old.provides);
        }
        if let Some(given) = self.labels_other_than.as_ref().filter(|_| !prune) {
            member.labels = old.labels.changed(given, &member.labels)?;
        }
        Ok(())
    }
}
