//! Tests of what the ESP8266 library needs from a server: TLS 1.2, responses that are neither chunked nor compressed,
//! and tolerance of stray bytes.

use openssl::ssl::SslVersion;

use crate::harness::{Cloud, Connection, assert_contains};

const ORCHESTRATION: &str = "/orchestrator/orchestration";
const ECHOES: [&str; 3] = ["/serviceregistry/echo", "/authorization/echo", "/orchestrator/echo"];

#[test]
fn tls_1_2_stays_on_beside_1_3() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    for path in ECHOES {
        assert_eq!(heater.connect(path).tls().version_str(), "TLSv1.3");

        let mut tls = heater.tls().unwrap();
        tls.set_max_proto_version(Some(SslVersion::TLS1_2)).unwrap();
        tls.set_cipher_list("ECDHE-RSA-AES128-GCM-SHA256").unwrap();
        let mut connection = Connection::open(heater.server(path), Some(tls)).unwrap();
        connection.write(heater.head("GET", path, 0)).unwrap();
        assert_eq!(connection.answer().unwrap().expect(200), "Got it!");
    }
}

#[test]
fn a_client_that_speaks_plain_http_is_explained_in_the_log() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    let mut connection = Connection::open(heater.server(ECHOES[0]), None).unwrap();
    connection.write(heater.head("GET", ECHOES[0], 0)).unwrap();
    cloud.process.wait_for("it speaks plain HTTP, and this port speaks HTTPS");
}

#[test]
fn the_body_is_all_that_comes_between_the_headers_and_the_close() {
    let cloud = Cloud::start();
    let operator = cloud.operator().with_header("Connection", "close").with_header("Accept-Encoding", "gzip, br");
    // The paths give a large response, a forwarded response and an error.
    for path in ["/serviceregistry/mgmt/grouped", "/authorization/publickey", "/orchestrator/nothing"] {
        let mut connection = operator.connect(path);
        connection.write(operator.head("GET", path, 0)).unwrap();
        let all = connection.rest();
        let (head, body) = all.split_once("\r\n\r\n").unwrap();
        let head = head.to_ascii_lowercase() + "\r\n";
        assert_contains(&head, &format!("content-length: {}\r\n", body.len()));
        assert!(!head.contains("-encoding"), "{head}");
        serde_json::from_str::<serde_json::Value>(body).unwrap();
    }
}

#[test]
fn blank_lines_after_the_body_do_no_harm_whenever_they_arrive() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    let body = heater.orchestration_form("temperature").to_string();
    let asked = |headers: &str| {
        let mut connection = heater.connect(ORCHESTRATION);
        let head = heater.with_header("Connection", headers).head("POST", ORCHESTRATION, body.len());
        connection.write(head + &body).unwrap();
        connection
    };

    let mut kept = asked("keep-alive");
    kept.write("\r\n").unwrap();
    kept.answer().unwrap().expect(200);
    kept.write("\r\n\r\n").unwrap();
    kept.write(heater.head("GET", ECHOES[2], 0)).unwrap();
    assert_eq!(kept.answer().unwrap().expect(200), "Got it!");
    kept.write("\r\n").unwrap();
    kept.stop_writing();
    assert_eq!(kept.rest(), "");

    for wish in ["close", "keep-alive"] {
        let mut leaving = asked(wish);
        leaving.write("\r\n\r\n").unwrap();
        leaving.stop_writing();
        leaving.answer().unwrap().expect(200);
        assert_eq!(leaving.rest(), "", "{wish}");
    }
}
