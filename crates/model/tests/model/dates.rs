//! Every spelling of a moment that clients use means that moment.

use fletch_model::time::Timestamp;
use proptest::prelude::*;

use crate::support::seeded;

/// From the second day of 1970 to the year 9000.
const SECONDS: std::ops::Range<i64> = 86_400..221_845_392_000;

fn at(seconds: i64) -> Timestamp {
    Timestamp::from_millis(seconds * 1000)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_moment_in_utc_is_the_same_in_every_spelling(
        seconds in SECONDS,
        separator in "[Tt ]",
        fraction in "([.,][0-9]{1,9})?",
        zone in "Z|z| UTC|\\+00:00|-00:00|Z\\[UTC\\]|",
    ) {
        let text = at(seconds).to_string().replace('T', &separator).replace('Z', &(fraction + &zone));
        prop_assert_eq!(Timestamp::parse(&format!(" {text}\r\n"))?.seconds(), seconds);
    }

    #[test]
    fn an_offset_is_taken_off(seconds in SECONDS, quarters in -48..=56_i64, space in " ?", colon in ":?") {
        let sign = if quarters < 0 { '-' } else { '+' };
        let minutes = quarters.abs() * 15;
        let offset = format!("{space}{sign}{:02}{colon}{:02}", minutes / 60, minutes % 60);
        let text = at(seconds + quarters * 15 * 60).to_string().replace('Z', &offset);
        prop_assert_eq!(Timestamp::parse(&text), Ok(at(seconds)));
    }

    #[test]
    fn a_damaged_date_is_refused_or_answered_as_one_that_can_be_read_again(
        seconds in SECONDS,
        index in 0..20_usize,
        damage in "[0-9 :+-]{0,2}|\\PC",
    ) {
        let mut text = at(seconds).to_string();
        text.replace_range(index..=index, &damage);
        if let Ok(moment) = Timestamp::parse(&text) {
            prop_assert_eq!(Timestamp::parse(&moment.to_string())?.seconds(), moment.seconds());
        }
    }
}

#[test]
fn known_moments() {
    let moments = [
        ("1970-01-01", 0),
        ("2000-02-29 12:00", 951_825_600),
        ("2038-01-19T03:14:08Z", 1 << 31),
        ("2038-01-19T04:14:08+01:00[Europe/Stockholm]", 1 << 31),
        ("9999-12-31T23:59:59Z", 253_402_300_799),
    ];
    for (text, seconds) in moments {
        assert_eq!(Timestamp::parse(text), Ok(at(seconds)), "{text}");
    }
    assert_eq!(at(1 << 31).to_string(), "2038-01-19T03:14:08Z");
}

#[test]
fn a_time_that_its_offset_moves_out_of_range_is_shown_as_the_nearest_that_parses() {
    let extremes =
        [("0001-01-01T00:00:00+01:00", "0001-01-01T00:00:00Z"), ("9999-12-31T23:59:59-01:00", "9999-12-31T23:59:59Z")];
    for (text, shown) in extremes {
        assert_eq!(Timestamp::parse(text).unwrap().to_string(), shown);
        assert_eq!(Timestamp::parse(shown).unwrap().to_string(), shown);
    }
}

#[test]
fn what_is_ambiguous_or_no_day_is_refused_with_an_example() {
    for text in
        ["01/02/2036", "2036-02-30T00:00:00Z", "2036-05-06T07:08:09[Europe/Stockholm]", "tomorrow", "1767225600"]
    {
        assert!(Timestamp::parse(text).unwrap_err().to_string().contains("like 2036-05-06T07:08:09Z"), "{text}");
    }
}

#[test]
fn a_clock_that_was_never_set_is_not_plausible() {
    assert!(at(86_400).require_plausible().unwrap_err().to_string().contains("clock says 1970-01-02T00:00:00Z"));
    assert_eq!(Timestamp::EARLIEST_PLAUSIBLE.to_string(), "2026-04-01T00:00:00Z");
    Timestamp::now().require_plausible().unwrap();
}
