//! Telling a member that moves from one whose key is in two places.

use fletch_model::identity::revocation::KeyId;
use fletch_model::inventory::contact::AddressSource::{self, Ipv4Call, Ipv6Call, V4Registration};
use fletch_model::inventory::contact::{Contact, Sighting};
use fletch_model::time::Timestamp;

const FIRST: &str = "192.0.2.1";
const SECOND: &str = "192.0.2.2";
const THIRD: &str = "192.0.2.3";
const DAY: i64 = 24 * 60;

fn minute(number: i64) -> Timestamp {
    Timestamp::from_millis(number * 60_000)
}

fn sighting(source: AddressSource, address: &str, key: u8) -> Option<Sighting> {
    Some(Sighting { source, address: address.to_owned(), key: Some(KeyId::from_digest([key; 32])) })
}

/// Returns the contact of a member that has called with one key, at these minutes from these addresses.
fn after_calls(calls: &[(i64, &str)]) -> Contact {
    let mut contact = Contact::new(minute(0));
    for (at, address) in calls {
        contact.note(minute(*at), sighting(Ipv4Call, address, 1));
    }
    contact
}

#[test]
fn a_key_that_returns_to_the_address_it_has_left_is_shown_as_a_clone_for_a_day() {
    let contact = after_calls(&[(0, SECOND), (1, FIRST), (2, SECOND), (3, SECOND)]);
    assert_eq!(contact.alternates_between(minute(3)), Some([FIRST, SECOND]));
    assert_eq!(contact.alternates_between(minute(DAY + 1)), Some([FIRST, SECOND]));
    assert_eq!(contact.alternates_between(minute(DAY + 2)), None);
}

#[test]
fn a_member_that_moves_is_no_clone() {
    for calls in [
        &[(0, FIRST), (1, FIRST), (2, SECOND), (3, SECOND)][..],
        &[(0, FIRST), (1, SECOND), (2, THIRD)],
        &[(0, FIRST), (1, SECOND), (DAY + 1, FIRST)],
    ] {
        let (contact, (at, address)) = (after_calls(calls), calls[calls.len() - 1]);
        assert_eq!(contact.alternates_between(minute(at)), None, "{calls:?}");
        assert_eq!((contact.calls_from(), contact.last_heard), (Some(address), minute(at)));
    }
}

#[test]
fn a_call_that_is_reported_late_does_not_make_one_move_a_return() {
    let contact = after_calls(&[(0, FIRST), (2, SECOND), (1, FIRST)]);
    assert_eq!(contact.alternates_between(minute(2)), None);
    assert_eq!((contact.calls_from(), contact.last_heard), (Some(SECOND), minute(2)));
}

#[test]
fn a_call_from_a_time_when_the_clock_was_far_ahead_does_not_hide_later_ones() {
    let contact = after_calls(&[(365 * DAY, FIRST), (1, SECOND)]);
    assert_eq!((contact.calls_from(), contact.last_heard), (Some(SECOND), minute(1)));
}

#[test]
fn a_new_key_is_no_clone_of_the_old_one() {
    let mut contact = after_calls(&[(0, FIRST), (1, SECOND)]);
    contact.note(minute(2), sighting(Ipv4Call, FIRST, 2));
    assert_eq!(contact.alternates_between(minute(2)), None);
}

#[test]
fn a_member_may_call_over_both_ip_versions_and_register_a_third_address() {
    let mut contact = after_calls(&[(0, FIRST)]);
    assert!(!contact.registers_itself());
    let places = [(Ipv4Call, FIRST), (Ipv6Call, "2001:db8::1"), (V4Registration, SECOND)];
    for (at, (source, address)) in (1..=6).zip(places.into_iter().cycle()) {
        contact.note(minute(at), sighting(source, address, 1));
    }
    assert_eq!(contact.alternates_between(minute(6)), None);
    assert_eq!(contact.calls_from(), Some("2001:db8::1"));
    assert!(contact.registers_itself());
}
