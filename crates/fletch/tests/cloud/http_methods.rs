//! What HTTP clients expect beyond the routes: HEAD, the `Allow` header, and the charset of a body.

use fletch_model::core_systems::service::Service;

use crate::harness::{Client, Cloud, assert_contains};

/// Sends HEAD, and returns all that arrives until the connection closes.
fn head(client: &Client, path: &str) -> String {
    let mut connection = client.connect(path);
    connection.write(client.with_header("Connection", "close").head("HEAD", path, 0)).unwrap();
    connection.rest()
}

#[test]
fn head_is_answered_like_get_and_a_405_names_the_methods() {
    let cloud = Cloud::start();
    let (heater, probe) = (cloud.system("heater"), cloud.health(Service::Gateway));
    // The second route is forwarded to another service.
    for (client, path) in
        [(&heater, "/serviceregistry/echo"), (&heater, "/authorization/publickey"), (&probe, "/readyz")]
    {
        let answer = head(client, path);
        assert!(answer.starts_with("HTTP/1.1 200") && answer.ends_with("\r\n\r\n"), "{answer}");
        assert_contains(&answer, &format!("content-length: {}\r\n", client.get(path).text.len()));
    }
    assert_contains(&head(&heater, "/serviceregistry/mgmt"), "HTTP/1.1 401");
    assert_eq!(heater.get("/serviceregistry/register").header("allow"), Some("POST"));
    assert_eq!(heater.delete("/serviceregistry/echo").header("allow"), Some("GET, HEAD"));
}

#[test]
fn a_body_that_is_not_utf_8_is_read_in_its_declared_charset() {
    const REGISTER: &str = "/serviceregistry/register-system";
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    let body = b"{\"systemName\": \"heater\", \"address\": \"192.168.001.010\", \"port\": 1, \"metadata\": {\"hall\": \"S\xfcd\"}}";
    heater.send("POST", REGISTER, body).assert_refused(400, "not text in UTF-8");
    heater.with_header("Content-Encoding", "gzip").send("POST", REGISTER, body).assert_refused(400, "uncompressed");

    let declaring = heater.with_header("Content-Type", "application/json; charset=ISO-8859-1");
    let record = declaring.send("POST", REGISTER, body).expect(201);
    assert_eq!((&record["metadata"]["hall"], &record["address"]), (&"Süd".into(), &"192.168.1.10".into()));
}
