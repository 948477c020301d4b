//! The verdicts of QoS: thresholds on measurements, and time frames.

use std::time::Duration;

use fletch_model::orchestration::measurement::{Losses, Measurement, Times};
use fletch_model::orchestration::quality::Threshold::{Jitter, LossEver, LossToday, Mean, Slowest};
use fletch_model::orchestration::quality::{Quality, Threshold};
use fletch_model::orchestration::{Match, Warning};
use fletch_model::time::Timestamp;
use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::seeded;

fn measured(before: Option<Measurement>, millis: &[Option<u64>], at: &str) -> Measurement {
    let round: Vec<_> = millis.iter().map(|probe| probe.map(Duration::from_millis)).collect();
    Measurement::after(before, &round, Timestamp::parse(at).unwrap())
}

fn meets(measurement: Option<&Measurement>, thresholds: &[Threshold]) -> bool {
    Quality { exclusivity: None, thresholds: thresholds.to_vec() }.is_met_by(measurement)
}

#[test]
fn each_threshold_passes_at_the_measured_value_and_fails_below_it() {
    let yesterday = measured(None, &[None; 10], "2030-01-01T23:59:59Z");
    let round = [Some(2), Some(4), None, Some(4), Some(4), Some(5), Some(5), None, Some(7), Some(9)];
    let today = measured(Some(yesterday), &round, "2030-01-02T00:00:00Z");
    assert_eq!(today.times, Some(Times { slowest: 9, mean: 5, jitter: 2 }));

    let kinds: [fn(u64) -> Threshold; 5] = [Slowest, Mean, Jitter, LossToday, LossEver];
    for (kind, value) in kinds.into_iter().zip([9, 5, 2, 20, 60]) {
        assert!(meets(Some(&today), &[kind(value)]), "{:?}", kind(value));
        assert!(!meets(Some(&today), &[Slowest(100), kind(value - 1)]), "{:?}", kind(value - 1));
    }
}

#[test]
fn an_unreachable_or_unmeasured_provider_fails_any_threshold() {
    let unreachable = measured(None, &[None, None], "2030-01-01T12:00:00Z");
    assert!(!meets(Some(&unreachable), &[LossEver(100)]));
    assert!(meets(Some(&unreachable), &[]));
    assert!(!meets(None, &[LossEver(100)]));
    assert!(meets(None, &[]));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn times_are_the_latest_rounds_and_losses_all_rounds(
        rounds in vec(vec(proptest::option::of(0..5000_u64), 1..6), 1..6),
        max in 1..5000_u64,
    ) {
        let add = |before, round: &Vec<_>| Some(measured(before, round, "2030-01-01T12:00:00Z"));
        let measurement = rounds.iter().fold(None, add).unwrap();

        let all = rounds.concat();
        let latest = rounds[rounds.len() - 1].iter().flatten();
        let lost = all.iter().filter(|probe| probe.is_none()).count() as u64;
        let losses = Losses { sent: all.len() as u64, lost };
        prop_assert_eq!((measurement.today, measurement.ever), (losses, losses));
        let is_fast = latest.max().is_some_and(|slowest| *slowest <= max);
        prop_assert_eq!(meets(Some(&measurement), &[Slowest(max)]), is_fast);
        prop_assert!(!is_fast || meets(Some(&measurement), &[Mean(max), Jitter(max)]));
    }
}

fn recommending(seconds: Option<&str>) -> Match {
    let record = |value: Value| json!({ "id": 1, "created_at": 0, "updated_at": 0, "value": value });
    let offer = json!({
        "instance": record(json!({
            "generation": "V4", "provider": 1, "definition": 1, "uri": "", "version": "1", "bindings": [],
            "metadata": seconds.map(|seconds| json!({ "recommendedOrchestrationTime": seconds })),
        })),
        "provider": record(json!({ "generation": "V4", "name": "big", "addresses": [] })),
        "definition": record(json!({ "generation": "V4", "name": "press" })),
        "interfaces": [],
    });
    Match::new(serde_json::from_value(offer).unwrap(), Timestamp::from_millis(0))
}

#[test]
fn the_time_frame_is_the_exclusivity_or_else_the_recommended_time() {
    let unlimited = Some((None, vec![Warning::TtlUnknown]));
    let expiring = |seconds| Some((Some(seconds), vec![Warning::TtlExpiring]));
    let cases = [
        (None, None, unlimited.clone()),
        (None, Some("soon"), unlimited.clone()),
        (None, Some("-1"), unlimited),
        (None, Some("0"), None),
        (None, Some("115"), expiring(120)),
        (None, Some("116"), Some((Some(121), vec![]))),
        (Some(10), None, expiring(15)),
        (Some(10), Some("0"), expiring(15)),
        (Some(17), Some("15"), expiring(22)),
        (Some(16), Some("14"), None),
    ];
    for (exclusivity, recommended, expected) in cases {
        let quality = Quality { exclusivity: exclusivity.map(Duration::from_secs), thresholds: Vec::new() };
        let mut found = recommending(recommended);
        let fits = quality.fit_time_frame(&mut found);
        let verdict = fits.then_some((found.time_frame.map(|frame| frame.as_secs()), found.warnings));
        assert_eq!(verdict, expected, "{exclusivity:?} of {recommended:?}");
    }
}
