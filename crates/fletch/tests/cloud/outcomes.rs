//! An error says whether its request may have taken effect, also when the request has passed between services.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde_json::json;

use crate::harness::{Answer, Cloud, REGISTRY, Site, TOKEN_GENERATION, eventually};

const SECOND_HOST: &str = "127.0.0.2";
const UNKNOWN: &str = "the outcome is unknown";

/// Starts a cloud on plain HTTP whose services also call replicas on [`SECOND_HOST`].
fn cloud_with_second_host() -> Cloud {
    Site::empty().up(&["--insecure", "--peer-hosts=127.0.0.1,127.0.0.2"])
}

/// Plays a replica that reads each request, sends `response` and hangs up. The receiver gets a message for each
/// request.
fn mock_replica(cloud: &Cloud, port: u16, response: String) -> Receiver<()> {
    let listener = TcpListener::bind((SECOND_HOST, cloud.site.port(port))).unwrap();
    let (arrived, arrivals) = mpsc::channel();
    thread::spawn(move || {
        for socket in listener.incoming() {
            let mut reader = BufReader::new(socket.unwrap());
            let head = Vec::from_iter(reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()));
            let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            reader.read_exact(&mut vec![0; length.unwrap_or(0)]).unwrap();
            if arrived.send(()).is_err() {
                return;
            }
            reader.get_mut().write_all(response.as_bytes()).unwrap();
        }
    });
    arrivals
}

/// Builds the response with which a service reports that it is overloaded.
fn busy(status: u16, body: &str) -> String {
    let headers = "retry-after: 1\r\nx-outcome: unchanged\r\nconnection: close\r\ncontent-type: application/json";
    format!("HTTP/1.1 {status} Busy\r\n{headers}\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

/// Repeats `call` until a request reaches the mock replica, and returns the answer to that call.
fn until_it_arrives(arrivals: &Receiver<()>, call: impl Fn() -> Answer) -> Answer {
    let mut answer = None;
    eventually("the mock replica was called", || {
        answer = Some(call());
        arrivals.try_recv().is_ok()
    });
    answer.unwrap()
}

#[test]
fn a_write_that_may_have_arrived_is_not_repeated_but_a_read_is() {
    let cloud = cloud_with_second_host();
    let arrivals = mock_replica(&cloud, TOKEN_GENERATION, String::new());
    let sysop = cloud.nobody().with_header("Authorization", "Bearer SYSTEM//Sysop");
    sysop.grants("flow", &json!({ "policyType": "ALL" }));

    let write = until_it_arrives(&arrivals, || sysop.asks_for_token("Sysop", "flow", "read"));
    write.assert_refused(500, UNKNOWN);
    assert_eq!(write.header("x-outcome"), Some("unknown"));

    let query = || sysop.post("/consumerauthorization/authorization/mgmt/token/query", &json!({}));
    until_it_arrives(&arrivals, query).expect(200);
}

#[test]
fn a_busy_answer_keeps_its_retry_after_from_service_to_service() {
    let cloud = cloud_with_second_host();
    let heater = cloud.nobody().with_header("Authorization", "Bearer SYSTEM//Heater");

    let arrivals = mock_replica(&cloud, TOKEN_GENERATION, busy(503, "{}"));
    let forwarded = until_it_arrives(&arrivals, || heater.asks_for_token("Valve", "flow", "read"));

    let arrivals = mock_replica(&cloud, REGISTRY, busy(500, r#"{"Busy": "no capacity"}"#));
    let form = json!({ "serviceRequirement": { "serviceDefinition": "flow" } });
    let pulled = until_it_arrives(&arrivals, || heater.post("/serviceorchestration/orchestration/pull", &form));
    pulled.assert_refused(503, "the service service-registry is busy: no capacity");

    for answer in [forwarded, pulled] {
        let seen = (answer.status, answer.header("retry-after"), answer.header("x-outcome"));
        assert_eq!(seen, (503, Some("1"), Some("unchanged")));
    }
}

#[test]
fn a_write_says_that_nothing_has_changed_unless_its_commit_has_begun() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    let register = || heater.post("/serviceregistry/register", &heater.entry_form("heat"));

    let refused = cloud.site.database.out_of_reach(register);
    assert_eq!((refused.status, refused.header("x-outcome")), (500, Some("unchanged")));
    assert!(!refused.text.contains(UNKNOWN), "{}", refused.text);

    // A deferred foreign key makes the commit itself fail. SQLite adds such a column only to an empty table.
    cloud.site.database.execute(
        "DELETE FROM systems; \
         ALTER TABLE systems ADD COLUMN broken BIGINT DEFAULT -1 REFERENCES devices DEFERRABLE INITIALLY DEFERRED",
    );
    let failed = register();
    failed.assert_refused(500, UNKNOWN);
    assert_eq!(failed.header("x-outcome"), Some("unknown"));
}
