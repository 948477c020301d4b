//! Times `fletch apply` on a file with 10,000 rules, each for a different pair of consumer and service.

use std::fs;

use crate::harness::Cloud;
use crate::measure::timed;

const SYSTEMS: usize = 100;

pub fn apply() {
    let cloud = Cloud::start();
    let system = |number| format!("  - {{name: s{number}, address: 192.0.2.1, port: 1}}\n");
    let rule = |number| {
        let (consumer, provider) = (number / SYSTEMS, number % SYSTEMS);
        let names = format!("consumer: s{consumer}, provider: s{provider}, service: v{provider}");
        format!("  - {{{names}, interfaces: [HTTP-SECURE-JSON]}}\n")
    };
    let systems = String::from_iter((0..SYSTEMS).map(system));
    let rules = String::from_iter((0..SYSTEMS * SYSTEMS).map(rule));
    fs::write(cloud.site.path("large.yaml"), format!("format: 1\narrowhead4:\n  systems:\n{systems}  rules:\n{rules}"))
        .unwrap();

    let [first, second] = [(); 2].map(|()| timed(|| cloud.site.fletch(&["apply", "large.yaml"]).succeeded()).0);
    let count =
        cloud.operator().get("/authorization/mgmt/intracloud?page=0&item_per_page=1").expect(200)["count"].take();
    assert_eq!(count, SYSTEMS * SYSTEMS);
    println!("{count} rules in {first:.1?}; again, with nothing to do, in {second:.1?}");
}
