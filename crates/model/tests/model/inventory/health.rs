//! Which endpoints are down after some rounds of probes. No test here opens a connection.

use std::collections::HashMap;

use fletch_model::address::Address;
use fletch_model::inventory::Member;
use fletch_model::inventory::health::Probe::{self, Answered, Failed, NotMade};
use fletch_model::inventory::health::{FailureCounts, Outage, ProbedEndpoint};
use fletch_model::record::Id;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::seeded;

/// The counts and the outages, as the registry keeps them from round to round.
#[derive(Default)]
struct Rounds {
    counts: FailureCounts,
    outages: HashMap<Id<Member>, Outage>,
}

impl Rounds {
    /// Counts one round of probes, each with its member's id and its port.
    fn count(&mut self, probes: impl IntoIterator<Item = (i64, u16, Probe)>) {
        let round = Vec::from_iter(probes.into_iter().map(|(member, port, probe)| {
            let (member, endpoint) = (Id::new(member), (Address::loopback(), port));
            let was_down = self.outages.get(&member).is_some_and(|outage| outage.endpoints.contains(&endpoint));
            ProbedEndpoint { member, endpoint, was_down, probe }
        }));
        self.outages = self.counts.count(&round);
    }

    /// Counts the same round `times` times, and returns how many members are down. Each member has one endpoint, and
    /// `probes` says how many members get each result.
    fn down_after(&mut self, times: usize, probes: &[(usize, Probe)]) -> usize {
        for _ in 0..times {
            let probes = probes.iter().flat_map(|(count, probe)| vec![*probe; *count]);
            self.count((1..).zip(probes).map(|(member, probe)| (member, 80, probe)));
        }
        self.outages.len()
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn an_endpoint_is_down_while_the_last_three_probes_that_were_made_have_failed(
        probes in prop::collection::vec(select(&[Answered, Failed, Failed, Failed, NotMade]), 20),
    ) {
        let (mut rounds, mut made) = (Rounds::default(), Vec::new());
        for probe in probes {
            made.extend((probe != NotMade).then_some(probe));
            prop_assert_eq!(rounds.down_after(1, &[(1, probe)]) == 1, made.ends_with(&[Failed; 3]), "{:?}", made);
        }
    }
}

#[test]
fn the_third_failure_marks_an_endpoint_and_one_answer_clears_it() {
    let mut rounds = Rounds::default();
    let probes = [Failed, Failed, NotMade, Failed, NotMade, Answered, Failed];
    assert_eq!(probes.map(|probe| rounds.down_after(1, &[(1, probe)])), [0, 0, 0, 1, 1, 0, 0]);
}

#[test]
fn an_outage_is_total_only_if_every_endpoint_of_the_member_is_down() {
    let mut rounds = Rounds::default();
    for (second, endpoints, is_total) in [(Answered, 1, false), (NotMade, 1, false), (Failed, 2, true)] {
        (0..3).for_each(|_| rounds.count([(1, 80, Failed), (1, 81, second)]));
        let outage = &rounds.outages[&Id::new(1)];
        assert_eq!((outage.endpoints.len(), outage.is_total), (endpoints, is_total), "{second:?}");
    }
}

#[test]
fn an_endpoint_that_is_no_longer_offered_loses_its_failures() {
    let mut rounds = Rounds::default();
    assert_eq!(rounds.down_after(3, &[(1, Failed)]), 1);
    assert_eq!(rounds.down_after(1, &[]), 0);
    assert_eq!(rounds.down_after(2, &[(1, Failed)]), 0);
}

#[test]
fn when_most_of_twenty_or_more_members_fail_at_once_none_is_marked() {
    for (failed, answered, not_made, down) in
        [(20, 0, 0, 0), (11, 9, 0, 0), (11, 9, 30, 0), (10, 10, 0, 10), (19, 0, 0, 19), (19, 0, 30, 19)]
    {
        let probes = [(failed, Failed), (answered, Answered), (not_made, NotMade)];
        assert_eq!(Rounds::default().down_after(5, &probes), down, "{probes:?}");
    }
}

#[test]
fn while_most_endpoints_fail_one_that_is_down_stays_so_until_it_answers() {
    let mut rounds = Rounds::default();
    assert_eq!(rounds.down_after(3, &[(2, Failed), (28, Answered)]), 2);
    assert_eq!(rounds.down_after(3, &[(30, Failed)]), 2);
    assert_eq!(rounds.down_after(1, &[(1, Answered), (29, Failed)]), 1);
}

#[test]
fn endpoints_that_are_down_already_do_not_keep_another_from_being_marked() {
    let mut rounds = Rounds::default();
    assert_eq!(rounds.down_after(3, &[(20, Failed), (20, Answered)]), 20);
    assert_eq!(rounds.down_after(3, &[(21, Failed), (19, Answered)]), 21);
}

#[test]
fn a_few_members_with_many_endpoints_do_not_keep_any_from_being_marked() {
    let mut rounds = Rounds::default();
    for _ in 0..3 {
        let unreachable = (1..=3).flat_map(|member| (1..=8).map(move |port| (member, port, Failed)));
        rounds.count(unreachable.chain((4..=23).map(|member| (member, 80, Answered))));
    }
    assert_eq!(rounds.outages.len(), 3);
}
