//! Applies random registrations, rules and deletions both to a cloud and to a naive model. After each step, the
//! intra-cloud check, the subscription check and orchestration must agree with the model and with each other.
//!
//! The module [`inventory`] does the same with members and permits, in both generations.

mod inventory;
mod naive;
mod real;

use fastrand::Rng;

use self::naive::{Interfaces, NaiveModel, Name, Step, System};
use self::real::RealCloud;
use crate::harness::Cloud;

/// There are few systems, services, URIs and interfaces, so that steps often affect the records of earlier steps.
const SYSTEMS: [System; 4] = [("heater", 1), ("heater", 2), ("old_panel", 1), ("old-panel", 1)];
const SERVICES: [Name; 2] = ["temperature", "pressure"];
const URIS: [Name; 2] = ["/a", "/b"];
const INTERFACES: [Name; 3] = ["HTTP-SECURE-XML", "COAP-SECURE-CBOR", "MQTT-INSECURE-JSON"];

const STEPS: usize = 300;

#[test]
fn the_services_agree_with_a_naive_model_and_with_each_other() {
    let cloud = Cloud::start();
    let (mut real, mut naive, mut random) = (RealCloud::new(&cloud), NaiveModel::default(), Rng::with_seed(8443));
    let (mut offered, mut denied) = (0, 0);
    for number in 0..STEPS {
        let step = random_step(&mut random);
        let context = format!("step {number}, {step:?}");
        assert_eq!(real.take(step.clone()), naive.take(step.clone()), "{context}");

        // A step on one rule is followed by the question that the rule answers.
        let (consumer, service) = match step {
            Step::Grant { consumer, service, .. } | Step::Revoke { consumer, service, .. } => (consumer, service),
            _ => (pick(&mut random, SYSTEMS), pick(&mut random, SERVICES)),
        };
        let offers = compare(&real, &naive, consumer, service, &context);
        offered += offers;
        denied += naive.entries.keys().filter(|entry| entry.1 == service).count() - offers;
    }
    for (consumer, service) in SYSTEMS.into_iter().flat_map(|system| SERVICES.map(|service| (system, service))) {
        compare(&real, &naive, consumer, service, "the end");
    }
    assert!(offered.min(denied) > STEPS / 4, "the steps prove little: {offered} offers and {denied} denials");
}

/// Asserts that the cloud and the model agree about this consumer and service, and returns the number of offers.
fn compare(real: &RealCloud, naive: &NaiveModel, consumer: System, service: Name, context: &str) -> usize {
    let context = format!("{consumer:?} asking for {service} after {context}");
    let (allowed, publishers) = (real.allowed(consumer, service), real.publishers(consumer));
    let offers = real.offers(consumer, service);

    let is_known = naive.systems.contains(&consumer);
    let can_check = is_known && naive.services.contains(service);
    // The orchestrator looks the consumer up only if there is something to authorize.
    let can_orchestrate = is_known || naive.entries.keys().all(|entry| entry.1 != service);
    assert_eq!(allowed, can_check.then(|| naive.allowed(consumer, service)), "the check, for {context}");
    assert_eq!(publishers, is_known.then(|| naive.publishers(consumer)), "the subscription check, for {context}");
    assert_eq!(offers, can_orchestrate.then(|| naive.offers(consumer, service)), "orchestration, for {context}");

    let (allowed, publishers) = (allowed.unwrap_or_default(), publishers.unwrap_or_default());
    let offers = offers.unwrap_or_default();
    assert!(offers.iter().all(|((provider, _), interfaces)| interfaces.is_subset(&allowed[provider])), "{context}");
    assert!(allowed.keys().all(|provider| publishers.contains(provider)), "{context}");
    offers.len()
}

fn random_step(random: &mut Rng) -> Step {
    let (consumer, provider) = (pick(random, SYSTEMS), pick(random, SYSTEMS));
    let (service, uri) = (pick(random, SERVICES), pick(random, URIS));
    let interfaces: Interfaces = (0..random.usize(1..4)).map(|_| pick(random, INTERFACES)).collect();
    match random.u8(..100) {
        0..3 => Step::Join(consumer),
        3..5 => Step::Leave(provider),
        5..31 => Step::Register { provider, service, uri, interfaces },
        31..39 => Step::Unregister { provider, service, uri },
        39..76 => Step::Grant { consumer, provider, service, interfaces },
        76..92 => Step::Revoke { consumer, provider, service },
        92..95 => Step::DeleteSystem(provider),
        95..97 => Step::DeleteService(service),
        _ => Step::DeleteInterface(pick(random, INTERFACES)),
    }
}

fn pick<T: Copy, const N: usize>(random: &mut Rng, all: [T; N]) -> T {
    all[random.usize(..N)]
}
