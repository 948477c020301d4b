//! A healthy cloud never answers with a server error, whatever values a route's path or query contains.

use super::callers::CALLER_SETS;
use super::table;
use crate::harness::Cloud;

const PARAMETERS: [&str; 7] = [
    "page=*&item_per_page=*",
    "sort_field=*",
    "direction=*",
    "from=*&to=*",
    "level=*&logger=*",
    "service_definition=*&event_type=*&system_name=heater&address=*&port=1&service_uri=*",
    "names=*&keys=*&verbose=*",
];

#[test]
fn no_path_or_query_causes_a_500() {
    let cloud = Cloud::start();
    let long = "x".repeat(9000);
    let values = ["-1", "9223372036854775807", "99999999999999999999", "%00", "%ff%fe", "%", "%27%3B--%0D%0A", &long];
    for callers in CALLER_SETS {
        for line in table::read(callers).into_iter().filter(|line| ["GET", "DELETE"].contains(&&*line.method)) {
            let member = callers.members.iter().find(|member| line.admits(member)).unwrap();
            let caller = cloud.system(member.certificate).at(line.port);
            let targets: Vec<_> = match line.path.split_once('{') {
                Some((start, _)) => vec![format!("{start}*")],
                None => PARAMETERS.iter().map(|query| format!("{}?{query}", line.path)).collect(),
            };
            for target in targets.iter().flat_map(|target| values.map(|value| target.replace('*', value))) {
                let answer = caller.send(&line.method, &target, "");
                assert!(answer.status < 500, "{} {target:.200}: {}", line.method, answer.text);
            }
        }
    }
    assert!(!cloud.process.log().contains("panicked"));
}
