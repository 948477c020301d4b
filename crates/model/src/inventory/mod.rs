//! The inventory: who belongs to the plant, who may use what by their labels, and whether they are alive.
//!
//! The operator writes the [members](Member), the [permits](Permit) and the [checks](Check). No device can change them.
//! The cloud adds what it observes: [contacts](contact) and [outages](health).

mod check;
pub mod contact;
pub mod health;
mod labels;
mod member;
mod permit;
mod selector;
mod service;
mod unmatched;

use std::sync::Arc;

pub use self::check::{Check, Expectation};
use self::health::Outage;
pub use self::labels::{Label, LabelKey, Labels};
pub use self::member::{Member, MemberName, Role};
pub use self::permit::Permit;
pub use self::selector::{Access, LinkedGroup, Selector, Side};
pub use self::service::ServiceReference;
pub use self::unmatched::Vocabulary;
use crate::names::{SystemName, letters};
use crate::record::Shared;
use crate::suggestions::did_you_mean;
use crate::table::Table;
use crate::{Error, Result, quoted};

/// The records of the inventory, in memory.
#[derive(Default)]
pub struct Inventory {
    pub members: Table<Member>,
    pub permits: Table<Permit>,
    pub checks: Table<Check>,
    pub outages: Table<Outage>,
}

impl Inventory {
    /// Finds the member that one of the generations calls `name`.
    pub fn member_called(&self, name: &SystemName) -> Option<&Shared<Member>> {
        self.member_resembling(name.as_str()).filter(|member| member.name.is_read_as(name))
    }

    /// Finds the member whose name differs from `name` at most in letter case and word breaks.
    pub fn member_resembling(&self, name: &str) -> Option<&Shared<Member>> {
        if self.members.is_empty() { None } else { self.members.group(&letters(name)).first() }
    }

    /// Finds the member that the operator means by `name`, and fails if there is none.
    pub fn require_member(&self, name: &MemberName) -> Result<&Shared<Member>> {
        self.member_resembling(name.as_str()).filter(|member| member.name.is_written_as(name.as_str())).ok_or_else(
            || {
                let names = self.members.of_both_generations().map(|member| member.name.as_str());
                Error::Invalid(format!(
                    "{} is not a member{}",
                    quoted(name.as_str()),
                    did_you_mean(name.as_str(), names)
                ))
            },
        )
    }

    /// Like [`require_member`](Self::require_member), but also fails for an operator or a viewer.
    pub fn require_system(&self, name: &MemberName) -> Result<&Shared<Member>> {
        let member = self.require_member(name)?;
        if member.role != Role::System {
            let Member { name, role, .. } = &member.value;
            return Err(Error::Invalid(format!("{name} has the role {role}, and permits are for systems")));
        }
        Ok(member)
    }

    /// Returns the members that `selector` selects, in the order in which they were added.
    pub fn selected(&self, selector: &Selector) -> Vec<&Shared<Member>> {
        match selector {
            Selector::Member(name) => {
                Vec::from_iter(self.member_resembling(name.as_str()).filter(|member| selector.selects(member)))
            }
            Selector::Labels(_) => self.members.of_both_generations().filter(|each| selector.selects(each)).collect(),
        }
    }

    /// Returns the permits on `service` that link `consumer` to `provider`, including those that have ended.
    ///
    /// The permits are found by the two members' labels, so the time does not grow with the number of other permits.
    pub fn permits_linking(&self, consumer: &Member, provider: &Member, service: &str) -> Vec<Shared<Permit>> {
        let service: Arc<str> = letters(service).into();
        let mut permits = Vec::new();
        for of_consumer in consumer.terms() {
            let group = |of_provider| (of_consumer.clone(), service.clone(), of_provider);
            let next = self.permits.groups(group(Arc::default())..).next();
            if next.is_some_and(|((term, named, _), _)| term == of_consumer && *named == service) {
                let candidates = provider.terms().flat_map(|term| self.permits.group(&group(term.clone())));
                permits.extend(candidates.filter(|permit| permit.access.links(consumer, provider)).cloned());
            }
        }
        permits
    }

    /// Returns the permits that select `consumer`, on any service and including those that have ended.
    pub fn permits_of<'a>(&'a self, consumer: &'a Member) -> impl Iterator<Item = &'a Shared<Permit>> {
        let with_term = |term: &'a Arc<str>| {
            let groups = self.permits.groups((term.clone(), Arc::default(), Arc::default())..);
            groups.take_while(move |((first, ..), _)| first == term).flat_map(|(_, permits)| permits)
        };
        consumer.terms().flat_map(with_term).filter(|permit| permit.access.selects(Side::Consumer, consumer))
    }

    /// Returns the outage of the member called `provider`, if any of its endpoints is down.
    pub fn outage_of(&self, provider: &SystemName) -> Option<&Shared<Outage>> {
        if self.outages.is_empty() { None } else { self.outages.group(&self.member_called(provider)?.id).first() }
    }
}
