//! The evaluator of checks decides once for each pair of classes of members. It must find the same pairs as the oracle,
//! which tries each pair of members.

use fletch_model::authorization::checks::Failure;
use fletch_model::inventory::{Check, Expectation};
use proptest::collection::vec;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use super::for_all;
use super::oracle::Generation::{V4, V5};
use super::oracle::{Access, DEVICES, Device, OPERATIONS, Plant, Request, Time};
use super::random::{access, device, end, member, plant, time};
use super::stored::{self, StoredPlant, table};

/// An access, and whether it is expected to be allowed.
type PlainCheck = (Access, bool);
type Pair = (Device, Device);

fn checks() -> impl Strategy<Value = Vec<PlainCheck>> {
    vec((access(), any::<bool>()), 1..8)
}

fn stored_check((access, is_allowed): &PlainCheck) -> Check {
    Check {
        access: stored::access(access),
        expect: if *is_allowed { Expectation::Allowed } else { Expectation::Refused },
    }
}

fn linked_pairs(plant: &Plant, access: &Access) -> Vec<Pair> {
    let all = (0..DEVICES.len()).flat_map(|consumer| (0..DEVICES.len()).map(move |provider| (consumer, provider)));
    all.filter(|(consumer, provider)| plant.links(access, *consumer, *provider)).collect()
}

/// Tries every way in which each linked consumer could ask. `allowed` needs one of them to succeed, and `refused` none.
fn failing_pairs(plant: &Plant, (access, is_allowed): &PlainCheck, now: Time) -> Vec<Pair> {
    let service = access.service;
    let scopes = match access.operation {
        None if !is_allowed => Vec::from(OPERATIONS.map(Some)),
        operation => vec![operation],
    };
    let fails = |&(consumer, provider): &Pair| {
        let speaks_v5 = plant.records.contains(&(V5, provider))
            || !plant.records.contains(&(V4, provider))
            || plant.policies.contains_key(&(provider, service))
            || plant.exclusions.iter().any(|each| (each.1, each.2) == (provider, service));
        let mut has_way = false;
        for (asks_in, offers_in) in [(V4, V4), (V5, V4), (V4, V5), (V5, V5)] {
            for (scope, interface) in scopes.iter().flat_map(|scope| [(*scope, 0), (*scope, 1)]) {
                let (consumer, provider) = ((asks_in, consumer), (offers_in, provider));
                let request = Request { consumer, provider, service, operations: Vec::from_iter(scope), interface };
                has_way |= (offers_in == V4 || speaks_v5) && plant.allows(&request, now);
            }
        }
        has_way != *is_allowed
    };
    linked_pairs(plant, access).into_iter().filter(fails).collect()
}

/// Requires that `failures` count as many pairs as are `expected`, and that each example is one of those.
fn require_same_pairs(failures: &[Failure], expected: &[Pair], check: &PlainCheck) -> TestCaseResult {
    let found = Vec::from_iter(failures.iter().map(|failure| (&failure.example, failure.pairs)));
    prop_assert_eq!(
        found.iter().map(|(_, pairs)| pairs).sum::<usize>(),
        expected.len(),
        "{:?}: {:?}, not {:?}",
        check,
        found,
        expected
    );
    for (example, _) in found {
        let is_example =
            |&(consumer, provider): &Pair| *example == [consumer, provider].map(|each| DEVICES[each].written);
        prop_assert!(expected.iter().any(is_example), "{:?}: {:?} is not among {:?}", check, example, expected);
    }
    Ok(())
}

#[test]
fn a_check_fails_for_the_pairs_that_fail_one_by_one() {
    let tally = for_all(400, (plant(4), checks(), time()), |(plant, checks, now), tally| {
        let stored = StoredPlant::new(&plant, now);
        for check in &checks {
            let failures = stored.evaluator().failures(&stored_check(check)).unwrap();
            require_same_pairs(&failures, &failing_pairs(&plant, check, now), check)?;

            let linked = linked_pairs(&plant, &check.0).len();
            prop_assert_eq!(stored::access(&check.0).count_pairs(&stored.index.rule_index.directory.inventory), linked);
            tally.count_if(linked > 0 && failures.is_empty() && check.1, "allowed, as expected");
            tally.count_if(linked > 0 && failures.is_empty() && !check.1, "refused, as expected");
            tally.count_if(!failures.is_empty() && check.1, "refused against the check");
            tally.count_if(!failures.is_empty() && !check.1, "allowed against the check");
            tally.count_if(failures.iter().any(|failure| failure.pairs > 1), "one decision for several pairs");
        }
        Ok(())
    });
    tally.assert_each_at_least(20);
}

/// The change writes or removes one member, adds one permit, and removes another.
#[test]
fn a_change_breaks_a_check_only_for_pairs_in_good_standing_that_did_not_fail_before() {
    let change = (device(), weighted(0.9, member()), access(), end(0.3));
    let tally = for_all(250, (plant(4), change, checks(), time()), |(before, change, checks, now), tally| {
        let (device, member, access, until) = change;
        let mut after = before.clone();
        after.members.remove(&device);
        after.members.extend(member.map(|member| (device, member)));
        after.permits.pop_last();
        after.permits.insert(access, until);
        let mut states = [&before, &after].map(|plant| StoredPlant::new(plant, now));
        for check in &checks {
            for state in &mut states {
                state.index.rule_index.directory.inventory.checks = table([stored_check(check)]);
            }
            let broken = states[1].evaluator().newly_failed(Some(&states[0].evaluator())).unwrap();
            let failures = Vec::from_iter(broken.into_iter().flat_map(|failed| failed.failures));

            let (old, mut new) = (failing_pairs(&before, check, now), failing_pairs(&after, check, now));
            new.retain(|pair| {
                !old.contains(pair) && after.has_standing(pair.0, now) && after.has_standing(pair.1, now)
            });
            require_same_pairs(&failures, &new, check)?;
            tally.count_if(!new.is_empty(), "the change breaks the check");
            tally.count_if(
                new.is_empty() && !old.is_empty(),
                "the check has failed before, and the change adds no pair",
            );
        }
        Ok(())
    });
    tally.assert_each_at_least(50);
}
