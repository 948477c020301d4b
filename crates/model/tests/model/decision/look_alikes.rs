//! A system whose name only resembles a member's gains nothing by that, and does not escape the member's end.

use std::collections::BTreeMap;

use fletch_model::authorization::decision::{Allowed, Question, Wanted};
use fletch_model::record::Record;
use proptest::prelude::*;

use super::for_all;
use super::oracle::Generation::{self, V4, V5};
use super::oracle::{Device, Name, Plant, Request};
use super::random::{plant, requests, time};
use super::stored::{StoredPlant, certificate, consumer, question, system, v5_name};

/// The name on a certificate, the generation that it calls in, and the device that it resembles.
const LOOK_ALIKES: [(Name, Generation, Device); 8] = [
    ("wall_panel", V4, 1),
    ("wallpanel", V4, 1),
    ("Wallpanel", V5, 1),
    ("tt101", V4, 2),
    ("oven_door", V4, 3),
    // Arrowhead 5 reads each of these exactly as the member's name.
    ("wall_panel", V5, 1),
    ("tt101", V5, 2),
    ("oven_door", V5, 3),
];

#[test]
fn a_look_alike_gets_no_permit_and_shares_the_members_end() {
    let tally = for_all(150, (plant(16), requests(), time()), |(plant, requests, now), tally| {
        let [stored, without_permits] = [&plant, &Plant { permits: BTreeMap::new(), ..plant.clone() }].map(|plant| {
            let mut stored = StoredPlant::new(plant, now);
            for (id, (name, ..)) in (100..).zip(LOOK_ALIKES.into_iter().filter(|each| each.1 == V4)) {
                stored.index.rule_index.directory.systems.insert(Record::numbered(id, system(V4, name)));
            }
            stored
        });
        for (request, (name, generation, device)) in requests.into_iter().zip(LOOK_ALIKES.into_iter().cycle()) {
            let request = Request { consumer: (generation, device), ..request };
            let asked =
                Question { consumer: consumer(generation, name), proof: certificate(name), ..question(&request) };
            let [with, without] = [&stored, &without_permits].map(|each| each.answer(&asked, &each.standing));
            prop_assert_eq!(&with, &without, "{} in the place of {:?}", name, request);
            let is_shut_out = plant.is_members_only || !plant.has_standing(device, now);
            prop_assert!(!is_shut_out || with.is_err(), "{} in the place of {:?}", name, request);
            tally.count_if(matches!(stored.decide(&request), Ok(Allowed::ByPermit(..))), "the member has a permit");
            tally.count_if(with.is_ok(), "the look-alike has a right of its own");
        }
        Ok(())
    });
    tally.assert_each_at_least(20);
}

#[test]
fn no_permit_leads_to_a_provider_that_only_resembles_a_member() {
    let tally = for_all(50, (plant(4), requests(), time()), |(plant, requests, now), tally| {
        let stored = StoredPlant::new(&plant, now);
        for (request, (name, device)) in requests.into_iter().zip([("Wallpanel", 1), ("TT101", 2)].into_iter().cycle())
        {
            let request = Request { provider: (V5, device), ..request };
            let mut asked = question(&request);
            let Wanted::V5(target) = &mut asked.wanted[0] else { unreachable!() };
            target.provider = v5_name(name);
            prop_assert!(stored.answer(&asked, &stored.standing).is_err(), "{} in the place of {:?}", name, request);
            tally
                .count_if(matches!(stored.decide(&request), Ok(Allowed::ByPermit(..))), "a permit leads to the member");
        }
        Ok(())
    });
    tally.assert_each_at_least(50);
}
