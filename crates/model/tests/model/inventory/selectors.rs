//! How selectors are parsed and printed, and whom they select.

use std::collections::BTreeSet;

use fletch_model::inventory::{Access, Label, Labels, Member, MemberName, Permit, Selector, ServiceReference};
use fletch_model::record::Kind;
use proptest::prelude::*;

use crate::support::{as_typed, seeded};

fn member(name: &str, labels: &[&str]) -> Member {
    let labels = Labels::new(labels.iter().map(|label| Label::parse(label).unwrap())).unwrap();
    Member { labels, ..Member::new(MemberName::parse(name).unwrap()) }
}

fn selects(selector: &str, member: &Member) -> bool {
    Selector::parse(selector).unwrap().selects(member)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_printed_selector_parses_to_itself(
        text in prop_oneof![
            "[a-zA-Z][a-z0-9_-]{0,5}[a-z]x",
            " ?[a-cÄİ][ a-c]{0,2}=[ =a-cÄΣ]{0,3}[0-9] ?(, ?[d-fÖ]{1,2} ?= ?[A-Cß]{1,3})?",
        ],
    ) {
        let selector = Selector::parse(&text).unwrap();
        prop_assert_eq!(&Selector::from_stored(&selector.to_string()), &selector);
        prop_assert_eq!(Selector::parse(&selector.to_string()), Ok(selector));
    }

    #[test]
    fn labels_select_in_any_letter_case_and_with_padding((clean, typed) in as_typed("x[a-z]{1,4}=[a-z0-9]{1,4}")) {
        prop_assert!(selects(&typed, &member("pump", &[&clean])));
        prop_assert!(selects(&clean, &member("pump", &[&typed])));
        let longer = format!("{clean}0");
        prop_assert!(!selects(&typed, &member("pump", &[&longer])));
    }
}

#[test]
fn labels_are_printed_in_the_order_of_their_keys() {
    assert_eq!(Selector::parse(" Kind = Panel , hall=2").unwrap().to_string(), "hall=2,kind=Panel");
}

#[test]
fn every_label_of_a_selector_must_hold() {
    let panel = member("h2-panel01", &["hall=2", "kind=panel", "site=Växjö"]);
    for selector in ["hall=2", "kind=panel,hall=2", "site=VÄXJÖ"] {
        assert!(selects(selector, &panel), "{selector}");
    }
    for selector in ["hall=1", "hall=02", "hall=2,kind=sensor", "hall=2,floor=1", "kind=2"] {
        assert!(!selects(selector, &panel), "{selector}");
    }
}

#[test]
fn a_name_selects_its_member_in_the_spelling_of_either_generation_and_no_look_alike() {
    for (written, spellings, look_alikes) in [
        ("wall-panel", ["wall-panel", "Wall-Panel", "WallPanel"], ["wall_panel", "wallpanel"]),
        ("WallPanel", ["WallPanel", "wallpanel", "wall-panel"], ["wall_panel", "wal-lpanel"]),
        ("tt-101", ["tt-101", "TT-101", "Tt101"], ["tt101", "tt_101"]),
    ] {
        let member = member(written, &[]);
        assert_eq!(spellings.map(|name| selects(name, &member)), [true; 3], "{written}");
        assert_eq!(look_alikes.map(|name| selects(name, &member)), [false; 2], "{written}");
    }
}

#[test]
fn a_faulty_selector_is_refused_with_its_fault() {
    for (text, words) in [
        ("", "not a valid name"),
        ("*", "not a valid name"),
        ("pump,fan", "not a valid name"),
        ("wall panel", "not a valid name"),
        ("sysop", "reserved"),
        ("ServiceRegistry", "reserved"),
        ("hall=", "is empty"),
        ("=2", "is empty"),
        ("hall=2,", "not written like hall=2"),
        ("hall=2,panel", "not written like hall=2"),
        ("hall=1,HALL=2", "occurs twice"),
        ("role=viewer", "is a field of every member"),
    ] {
        let error = Selector::parse(text).expect_err(text).to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn a_stored_selector_is_read_even_if_its_name_or_key_is_reserved_by_now() {
    for text in ["sysop", "role=viewer"] {
        assert_eq!(Selector::from_stored(text).to_string(), text);
    }
}

#[test]
fn two_spellings_of_a_service_are_one_permit_and_two_services_of_arrowhead_5_are_not() {
    let key = |service| {
        let [consumers, providers] = ["panel", "boiler"].map(|name| Selector::parse(name).unwrap());
        let service = ServiceReference::parse(service).unwrap();
        let access = Access { consumers, providers, service, operation: None, same: BTreeSet::new() };
        Permit { access, until: None }.natural_key()
    };
    for (other, is_same) in [("steam-pressure", true), ("SteamPressure", true), ("steampressure", false)] {
        assert_eq!(key(other) == key("steamPressure"), is_same, "{other}");
    }
}
