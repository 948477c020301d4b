//! Rates, latencies and memory.

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{fmt, fs, thread};

use fletch_model::core_systems::service::Service;
use rustix::process::getpgid;

use crate::harness::Cloud;
use crate::plant::Workload;

const CONNECTIONS: usize = 16;
const LENGTH: Duration = Duration::from_secs(4);

/// Answers a second, over 16 connections. To leave the cores to the cloud, only one answer in a hundred is parsed.
pub fn rate(cloud: &Cloud, work: &Workload) -> f64 {
    let clients = (0..CONNECTIONS).map(|_| cloud.system(work.caller)).collect();
    let counts = all_at_once(clients, |client| {
        let (started, first) = (Instant::now(), fastrand::usize(..work.bodies.len()));
        let turns = (first..).take_while(|_| started.elapsed() < LENGTH);
        let ask = |turn: &usize| match work.ask(&client, *turn) {
            answer if turn.is_multiple_of(100) || answer.status != 200 => work.check(&answer),
            _ => {}
        };
        turns.inspect(ask).count()
    });
    counts.iter().sum::<usize>() as f64 / LENGTH.as_secs_f64()
}

/// Gives each item a thread, and starts them together.
pub fn all_at_once<T: Send, R: Send>(items: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let (start, work) = (&Barrier::new(items.len()), &work);
    thread::scope(|scope| {
        let spawn = |item| {
            let run = move || {
                start.wait();
                work(item)
            };
            thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, run).unwrap()
        };
        Vec::from_iter(items.into_iter().map(spawn)).into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub fn timed<R>(work: impl FnOnce() -> R) -> (Duration, R) {
    let (started, outcome) = (Instant::now(), work());
    (started.elapsed(), outcome)
}

pub struct Latencies(Vec<Duration>);

impl FromIterator<Duration> for Latencies {
    fn from_iter<I: IntoIterator<Item = Duration>>(times: I) -> Self {
        let mut times = Vec::from_iter(times);
        times.sort_unstable();
        Self(times)
    }
}

impl fmt::Display for Latencies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(last) = self.0.len().checked_sub(1) else { return f.write_str("none") };
        let [median, slow] = [50, 99].map(|percent| self.0[last * percent / 100]);
        write!(f, "{}, median {median:.1?}, 99th percentile {slow:.1?}", self.0.len())
    }
}

/// The proportional set size of `fletch up` and its services.
pub fn megabytes(cloud: &Cloud) -> u64 {
    let services = Service::usual().into_iter().map(|each| cloud.process.child_serving(each.name()).unwrap());
    let mut processes: Vec<_> = services.collect();
    processes.push(getpgid(processes.first().copied()).unwrap());
    let kibibytes = |process| {
        let sums = fs::read_to_string(format!("/proc/{process}/smaps_rollup")).unwrap();
        let line = sums.lines().find(|line| line.starts_with("Pss:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    processes.into_iter().map(kibibytes).sum::<u64>() / 1024
}

/// The most memory that the cloud is seen to take while `work` runs.
pub fn with_peak<R: Send>(cloud: &Cloud, work: impl FnOnce() -> R + Send) -> (u64, R) {
    thread::scope(|scope| {
        let (working, mut peak) = (scope.spawn(work), 0);
        while !working.is_finished() {
            thread::sleep(Duration::from_millis(500));
            peak = peak.max(megabytes(cloud));
        }
        (peak, working.join().unwrap())
    })
}
