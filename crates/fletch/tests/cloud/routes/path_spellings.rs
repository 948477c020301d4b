//! No alternative spelling of a path gives access to a caller that the route's table refuses.
//!
//! The Java reference implementation once checked access on the raw path but routed on the decoded path, so `/%6Dgmt/`
//! passed its access filter.

use super::callers::{AUTHENTICATION_V4, AUTHENTICATION_V5, CALLER_SETS};
use super::table;
use crate::harness::Cloud;

/// Returns other spellings of `path` that a server might treat as the same path.
fn alternative_spellings(path: &str) -> Vec<String> {
    let segments: Vec<_> = path.split('/').skip(1).collect();
    let mut all = vec![format!("{path}/"), format!("{path}/."), format!("http://localhost{path}")];
    for (index, segment) in segments.iter().enumerate() {
        let (first, rest) = (segment.as_bytes()[0], &segment[1..]);
        let spellings = [
            format!("%{first:02X}{rest}"),
            format!("%25{first:02X}{rest}"),
            segment.to_uppercase(),
            format!("{segment};a=b"),
            format!("/{segment}"),
            format!("./{segment}"),
            format!("echo/../{segment}"),
            format!("echo/%2e%2e/{segment}"),
            format!("echo%2F..%2F{segment}"),
        ];
        let with =
            |spelling: &String| [&[""], &segments[..index], &[spelling], &segments[index + 1..]].concat().join("/");
        all.extend(spellings.iter().map(with));
    }
    all
}

#[test]
fn an_encoded_doubled_or_dotted_path_admits_nobody_else() {
    let (mut mismatches, mut decoded) = (Vec::new(), 0);
    for (cloud, caller_sets) in
        [(Cloud::start(), CALLER_SETS), (Cloud::with_identity_tokens(&[]), &[AUTHENTICATION_V4, AUTHENTICATION_V5])]
    {
        let (device, stranger) = (cloud.system("Heater@system"), cloud.nobody());
        for callers in caller_sets {
            let member = callers.members.iter().find(|member| member.certificate == "Heater@system").unwrap();
            for line in table::read(callers).iter().filter(|line| !line.admits_strangers()) {
                // If the route admits every system of the cloud, only a caller without a certificate can be refused.
                let caller = if line.admits(member) { &stranger } else { &device };
                let refusal = line.call(caller).status;
                for path in alternative_spellings(&line.concrete_path()) {
                    let status = line.call_at(caller, &path).status;
                    decoded += usize::from(status == refusal && path.contains("/%6Dgmt/"));
                    if ![401, 403, 404, 405].contains(&status) {
                        mismatches.push(format!("{line} as {path} by {}: {status}", caller.name));
                    }
                }
            }
        }
    }
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));
    assert!(decoded > 0, "no encoded path has reached the guard of its route");
}
