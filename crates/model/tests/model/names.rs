//! A name means the same however it was typed, and a certificate's name is read in one way only.

use fletch_model::identity::subject::Subject;
use fletch_model::names::{CloudName, DeviceName, InterfaceName, OperationName, ServiceName, SystemName};
use fletch_model::{Result, quoted};
use proptest::prelude::*;

use crate::support::{as_typed, seeded};

const LABEL: &str = "[a-z]([a-z0-9_-]{0,61}[a-z0-9_])?";

const PARSERS: [fn(&str) -> Result<String>; 6] = [
    |text| SystemName::from_v4(text).map(|name| name.to_string()),
    |text| SystemName::from_v5(text).map(|name| name.to_string()),
    |text| ServiceName::from_v4(text).map(|name| name.to_string()),
    |text| ServiceName::from_v5(text).map(|name| name.to_string()),
    |text| InterfaceName::from_v4(text).map(|name| name.to_string()),
    |text| InterfaceName::from_v5(text).map(|name| name.to_string()),
];

fn holder_of(common_name: String) -> Result<SystemName> {
    Subject { common_name, profile: None }.v4_name(&CloudName::new("plant", "local")?)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_is_refused_or_becomes_one_line_that_reads_as_itself(
        text in "(?s).{0,8}|[ a-cA-C1_\n-]{0,8}|(?s).{0,2}-secure-.{0,2}",
    ) {
        for parse in PARSERS {
            let Ok(name) = parse(&text) else { continue };
            prop_assert!(!name.is_empty() && !name.contains(char::is_control), "{name:?}");
            prop_assert_eq!(parse(&name), Ok(name));
        }
    }

    #[test]
    fn a_name_of_4_6_is_the_same_in_any_case_and_padding((clean, typed) in as_typed(LABEL)) {
        prop_assert_eq!(SystemName::from_v4(&typed)?.to_string(), clean.clone());
        prop_assert_eq!(ServiceName::from_v4(&typed)?.to_string(), clean);
    }

    #[test]
    fn an_interface_is_the_same_in_any_case_and_padding(
        (clean, typed) in as_typed("[A-Z0-9_./]{1,6}-(SECURE|INSECURE|TOKEN|CERTIFICATE|NOT_SECURE)-[A-Z0-9_+]{1,6}"),
    ) {
        prop_assert_eq!(InterfaceName::from_v4(&typed)?.to_string(), clean);
    }

    #[test]
    fn one_invalid_character_makes_a_system_name_invalid(text in "[a-z]{1,4}[^a-zA-Z0-9_-][a-z]{1,4}") {
        prop_assert!(SystemName::from_v4(&text).is_err());
    }

    #[test]
    fn a_common_name_needs_exactly_this_clouds_ending(name in LABEL, extra in "[a-z. ]", index in 0..=25_usize) {
        let mut ending = ".plant.local.arrowhead.eu".to_owned();
        prop_assert_eq!(holder_of(format!("{name}{ending}").to_uppercase())?.to_string(), name.clone());

        ending.insert_str(index, &extra);
        let holder = holder_of(format!("{name}{ending}")).ok();
        prop_assert!(holder.is_none_or(|holder| index == 0 && holder.as_str() != name), "{ending:?}");
    }

    #[test]
    fn quoted_text_is_one_short_line(text in "(?s).{0,200}") {
        let escaped = quoted(&text);
        prop_assert!(!escaped.contains(char::is_control) && escaped.len() < 1000, "{escaped:?}");
    }
}

#[test]
fn the_edges_of_a_label() {
    assert!(SystemName::from_v4(&"a".repeat(63)).is_ok());
    // The Kelvin sign has a plain `k` for its lower case.
    for text in ["", " ", "7up", "_a", "a-", "\u{212a}ettle", &"a".repeat(64)] {
        assert!(SystemName::from_v4(text).is_err(), "{text:?}");
    }
    for text in ["HTTP", "-SECURE-JSON", "HTTP-SECURE-", "HTTP-SAFE-JSON"] {
        assert!(InterfaceName::from_v4(text).is_err(), "{text:?}");
    }
}

#[test]
fn a_name_with_a_separator_neither_starts_nor_ends_in_one() {
    for text in ["_ROOF_", "roof-", " - roof", "_roof"] {
        assert!(DeviceName::from_v5(text).is_err(), "{text:?}");
        assert!(InterfaceName::from_v5(text).is_err() && OperationName::from_v5(text).is_err(), "{text:?}");
    }
    assert_eq!(DeviceName::from_v5(" roof -_unit ").unwrap().as_str(), "ROOF_UNIT");
}
