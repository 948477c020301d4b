//! What the decision allows with members and permits, and until when.

use std::collections::{BTreeMap, BTreeSet};

use fletch_model::authorization::decision::{Allowed, Denied, StandingError, Wanted};
use fletch_model::record::Id;
use fletch_model::time::Timestamp;
use proptest::prelude::*;

use super::for_all;
use super::oracle::Generation::V4;
use super::oracle::{DEVICES, Plant, Request};
use super::random::{access, end, plant, requests, time};
use super::stored::{StoredPlant, question, system_id, v5_name};

#[test]
fn the_decision_is_that_of_the_oracle() {
    let tally = for_all(600, (plant(8), requests(), time()), |(plant, requests, now), tally| {
        let stored = StoredPlant::new(&plant, now);
        let without_policies = Plant { policies: BTreeMap::new(), exclusions: BTreeSet::new(), ..plant.clone() };
        for request in &requests {
            let decision = stored.decide(request);
            prop_assert_eq!(decision.is_ok(), plant.allows(request, now), "{:?} for {:?}", decision, request);

            let is_by_permit = matches!(decision, Ok(Allowed::ByPermit(..)));
            let lacks_standing = matches!(decision, Err(Denied::Standing(_)));
            tally.count_if(is_by_permit && request.provider.0 == V4, "a permit in 4.6");
            tally.count_if(is_by_permit && request.provider.0 != V4, "a permit in Arrowhead 5");
            tally.count_if(is_by_permit && request.consumer.0 != request.provider.0, "a permit across the bridge");
            tally.count_if(matches!(decision, Ok(Allowed::ByRule(_))), "a rule");
            tally.count_if(matches!(decision, Ok(Allowed::ByPolicy(_))), "a policy");
            tally.count_if(decision.is_err() && without_policies.allows(request, now), "an exclusion over a permit");
            tally.count_if(decision.is_err() && !lacks_standing && plant.allows(request, 0), "an ended permit");
            tally
                .count_if(matches!(decision, Err(Denied::Standing(StandingError::MemberEnded(..)))), "an ended member");
            tally.count_if(matches!(decision, Err(Denied::Standing(StandingError::NotMember(_)))), "no member");
            tally.count_if(matches!(decision, Err(Denied::Standing(StandingError::Viewer(_)))), "a viewer");
            tally.count_if(matches!(decision, Err(Denied::Standing(StandingError::NameRevoked(_)))), "a revocation");
        }
        Ok(())
    });
    tally.assert_each_at_least(30);
}

#[test]
fn a_rule_for_one_interface_does_not_narrow_a_permit() {
    let tally = for_all(300, (plant(16), time()), |(plant, now), tally| {
        let stored = StoredPlant::new(&plant, now);
        for &(consumer, provider, service) in plant.rules.keys() {
            let request =
                |interface| Request { consumer, provider: (V4, provider), service, operations: Vec::new(), interface };
            let mut for_both = question(&request(0));
            let Wanted::V4 { interfaces, .. } = &mut for_both.wanted[0] else { unreachable!() };
            interfaces.push(Id::new(2));
            let granted = match stored.answer(&for_both, &stored.standing) {
                Ok(Allowed::ByRule(granted)) => [1, 2].map(|id| granted.contains(&Id::new(id))),
                decision => [decision.is_ok(); 2],
            };
            prop_assert_eq!(
                granted,
                [0, 1].map(|interface| plant.allows(&request(interface), now)),
                "{:?}",
                request(0)
            );
            tally.count_if(granted == [true; 2], "both interfaces");
            tally.count_if(granted[0] != granted[1], "one interface");
        }
        Ok(())
    });
    tally.assert_each_at_least(30);
}

#[test]
fn a_subscriber_gets_the_publishers_of_the_oracle() {
    let tally = for_all(200, (plant(4), time()), |(plant, now), tally| {
        let stored = StoredPlant::new(&plant, now);
        for subscriber in 0..DEVICES.len() {
            let publishers = stored.index.publishers(&stored.standing, system_id((V4, subscriber)), &[]);
            let expected =
                Vec::from_iter((0..DEVICES.len()).filter(|each| plant.allows_events(subscriber, *each, now)));
            let names = Vec::from_iter(publishers.iter().map(|system| system.name.as_str()));
            prop_assert_eq!(
                &names,
                &Vec::from_iter(expected.iter().map(|each| DEVICES[*each].v4)),
                "for {}",
                subscriber
            );
            tally.count_if(names.is_empty(), "no publisher");
            tally.count_if(!names.is_empty(), "some publishers");
        }
        Ok(())
    });
    tally.assert_each_at_least(50);
}

#[test]
fn a_further_permit_takes_nothing_away() {
    let tally = for_all(
        300,
        (plant(8), access(), end(0.5), requests(), time()),
        |(mut plant, access, until, requests, now), tally| {
            plant.permits.remove(&access);
            let before = StoredPlant::new(&plant, now);
            plant.permits.insert(access, until);
            let after = StoredPlant::new(&plant, now);
            for request in &requests {
                let [before, after] = [&before, &after].map(|stored| stored.decide(request));
                prop_assert!(before.is_err() || after.is_ok(), "{:?} became {:?} for {:?}", before, after, request);
                tally.count_if(before.is_ok(), "allowed before");
                tally.count_if(before.is_err() && after.is_ok(), "newly allowed");
            }
            Ok(())
        },
    );
    tally.assert_each_at_least(50);
}

/// A token ends with the permit that the decision names, or with the first of the two members.
#[test]
fn the_reported_end_is_the_first_moment_of_refusal() {
    let tally = for_all(250, (plant(8), requests(), time()), |(plant, requests, now), tally| {
        let stored = StoredPlant::new(&plant, now);
        for request in &requests {
            let Ok(allowed) = stored.decide(request) else { continue };
            let names = [request.consumer, request.provider].map(|(_, device)| v5_name(DEVICES[device].v5));
            let end = Timestamp::first_end(allowed.end(), stored.standing.first_end_of(&names)).map(Timestamp::millis);

            let allows_at =
                |time| stored.answer(&question(request), &stored.standing.at(Timestamp::from_millis(time))).is_ok();
            prop_assert!(allows_at(end.unwrap_or(i64::MAX) - 1), "{:?}", request);
            // Among several operations, a permit's end counts even for one that the policy allows too.
            if request.operations.len() < 2 || !plant.policies.contains_key(&(request.provider.1, request.service)) {
                prop_assert!(!end.is_some_and(allows_at), "{:?}", request);
                prop_assert_eq!(end, plant.first_refusal(request, now), "{:?}", request);
            }
            tally.count_if(end.is_none(), "no end");
            tally.count_if(end.is_some() && end == allowed.end().map(Timestamp::millis), "the end of a permit");
            tally.count_if(end != allowed.end().map(Timestamp::millis), "the end of a member");
        }
        Ok(())
    });
    tally.assert_each_at_least(100);
}
