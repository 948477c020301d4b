//! Measures the read rates while a writer changes 100 rules a second, and checks that no write makes a service reload.

use std::thread;

use crate::measure::rate;
use crate::plant::Plant;

pub fn run() {
    let plant = Plant::start();
    for work in [plant.checks(), plant.queries(), plant.orchestrations("panel0", false)] {
        let alone = rate(&plant.cloud, &work);
        let (changes, beside) = thread::scope(|scope| {
            let reading = scope.spawn(|| rate(&plant.cloud, &work));
            (plant.change_rules(100, || reading.is_finished()), reading.join().unwrap())
        });
        println!("{}: {alone:.0}/s alone, {beside:.0}/s beside {changes:.0} changes a second", work.name);
    }
    assert!(!plant.cloud.process.log().contains("reloading"));
}
