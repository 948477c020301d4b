//! Deliveries a second, and the delay from publishing to delivery: `cargo bench --bench events [-- SECONDS]`.
//!
//! The cloud, the publisher and the subscribers share this machine. Every event must arrive, and in order.

#[allow(dead_code, unused_imports)]
#[path = "../tests/cloud/harness/mod.rs"]
mod harness;

use std::time::{Duration, Instant};

use self::harness::{Cloud, Publisher, Subscriber};

const PAYLOAD_BYTES: usize = 100;
/// How far the publisher may be ahead of the slowest subscriber while the rate is measured.
const WINDOW: usize = 32;

fn main() {
    let seconds = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(3.0);
    let length = Duration::from_secs_f64(seconds);
    println!("| Subscribers | Over | Deliveries a second | Delay, median | Delay, 99th percentile |");
    println!("|---|---|---|---|---|");
    for count in [1, 20, 200] {
        measure(count, "HTTP", Subscriber::plain, length);
        measure(count, "HTTPS", Subscriber::secure, length);
    }
}

fn measure(count: usize, protocol: &str, subscriber: fn(&Cloud, &str) -> Subscriber, length: Duration) {
    let cloud = Cloud::start();
    let publisher = Publisher::new(&cloud, "siren");
    let subscribers = (0..count).map(|number| subscriber(&cloud, &format!("panel{number}")).hearing(&publisher));
    let mut plant = Plant { subscribers: subscribers.collect(), publisher, published: Vec::new() };
    // The first event opens the connections.
    plant.flow(1, Duration::ZERO);

    let one_by_one = plant.flow(1, length);
    let started = Instant::now();
    let rate = (plant.flow(WINDOW, length) * count) as f64 / started.elapsed().as_secs_f64();

    let delays = plant.delays(1..1 + one_by_one);
    let percentile = |percent: usize| delays[(delays.len() - 1) * percent / 100];
    println!("| {count} | {protocol} | {rate:.0} | {:.2?} | {:.2?} |", percentile(50), percentile(99));
}

struct Plant {
    publisher: Publisher,
    subscribers: Vec<Subscriber>,
    /// When the publishing of each event began.
    published: Vec<Instant>,
}

impl Plant {
    /// Publishes for `length`, with at most `window` events under way. Returns their number, once all have arrived.
    fn flow(&mut self, window: usize, length: Duration) -> usize {
        let (started, before) = (Instant::now(), self.published.len());
        while self.published.len() == before || started.elapsed() < length {
            let number = self.published.len();
            self.wait_for((number + 1).saturating_sub(window));
            self.published.push(Instant::now());
            self.publisher.publish(payload(number));
        }
        self.wait_for(self.published.len());
        self.published.len() - before
    }

    fn wait_for(&self, events: usize) {
        self.subscribers.iter().for_each(|subscriber| subscriber.inbox.wait_for(events));
    }

    /// Of these events at every subscriber, shortest first.
    fn delays(&self, events: std::ops::Range<usize>) -> Vec<Duration> {
        let mut delays = Vec::new();
        for subscriber in &self.subscribers {
            let notices = subscriber.inbox.notices(self.published.len());
            assert!(notices.iter().map(|notice| notice.payload()).eq((0..self.published.len()).map(payload)));
            delays.extend(events.clone().map(|number| notices[number].arrived - self.published[number]));
        }
        delays.sort_unstable();
        delays
    }
}

fn payload(number: usize) -> String {
    format!("{number:0PAYLOAD_BYTES$}")
}
