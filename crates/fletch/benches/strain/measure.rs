//! Helpers that measure rates, latencies and memory.

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{fmt, fs, thread};

use fletch_model::core_systems::service::Service;
use rustix::process::getpgid;

use crate::harness::Cloud;
use crate::plant::Workload;

const CONNECTIONS: usize = 16;
const DURATION: Duration = Duration::from_secs(4);

/// Measures responses per second over 16 connections. Only one successful response in a hundred is parsed, to leave the
/// processor to the cloud.
pub fn rate(cloud: &Cloud, work: &Workload) -> f64 {
    let clients = (0..CONNECTIONS).map(|_| cloud.system(work.caller)).collect();
    let counts = all_at_once(clients, |client| {
        let (started, first) = (Instant::now(), fastrand::usize(..work.bodies.len()));
        let iterations = (first..).take_while(|_| started.elapsed() < DURATION);
        let ask = |iteration: &usize| match work.ask(&client, *iteration) {
            answer if iteration.is_multiple_of(100) || answer.status != 200 => work.check(&answer),
            _ => {}
        };
        iterations.inspect(ask).count()
    });
    counts.iter().sum::<usize>() as f64 / DURATION.as_secs_f64()
}

/// Runs `work` on each item in its own thread, and starts all threads at the same moment.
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

/// Runs `work`, and returns how long it took and its result.
pub fn timed<R>(work: impl FnOnce() -> R) -> (Duration, R) {
    let (started, outcome) = (Instant::now(), work());
    (started.elapsed(), outcome)
}

/// Sorted durations, which display as their count, median and 99th percentile.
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

/// Returns the memory that `fletch up` and its services use, as the sum of their proportional set sizes.
pub fn megabytes(cloud: &Cloud) -> u64 {
    let services =
        Service::default_set().into_iter().map(|service| cloud.process.child_serving(service.name()).unwrap());
    let mut processes: Vec<_> = services.collect();
    processes.push(getpgid(processes.first().copied()).unwrap());
    let kibibytes = |process| {
        let sums = fs::read_to_string(format!("/proc/{process}/smaps_rollup")).unwrap();
        let line = sums.lines().find(|line| line.starts_with("Pss:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    processes.into_iter().map(kibibytes).sum::<u64>() / 1024
}

/// Runs `work`, and returns the cloud's highest sampled memory use in megabytes and the result of `work`.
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
