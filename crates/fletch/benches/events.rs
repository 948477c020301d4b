//! Measures publishes per second, deliveries per second and the delivery delay: `cargo bench --bench events [--
//! SECONDS]`.
//!
//! The cloud, the publishers and the subscribers all run on this machine. Every event must arrive exactly once, and in
//! the order in which its publisher sent it. A rate includes the time until the last event has arrived.

#[allow(dead_code, unused_imports)]
#[path = "../tests/cloud/harness/mod.rs"]
mod harness;

use std::thread;
use std::time::{Duration, Instant};

use self::harness::{Cloud, Publisher, Subscriber};

const PAYLOAD_BYTES: usize = 100;

/// The cases to measure: the number of publishers, the number of subscribers, and the target rate if there is one.
const CASES: [(usize, usize, Option<Target>); 6] = [
    (1, 1, None),
    (32, 1, Some(Target::Publishes(1_500.0))),
    (1, 20, None),
    (32, 20, Some(Target::Deliveries(10_000.0))),
    (1, 200, None),
    (8, 200, None),
];

#[derive(Clone, Copy)]
enum Target {
    Publishes(f64),
    Deliveries(f64),
}

fn main() {
    let seconds = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(3.0);
    let length = Duration::from_secs_f64(seconds);
    println!(
        "| Publishers | Subscribers | Publishes a second | Deliveries a second | Delay, median | 99th percentile | Target |"
    );
    println!("|---|---|---|---|---|---|---|");
    for (publishers, subscribers, target) in CASES {
        let cloud = Cloud::start();
        let mut plant = Plant::new(&cloud, publishers, subscribers);
        // The first events open the connections.
        plant.publish_for(Duration::ZERO);
        let started = Instant::now();
        let publishes = plant.publish_for(length) as f64 / started.elapsed().as_secs_f64();
        let deliveries = publishes * subscribers as f64;

        let delays = plant.delays();
        let [median, slow] = [50, 99].map(|percent| delays[(delays.len() - 1) * percent / 100]);
        let verdict = match target {
            Some(Target::Publishes(rate)) => format!("{rate} publishes: {}", met(publishes, rate)),
            Some(Target::Deliveries(rate)) => format!("{rate} deliveries: {}", met(deliveries, rate)),
            None => String::new(),
        };
        println!(
            "| {publishers} | {subscribers} | {publishes:.0} | {deliveries:.0} | {median:.1?} | {slow:.1?} | {verdict} |"
        );
    }
}

fn met(rate: f64, target: f64) -> &'static str {
    if rate >= target { "met" } else { "short" }
}

struct Plant {
    /// Each publisher, with the start time of each of its publish requests.
    publishers: Vec<(Publisher, Vec<Instant>)>,
    subscribers: Vec<Subscriber>,
}

impl Plant {
    /// Creates publishers and subscribers. Every subscriber receives the events of every publisher, over mutual TLS.
    fn new(cloud: &Cloud, publishers: usize, subscribers: usize) -> Self {
        let publishers: Vec<_> =
            (0..publishers).map(|number| Publisher::new(cloud, &format!("siren{number}"))).collect();
        let subscriber =
            |number| publishers.iter().fold(Subscriber::secure(cloud, &format!("panel{number}")), Subscriber::hearing);
        Self {
            subscribers: (0..subscribers).map(subscriber).collect(),
            publishers: publishers.into_iter().map(|publisher| (publisher, Vec::new())).collect(),
        }
    }

    /// Lets each publisher send events one after another for `length`. Waits until all have arrived, and returns their
    /// number.
    fn publish_for(&mut self, length: Duration) -> usize {
        let (started, before) = (Instant::now(), self.published());
        thread::scope(|scope| {
            for (index, (publisher, times)) in self.publishers.iter_mut().enumerate() {
                scope.spawn(move || {
                    loop {
                        let payload = format!("{:0>PAYLOAD_BYTES$}", format!("{index}:{}", times.len()));
                        times.push(Instant::now());
                        publisher.publish(payload);
                        if started.elapsed() >= length {
                            break;
                        }
                    }
                });
            }
        });
        self.subscribers.iter().for_each(|subscriber| subscriber.inbox.wait_for(self.published()));
        self.published() - before
    }

    fn published(&self) -> usize {
        self.publishers.iter().map(|(_, times)| times.len()).sum()
    }

    /// Checks the order of events at every subscriber, and returns the delivery delays, shortest first. Each
    /// publisher's first event is left out, because it opens the connections.
    fn delays(&self) -> Vec<Duration> {
        let mut delays = Vec::new();
        for subscriber in &self.subscribers {
            let mut expected = vec![0; self.publishers.len()];
            for notice in subscriber.inbox.notices(self.published()) {
                let payload = notice.payload();
                let (index, number) = payload.split_once(':').unwrap();
                let [index, number] = [index, number].map(|text| text.parse::<usize>().unwrap());
                assert_eq!(number, expected[index], "an event is missing, repeated or out of order");
                expected[index] += 1;
                if number > 0 {
                    delays.push(notice.arrived - self.publishers[index].1[number]);
                }
            }
        }
        delays.sort_unstable();
        delays
    }
}
