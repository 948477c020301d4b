//! Addresses have one spelling, so that two requests for one system find the same record.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fletch_model::address::{Address, AddressType};
use proptest::prelude::*;

use crate::support::{as_typed, seeded};

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_was_read_once_reads_as_itself(text in "[ 0-9a-fA-F.:-]{0,12}|\\PC{0,12}") {
        for read in [Address::parse, Address::from_v5] {
            if let Ok(address) = read(&text) {
                prop_assert_eq!(read(address.as_str()), Ok(address));
            }
        }
    }

    #[test]
    fn every_spelling_of_an_ipv6_address_is_stored_in_full(
        tail in prop::array::uniform7(prop_oneof![Just(0), any::<u16>()]),
    ) {
        let [b, c, d, e, f, g, h] = tail;
        let ip = Ipv6Addr::new(0x2001, b, c, d, e, f, g, h);
        let address = Address::parse(&ip.to_string())?;
        prop_assert_eq!((address.as_str().len(), address.ip()), (39, Some(IpAddr::V6(ip))));
        prop_assert_eq!(address.with_port(80), format!("[{ip}]:80"));
        let unshortened = ip.segments().map(|group| format!("{group:X}")).join(":");
        prop_assert_eq!(Address::parse(&unshortened), Ok(address));
    }

    #[test]
    fn four_numbers_are_an_ipv4_address_or_nothing(numbers in prop::array::uniform4(0..300_u16)) {
        let text = numbers.map(|number| number.to_string()).join(".");
        let is_one_machine = text.parse::<Ipv4Addr>().is_ok_and(|ip| !ip.is_multicast());
        let kind = Address::parse(&text).ok().map(|address| address.kind());
        prop_assert_eq!(kind, is_one_machine.then_some(AddressType::Ipv4));
    }

    #[test]
    fn a_host_name_ignores_case_and_padding((clean, typed) in as_typed("([a-z0-9]{1,8}\\.){0,3}[a-z]{1,8}")) {
        prop_assert_eq!(Address::parse(&typed)?.to_string(), clean.clone());
        prop_assert_eq!(Address::spelling_of(&typed), clean);
    }

    #[test]
    fn nothing_in_an_address_can_end_the_host_of_a_url(text in "[a-z]{1,3}[/@?#\\\\ %:\\[\\]\r\n][a-z]{1,3}") {
        prop_assert!(Address::parse(&text).is_err());
    }
}

#[test]
fn what_is_not_one_machine_is_refused() {
    for text in ["0.0.0.0", "::", "::ffff:0.0.0.0", "255.255.255.255", "224.0.0.1", "ff02::1"] {
        assert!(Address::parse(text).unwrap_err().to_string().contains("not the address of one machine"), "{text}");
    }
}
