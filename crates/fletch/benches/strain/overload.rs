//! Scenarios in which one client overloads the cloud while a second client must still be served.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crate::harness::{Answer, Connection};
use crate::many_clients::send_echo;
use crate::measure::{Latencies, all_at_once, megabytes, timed, with_peak};
use crate::plant::Plant;

const DURATION: Duration = Duration::from_secs(15);

/// Floods the cloud with the plant's most expensive orchestration over 5,000 connections.
pub fn greedy_client() {
    let plant = Plant::start();
    let work = plant.orchestrations("panel0", true);
    flood(&plant, 5000, work.path, &work.bodies[0], |answer| work.check(answer));
}

/// Floods the cloud with orchestration requests of nearly the maximum size over 200 connections.
pub fn large_bodies() {
    let plant = Plant::start();
    let work = plant.orchestrations("panel0", false);
    let padded = work.bodies[0].replacen('{', &format!(r#"{{"padding":"{}","#, "x".repeat(4_000_000)), 1);
    flood(&plant, 200, work.path, &padded, |answer| work.check(answer));
}

fn flood(plant: &Plant, connections: usize, path: &str, body: &str, check: impl Fn(&Answer) + Sync) {
    let (cloud, greedy, is_flooding) = (&plant.cloud, plant.cloud.system("panel0"), AtomicBool::new(false));
    let (modest, modest_work) = (cloud.system("panel1"), plant.orchestrations("panel1", true));
    let ask_modestly = |iteration| {
        thread::sleep(Duration::from_millis(50));
        let (took, answer) = timed(|| modest_work.ask(&modest, iteration));
        modest_work.check(&answer);
        took
    };
    println!(
        "before: {} MB; the modest client's answers: {}",
        megabytes(cloud),
        Latencies::from_iter((0..20).map(ask_modestly))
    );

    let request = greedy.head("POST", path, body.len()) + body;
    let open = Vec::from_iter((0..connections).map(|_| send_echo(&greedy, greedy.connect(path), "/orchestrator/echo")));
    let ask_greedily = |mut connection: Connection| {
        is_flooding.store(true, Ordering::Relaxed);
        let (started, mut answers) = (Instant::now(), Vec::new());
        while started.elapsed() < DURATION {
            // A body that is refused may be cut off while it is still being sent.
            let (took, answer) = timed(|| connection.write(&request).and_then(|()| connection.answer()).ok());
            let served = answer.as_ref().filter(|answer| answer.header("retry-after").is_none());
            answers.push((took, served.inspect(|answer| check(answer)).is_some()));
            if served.is_none() {
                thread::sleep(Duration::from_secs(1));
            }
            if answer.is_none_or(|answer| answer.header("connection") == Some("close")) {
                connection = greedy.connect(path);
            }
        }
        answers
    };
    let (peak, (modest_times, answers)) = with_peak(cloud, || {
        thread::scope(|scope| {
            let flooding = scope.spawn(|| all_at_once(open, ask_greedily).concat());
            crate::harness::eventually("the flood began", || is_flooding.load(Ordering::Relaxed));
            let times: Latencies = (0..).take_while(|_| !flooding.is_finished()).map(ask_modestly).collect();
            (times, flooding.join().unwrap())
        })
    });
    let times =
        |wanted| Latencies::from_iter(answers.iter().filter(|(_, served)| *served == wanted).map(|(took, _)| *took));
    println!("during: {peak} MB at most; the modest client's answers: {modest_times}");
    println!("the greedy client's answers: {}; its refusals: {}", times(true), times(false));
}
