//! Applies random changes of members, labels, permits, rules and policies both to a cloud and to a plain model. The
//! routes of both generations must agree with the model, and `fletch check` with the routes.
//!
//! Every end is an hour or more away from the present, so no answer depends on how long the test takes.

#[path = "../../../../../model/tests/model/decision/oracle.rs"]
mod oracle;
mod plant_file;
mod real;
mod steps;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use fletch_model::time::Timestamp;

use self::oracle::Generation::{self, V4, V5};
use self::oracle::{DEVICES, Device, Name, OPERATIONS, Plant, Request, Service, Time};
use self::real::RealCloud;
use self::steps::Step;

/// The service that is offered in 4.6 only.
const OF_V4: Service = 0;
/// The service that is offered in Arrowhead 5 only.
const OF_V5: Service = 1;
/// The devices that register in 4.6, and offer its service.
const IN_V4: [Device; 4] = [0, 1, 2, 3];
/// The devices that register in Arrowhead 5, and offer its service.
const IN_V5: [Device; 4] = [0, 2, 4, 5];

const STEPS: usize = 60;
const STEPS_PER_EXPORT: usize = 20;

#[test]
fn the_routes_and_fletch_check_agree_with_the_model_across_the_bridge() {
    run(8443, Plant { is_bridge_open: true, ..Plant::default() });
}

#[test]
fn the_routes_and_fletch_check_agree_with_the_model_for_members_only() {
    run(8445, Plant { is_members_only: true, ..Plant::default() });
}

fn run(seed: u64, mut plant: Plant) {
    let (mut random, now) = (Rng::with_seed(seed), Timestamp::now().to_the_second().millis());
    plant.members = (0..DEVICES.len()).map(|device| (device, steps::member(&mut random, None))).collect();
    plant.records = IN_V4.map(|device| (V4, device)).into_iter().chain(IN_V5.map(|device| (V5, device))).collect();
    let real = RealCloud::start(&plant);
    let mut comparison = Comparison { real, plant, now, history: Vec::new(), answers: BTreeMap::new() };
    for number in 1..=STEPS {
        let step = match number == STEPS - 5 {
            true => Step::Revoke(random.usize(..DEVICES.len())),
            false => Step::choose(&mut random, &comparison.plant, now),
        };
        comparison.take(step);
        comparison.compare_routes(number % DEVICES.len());
        if number % STEPS_PER_EXPORT == 0 {
            comparison.compare_plant_file();
        }
    }
    let answers = comparison.answers;
    assert!(answers.values().flatten().all(|count| *count >= 5), "the steps prove little: {answers:?}");
}

struct Comparison {
    real: RealCloud,
    plant: Plant,
    now: Time,
    history: Vec<Step>,
    /// How often each kind of question has been answered with no, and with yes.
    answers: BTreeMap<&'static str, [usize; 2]>,
}

impl Comparison {
    fn take(&mut self, step: Step) {
        self.real.take(&step);
        step.apply_to(&mut self.plant);
        self.history.push(step);
    }

    /// Asks every route about `consumer`, and asserts that each answers as the model does.
    fn compare_routes(&mut self, consumer: Device) {
        for (route, asks_in) in [("orchestration", V4), ("pull", V5)] {
            for (service, offers_in, providers) in [(OF_V4, V4, IN_V4), (OF_V5, V5, IN_V5)] {
                let is_offered = |plant: &Plant, provider, now| {
                    (asks_in == offers_in || plant.crosses((offers_in, provider)))
                        && plant.allows(&request((asks_in, consumer), (offers_in, provider), None), now)
                };
                let offered = self.real.offers((asks_in, consumer), service);
                self.compare((route, consumer, service), &offered, providers, is_offered);
            }
        }
        for scope in OPERATIONS.map(Some).into_iter().chain([None]) {
            let granted = self.real.granted(consumer, scope);
            self.compare(("Arrowhead 5's check", consumer, scope), &granted, IN_V5, |plant, provider, now| {
                plant.allows(&request((V5, consumer), (V5, provider), scope), now)
            });
        }
        if IN_V4.contains(&consumer) {
            let authorized = self.real.authorized(consumer);
            self.compare(("4.6's check", consumer, ()), &authorized, IN_V4, |plant, provider, now| {
                plant.allows(&request((V4, consumer), (V4, provider), None), now)
            });
            let publishers = self.real.publishers(consumer);
            self.compare(("the subscription check", consumer, ()), &publishers, IN_V4, |plant, publisher, now| {
                plant.allows_events(consumer, publisher, now)
            });
        }
        IN_V5.into_iter().for_each(|provider| self.compare_token(consumer, provider));
    }

    /// Asserts that a token is issued if the model allows the access, and that it ends when the access does.
    fn compare_token(&mut self, consumer: Device, provider: Device) {
        let request = request((V5, consumer), (V5, provider), Some("read"));
        let (end, history) = (self.real.token_end(consumer, provider, "read"), &self.history);
        assert_eq!(end.is_some(), self.plant.allows(&request, self.now), "a token for {request:?} after {history:?}");
        if let Some(end) = end {
            let early_end = Some(end).filter(|end| *end < self.now + real::TOKEN_LIFETIME);
            assert_eq!(early_end, self.plant.first_refusal(&request, self.now), "{request:?} after {history:?}");
            self.count("whether a token ends early", early_end.is_some());
        }
    }

    fn compare_plant_file(&mut self) {
        for is_allowed in
            plant_file::compare_with_routes(&self.real, &Vec::from_iter(self.plant.members.keys().copied()))
        {
            self.count("fletch check", is_allowed);
        }
    }

    /// Asserts that the cloud has `answered` with those `providers` that the model says yes to. `question` is the
    /// route, the consumer, and whatever else the message of a failure should name.
    fn compare(
        &mut self,
        question: (&'static str, Device, impl std::fmt::Debug),
        answered: &BTreeSet<Device>,
        providers: [Device; 4],
        is_yes: impl Fn(&Plant, Device, Time) -> bool,
    ) {
        let expected = BTreeSet::from_iter(providers.into_iter().filter(|each| is_yes(&self.plant, *each, self.now)));
        assert_eq!(*answered, expected, "{question:?} in {:?} after {:?}", self.plant, self.history.last());
        providers.iter().for_each(|provider| self.count(question.0, answered.contains(provider)));
    }

    fn count(&mut self, question: &'static str, is_yes: bool) {
        self.answers.entry(question).or_default()[usize::from(is_yes)] += 1;
    }
}

/// Returns the request for the service of the provider's generation.
fn request(consumer: (Generation, Device), provider: (Generation, Device), operation: Option<Name>) -> Request {
    let service = if provider.0 == V4 { OF_V4 } else { OF_V5 };
    Request { consumer, provider, service, operations: Vec::from_iter(operation), interface: 0 }
}
