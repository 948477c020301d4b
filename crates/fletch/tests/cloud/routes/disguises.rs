//! No spelling of a path opens a route to a caller whom its table refuses.
//!
//! The Java reference once judged the path as it was written and routed it as decoded, so `/%6Dgmt/` passed its filter.

use super::casts::{AUTHENTICATION_V4, AUTHENTICATION_V5, CASTS};
use super::table;
use crate::harness::Cloud;

/// Other ways to write `path`, which a server might take for the same.
fn disguises(path: &str) -> Vec<String> {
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
    let (mut faults, mut decoded) = (Vec::new(), 0);
    for (cloud, casts) in
        [(Cloud::start(), CASTS), (Cloud::with_identity_tokens(&[]), &[AUTHENTICATION_V4, AUTHENTICATION_V5])]
    {
        let (device, stranger) = (cloud.system("Heater@system"), cloud.nobody());
        for cast in casts {
            let member = cast.members.iter().find(|member| member.certificate == "Heater@system").unwrap();
            for line in table::read(cast).iter().filter(|line| !line.admits_strangers()) {
                // Where any system of the cloud is admitted, only a stranger is left to try.
                let caller = if line.admits(member) { &stranger } else { &device };
                let refusal = line.call(caller).status;
                for path in disguises(&line.concrete_path()) {
                    let status = line.call_at(caller, &path).status;
                    decoded += usize::from(status == refusal && path.contains("/%6Dgmt/"));
                    if ![401, 403, 404, 405].contains(&status) {
                        faults.push(format!("{line} as {path} by {}: {status}", caller.name));
                    }
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(decoded > 0, "no encoded path has reached the guard of its route");
}
