//! The state of a member, from its standing and from what the cloud has observed.

use crate::authorization::decision::Standing;
use crate::identity::proof::Actor;
use crate::inventory::health::State;
use crate::inventory::{Inventory, Member};
use crate::names::Generation;
use crate::record::Record;

impl Inventory {
    /// Returns the state of `member`. `has_been_heard` says whether it has ever made a request or answered a probe.
    pub fn state_of(&self, member: &Record<Member>, standing: &Standing, has_been_heard: bool) -> State {
        match () {
            () if standing.admit_to_read(Actor::named(&member.name.read_in(Generation::V4))).is_err() => State::Revoked,
            () if self.outages.group(&member.id).iter().any(|outage| outage.is_total) => State::Down,
            () if has_been_heard => State::Up,
            () => State::New,
        }
    }
}
