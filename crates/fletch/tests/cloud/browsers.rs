//! Tests of cross-origin requests. A browser presents the operator's certificate on behalf of any page, so only the
//! origins that the operator lists may call the cloud.

use std::collections::BTreeSet;

use crate::harness::{Answer, Client, Cloud};

const TOOL: &str = "https://tool.example:3000";
const SYSTEMS: &str = "/serviceregistry/mgmt/systems";

/// Sends a CORS preflight request without a certificate, as browsers do.
fn preflight(cloud: &Cloud, origin: &str, path: &str) -> Answer {
    let browser = cloud.nobody().with_header("Origin", origin).with_header("Access-Control-Request-Method", "POST");
    browser.with_header("Access-Control-Request-Headers", "content-type").send("OPTIONS", path, "")
}

fn assert_is_shut_out(cloud: &Cloud, origin: &str) {
    let (page, before) = (cloud.operator().with_header("Origin", origin), cloud.operator().list(SYSTEMS));
    for answer in [preflight(cloud, origin, SYSTEMS), page.get(SYSTEMS), add_a_system(cloud, &page)] {
        answer.assert_refused(401, "--allow-origin");
        assert_eq!(answer.header("access-control-allow-origin"), None);
    }
    assert_eq!(cloud.operator().list(SYSTEMS), before);
}

fn add_a_system(cloud: &Cloud, page: &Client) -> Answer {
    page.post(SYSTEMS, &cloud.system("heater").system_form())
}

#[test]
fn by_default_no_foreign_page_may_call() {
    let cloud = Cloud::start();
    assert_is_shut_out(&cloud, TOOL);

    let own = format!("https://{}", cloud.operator().server(SYSTEMS));
    add_a_system(&cloud, &cloud.operator().with_header("Origin", &own)).expect(201);
}

#[test]
fn a_listed_page_may_call_and_no_other() {
    let cloud = Cloud::with(&["--allow-origin", "https://other.example, https://Tool.example:3000/"]);
    for origin in ["null", "https://tool.example", "http://tool.example:3000", "https://tool.example:30001"] {
        assert_is_shut_out(&cloud, origin);
    }

    let page = cloud.operator().with_header("Origin", TOOL);
    let mut answers = vec![(add_a_system(&cloud, &page), 201), (add_a_system(&cloud, &page), 400)];
    answers.push((cloud.system("heater").with_header("Origin", TOOL).get(SYSTEMS), 401));
    for path in [SYSTEMS, "/authorization/mgmt/intracloud/1", "/orchestrator/mgmt/logs"] {
        let answer = preflight(&cloud, TOOL, path);
        let methods: BTreeSet<_> = answer.header("access-control-allow-methods").unwrap().split(", ").collect();
        assert_eq!(methods, ["GET", "POST", "PUT", "PATCH", "DELETE"].into());
        assert_eq!(answer.header("access-control-allow-headers"), Some("content-type"));
        assert_eq!(answer.header("access-control-max-age"), Some("600"));
        answers.push((answer, 200));
    }
    for (answer, status) in answers {
        answer.expect(status);
        assert_eq!(answer.header("access-control-allow-origin"), Some(TOOL));
        assert_eq!(answer.header("access-control-allow-credentials"), Some("true"));
    }
}
