//! Tests of the routes in a cloud with `--identity-tokens`, where Arrowhead 5 identifies a caller by its session
//! instead of its certificate.

use std::collections::HashMap;

use super::callers::{AUTHENTICATION_V4, AUTHENTICATION_V5, V5};
use super::{find_mismatches, table, unregister_members};
use crate::harness::{Cloud, OPERATOR_PASSWORD};

#[test]
fn each_route_admits_the_sessions_of_its_callers_and_nobody_else() {
    let cloud = Cloud::with_identity_tokens(&[]);
    let replaced = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    unregister_members(&operator);
    // `Sysop` already exists, so the two members with that name are skipped.
    let members = V5.members.iter().filter(|member| !member.name().eq_ignore_ascii_case("Sysop"));
    let members = Vec::from_iter(members.map(|member| {
        operator.enrols(member.name(), "secret", member.is("operators"));
        (member, cloud.logged_in(member.name(), "secret"))
    }));
    let strangers = [
        cloud.nobody(),
        replaced,
        cloud.system("Anna@operator"),
        cloud.nobody().with_header("Authorization", "Bearer SYSTEM//Sysop"),
        cloud.nobody().with_header("Fletch-Caller", "Sysop").with_header("Fletch-Operator", "true"),
    ];

    let mut mismatches = find_mismatches(&cloud, &AUTHENTICATION_V4, &mut HashMap::new());
    for line in [&V5, &AUTHENTICATION_V5].into_iter().flat_map(table::read) {
        let status = |is_admitted, refusal| if is_admitted { line.status } else { refusal };
        let members = members.iter().map(|(member, client)| (client, status(line.admits(member), V5.forbidden)));
        let strangers = strangers.iter().map(|client| (client, status(line.admits_strangers(), 401)));
        mismatches.extend(
            members.chain(strangers).filter_map(|(client, expected)| line.mismatch(client, &client.name, expected)),
        );
    }
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));
}
