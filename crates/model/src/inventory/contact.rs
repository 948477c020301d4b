//! When a member was last heard from, and from which addresses.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::identity::revocation::KeyId;
use crate::time::Timestamp;

/// A key alternates if it returns to an address within this time of leaving it. It is shown so for as long again.
const ALTERNATION_PERIOD: Duration = Duration::from_hours(24);

/// How the cloud has learnt an address of a member. A device may well have another address in each of these ways.
///
/// The variant names are stored in the database, so they must not change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum AddressSource {
    /// The member has called over IPv4 from the address.
    Ipv4Call,
    /// The member has called over IPv6 from the address.
    Ipv6Call,
    /// The member has registered the address in 4.6.
    V4Registration,
    /// The member has registered the address in Arrowhead 5.
    V5Registration,
}

/// One address of a member, with the key that it had there. A cloud on plain HTTP has no keys.
#[derive(Debug, Clone, PartialEq)]
pub struct Sighting {
    pub source: AddressSource,
    pub address: String,
    pub key: Option<KeyId>,
}

/// What the cloud has heard from one member. A contact is stored as JSON, so the field names must not change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    /// When the member has last made a request or answered a probe.
    pub last_heard: Timestamp,
    histories: BTreeMap<AddressSource, AddressHistory>,
}

/// The last two addresses of one key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct AddressHistory {
    key: Option<KeyId>,
    address: String,
    seen_at: Timestamp,
    /// The address before this one, and when the key left it.
    earlier: Option<(String, Timestamp)>,
    /// When the key has last returned to the address that it had just left.
    returned_at: Option<Timestamp>,
}

impl Contact {
    /// Creates the contact of a member that is heard from for the first time.
    pub fn new(at: Timestamp) -> Self {
        Self { last_heard: at, histories: BTreeMap::new() }
    }

    /// Notes that the member was heard from at the time `at`.
    ///
    /// Each service reports in its own batches, so a sighting may arrive after a later one. It is then ignored, since
    /// it would make one move look like a return.
    pub fn note(&mut self, at: Timestamp, sighting: Option<Sighting>) {
        let is_late = |known: Timestamp| at < known && known <= at.latest_record_date();
        if !is_late(self.last_heard) {
            self.last_heard = at;
        }
        let Some(Sighting { source, address, key }) = sighting else { return };
        match self.histories.get_mut(&source) {
            Some(history) if is_late(history.seen_at) => {}
            Some(history) if history.key == key => history.move_to(address, at),
            _ => {
                self.histories
                    .insert(source, AddressHistory { key, address, seen_at: at, earlier: None, returned_at: None });
            }
        }
    }

    /// Returns the address from which the member has last called.
    pub fn calls_from(&self) -> Option<&str> {
        let calls = [AddressSource::Ipv4Call, AddressSource::Ipv6Call].map(|source| self.histories.get(&source));
        calls.into_iter().flatten().max_by_key(|history| history.seen_at).map(|history| history.address.as_str())
    }

    /// Whether the member writes its own record in the registry.
    pub fn registers_itself(&self) -> bool {
        self.histories.range(AddressSource::V4Registration..).next().is_some()
    }

    /// Returns the two addresses between which one key has lately alternated, as that of a cloned device does.
    pub fn alternates_between(&self, now: Timestamp) -> Option<[&str; 2]> {
        self.histories.values().find_map(|history| {
            history.returned_at.filter(|at| now < at.plus(ALTERNATION_PERIOD))?;
            let mut addresses = [history.address.as_str(), history.earlier.as_ref()?.0.as_str()];
            addresses.sort_unstable();
            Some(addresses)
        })
    }
}

impl AddressHistory {
    fn move_to(&mut self, address: String, at: Timestamp) {
        self.seen_at = at;
        if address == self.address {
            return;
        }
        let is_return =
            |(earlier, left_at): &(_, Timestamp)| *earlier == address && at < left_at.plus(ALTERNATION_PERIOD);
        self.returned_at = self.earlier.as_ref().is_some_and(is_return).then_some(at);
        self.earlier = Some((std::mem::replace(&mut self.address, address), at));
    }
}
