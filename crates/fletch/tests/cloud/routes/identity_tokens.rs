//! The routes in a cloud under `--identity-tokens`, where a session takes the certificate's place in Arrowhead 5.

use std::collections::HashMap;

use super::casts::{AUTHENTICATION_V4, AUTHENTICATION_V5, V5};
use super::{faults_of, table, unregister_members};
use crate::harness::{Cloud, OPERATOR_PASSWORD};

#[test]
fn each_route_admits_the_sessions_of_its_callers_and_nobody_else() {
    let cloud = Cloud::with_identity_tokens(&[]);
    let replaced = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    unregister_members(&operator);
    // Two members have the name of the identity that the cloud starts with.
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

    let mut faults = faults_of(&cloud, &AUTHENTICATION_V4, &mut HashMap::new());
    for line in [&V5, &AUTHENTICATION_V5].into_iter().flat_map(table::read) {
        let status = |is_admitted, refusal| if is_admitted { line.status } else { refusal };
        let members = members.iter().map(|(member, client)| (client, status(line.admits(member), V5.forbidden)));
        let strangers = strangers.iter().map(|client| (client, status(line.admits_strangers(), 401)));
        faults.extend(
            members.chain(strangers).filter_map(|(client, expected)| line.fault(client, &client.name, expected)),
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
