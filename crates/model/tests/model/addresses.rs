//! Addresses have one spelling, so that two requests for one system find the same record.

use fletch_model::address::Address;
use proptest::prelude::*;

use crate::support::seeded;

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_was_read_once_reads_as_itself(text in "[ 0-9a-fA-F.:-]{0,12}") {
        if let Ok(address) = Address::parse(&text) {
            prop_assert_eq!(Address::parse(address.as_str()), Ok(address));
        }
    }
}
