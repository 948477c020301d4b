//! Fake providers that each listen on their own port and verify their callers' tokens as their generation does.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};

use openssl::ssl::{SslAcceptor, SslMethod, SslVerifyMode};
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, Connection, INTERFACE, open_token};

pub const PATH: &str = "/steam";

/// Starts a 4.6 provider of `steam-pressure`, and returns its entry. The provider accepts a token only if it names the
/// caller's certificate.
pub fn old_boiler(cloud: &Cloud) -> Value {
    let boiler = cloud.system("old-boiler@own-key");
    let own = boiler.clone();
    let port = serve(cloud, &boiler, move |common_name, token| {
        let claims = open_token(&own, token).unwrap_or_default();
        let consumer = common_name.to_lowercase().replace(".arrowhead.eu", "");
        json!([claims["cid"], claims["sid"], claims["iid"]]) == json!([consumer, "steam-pressure", INTERFACE])
    });
    let mut form = boiler.entry_form("steam-pressure");
    (form["providerSystem"]["port"], form["serviceUri"]) = (port.into(), PATH.into());
    (form["version"], form["metadata"]) = (2.into(), json!({"allowExclusivity": "600"}));
    boiler.post("/serviceregistry/register", &form).expect(201)
}

/// Starts an Arrowhead 5 provider of `steamFlow`, which accepts a token only if Authorization names the caller as its
/// consumer.
pub fn new_boiler(cloud: &Cloud) -> Client {
    let boiler = super::joined(cloud, "NewBoiler");
    let own = boiler.clone();
    let port = serve(cloud, &boiler, move |common_name, token| {
        let verdict = own.get(&format!("/consumerauthorization/authorization-token/token/verify/{token}")).expect(200);
        let caller = fletch_model::names::SystemName::from_v5(common_name.split('.').next().unwrap()).unwrap();
        json!([verdict["verified"], verdict["consumer"], verdict["target"]]) == json!([true, caller, "steamFlow"])
    });
    let properties = json!({"accessAddresses": ["127.0.0.1"], "accessPort": port, "basePath": PATH});
    let interface =
        json!({"templateName": "generic_https", "policy": "TIME_LIMITED_TOKEN_AUTH", "properties": properties});
    let form =
        json!({"serviceDefinitionName": "steamFlow", "metadata": {"allowExclusivity": 600}, "interfaces": [interface]});
    boiler.post("/serviceregistry/service-discovery/register", &form).expect(201);
    boiler
}

/// Calls the provider at the address, port and path from an orchestration result, and returns the status.
pub fn call(consumer: &Client, [address, port, path]: [&Value; 3], token: &Value) -> u16 {
    let server: SocketAddr = format!("{}:{port}", address.as_str().unwrap()).parse().unwrap();
    let mut connection = Connection::open(server, consumer.tls()).unwrap();
    let (path, token) = (path.as_str().unwrap(), token.as_str().unwrap());
    connection.write(format!("GET {path}?token={token} HTTP/1.1\r\n\r\n")).unwrap();
    connection.answer().unwrap().status
}

/// Starts a provider's server, and returns its port. `admits` is called with each caller's common name and token. The
/// server's thread runs until the test program ends.
fn serve(cloud: &Cloud, provider: &Client, admits: impl Fn(&str, &str) -> bool + Send + 'static) -> u16 {
    let credentials = provider.credentials.as_ref().unwrap();
    let mut tls = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
    tls.set_certificate(&credentials.certificate).unwrap();
    tls.set_private_key(&credentials.key).unwrap();
    tls.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
    tls.set_verify_cert_store(cloud.site.certs().trust().unwrap().store().unwrap()).unwrap();
    let (tls, listener) = (tls.build(), TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap());
    let port = listener.local_addr().unwrap().port();
    let answer = move |socket: TcpStream| {
        let mut stream = tls.accept(socket).unwrap();
        let caller = fletch_pki::subject(&stream.ssl().peer_certificate().unwrap()).unwrap().common_name;
        let line = BufReader::new(&mut stream).lines().next().unwrap().unwrap();
        let token = line.split(' ').nth(1).and_then(|target| target.strip_prefix(PATH)?.strip_prefix("?token="));
        let status = if token.is_some_and(|token| admits(&caller, token)) { 200 } else { 401 };
        write!(stream, "HTTP/1.1 {status} -\r\nContent-Length: 0\r\n\r\n").unwrap();
    };
    std::thread::spawn(move || listener.incoming().map(Result::unwrap).for_each(answer));
    port
}
