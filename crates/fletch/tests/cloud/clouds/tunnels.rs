//! Tests of tunnels to a provider that other clouds may reach only through the gateways.

use std::io::{ErrorKind, Read};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use super::servers::{listen, serve};
use super::{inter_cloud_form, pair};
use crate::harness::{Client, Cloud, Connection, INTERFACE, Site, eventually, open_token};
use crate::orchestration::{NOBODY, exclusively, offered, results};

const MANDATORY: &str = "--gateway-mandatory";
/// These ports are outside the range that any site reserves, whatever its offset.
const PORTS: &str = "--tunnel-ports=8520-8523";
const SESSIONS: &str = "/gateway/mgmt/sessions";
const LINK_PORT: u16 = 8454;

/// Registers a service whose server presents the certificate of `server` and responds with its client's name and
/// request body.
fn provide(cloud: &Cloud, provider: &str, server: &str, service: &str) -> Value {
    let own = cloud.system(server).credentials.unwrap();
    register(cloud, provider, service, serve(&own, |request| Some(format!("{} {}", request.client, request.body))))
}

fn register(cloud: &Cloud, provider: &str, service: &str, port: u16) -> Value {
    let provider = cloud.system(provider);
    let mut form = provider.entry_form(service);
    form["providerSystem"]["port"] = json!(port);
    provider.post("/serviceregistry/register", &form).expect(201)
}

/// Orchestrates `service`, and returns the port of the resulting tunnel without the site's offset.
#[track_caller]
fn tunnel(cloud: &Cloud, consumer: &Client, service: &str) -> u16 {
    let port = results(consumer, &inter_cloud_form(consumer, service))[0]["provider"]["port"].as_u64().unwrap();
    u16::try_from(port).unwrap() - cloud.site.port_offset
}

fn gets_through(consumer: &Client, port: u16) -> bool {
    consumer.at(port).try_send("GET", "/", b"").is_ok()
}

#[track_caller]
fn wait_until_none_is_left(clouds: [&Cloud; 2]) {
    eventually("both ends closed", || clouds.iter().all(|cloud| cloud.operator().list(SESSIONS).is_empty()));
}

#[test]
fn a_tunnel_admits_only_its_consumer_and_ends_with_its_rule() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS]);
    let entry = provide(&plant, "thermometer", "thermometer", "temperature");
    let (rule, heater) = (plant.share(&entry, "north"), north.system("heater"));

    let results = results(&heater, &inter_cloud_form(&heater, "temperature"));
    let (gateway, port) = (&results[0]["provider"], 8520);
    let key = north.site.certs().credentials("gateway").unwrap().public_key_base64().unwrap();
    assert_eq!(
        json!([gateway["systemName"], gateway["address"], gateway["port"], gateway["authenticationInfo"]]),
        json!(["gateway", "127.0.0.1", north.site.port(port), key])
    );
    assert_eq!(results[0]["warnings"], json!(["TTL_UNKNOWN", "FROM_OTHER_CLOUD", "VIA_GATEWAY"]));
    let token = results[0]["authorizationTokens"][INTERFACE].as_str().unwrap();
    assert_eq!(open_token(&plant.system("thermometer"), token).unwrap()["cid"], "gateway.plant.local");

    let body = "0123456789".repeat(100_000);
    let answer = heater.at(port).send("POST", "/temperature", &body);
    assert!(answer.text == format!("gateway.plant.local.arrowhead.eu {body}"), "{:.80}", answer.text);
    assert!(gets_through(&north.system("heater"), port), "a second connection was refused");
    assert_eq!(tunnel(&north, &heater, "temperature"), port);

    let others =
        ["kettle", "sysop", "heater@namesake", "heater@other", "heater@expired"].map(|name| north.system(name));
    for other in others.iter().chain([&north.nobody()]) {
        assert!(!gets_through(other, port), "{} got through", other.name);
    }
    north.process.wait_for("refused 'kettle' at tunnel");

    plant.operator().delete(&rule).expect(200);
    assert!(!gets_through(&heater, port), "an open connection has outlived the rule");
    assert!(!gets_through(&north.system("heater"), port));
    wait_until_none_is_left([&plant, &north]);
    eventually("the port closed", || TcpStream::connect((Ipv4Addr::LOCALHOST, north.site.port(port))).is_err());
}

#[test]
fn a_revoked_certificate_at_either_end_stops_the_open_connections_of_a_tunnel() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS]);
    plant.share(&provide(&plant, "thermometer", "thermometer", "temperature"), "north");
    let [heater, kettle] = ["heater", "kettle"].map(|name| north.system(name));
    let [heaters, kettles] = [&heater, &kettle].map(|consumer| tunnel(&north, consumer, "temperature"));
    assert!(gets_through(&heater, heaters) && gets_through(&kettle, kettles));

    north.revoke_certificates_of("heater");
    assert!(!gets_through(&heater, heaters) && !gets_through(&north.system("heater"), heaters));
    assert!(gets_through(&kettle, kettles));

    plant.revoke_certificates_of("thermometer");
    assert!(!gets_through(&kettle, kettles) && !gets_through(&north.system("kettle"), kettles));
}

#[test]
fn a_tunnel_leads_only_to_its_provider_and_only_for_its_neighbour() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS]);
    let south = Site::of("south", "acme").up(&[]);
    plant.add(&south.card());
    let heater = north.system("heater");
    heater.joins();

    plant.share(&provide(&plant, "barometer", "valve", "pressure"), "north");
    assert!(!gets_through(&heater, tunnel(&north, &heater, "pressure")));
    plant.process.wait_for("the server is 'valve', not 'barometer'");

    let mut plain = plant.system("vane").entry_form("wind");
    (plain["secure"], plain["interfaces"]) = (json!("NOT_SECURE"), json!(["HTTP-INSECURE-JSON"]));
    plant.share(&plant.system("vane").post("/serviceregistry/register", &plain).expect(201), "north");
    assert_eq!(offered(&heater, &inter_cloud_form(&heater, "wind")), NOBODY);
    let query = json!({ "serviceDefinitionRequirement": "orchestration-service" });
    plant.share(
        &plant.system("vane").post("/serviceregistry/query", &query).expect(200)["serviceQueryData"][0],
        "north",
    );
    assert_eq!(offered(&heater, &inter_cloud_form(&heater, "orchestration-service")), NOBODY);

    plant.share(&provide(&plant, "thermometer", "thermometer", "temperature"), "north");
    let port = tunnel(&north, &heater, "temperature");
    let id = plant.operator().list(SESSIONS)[1]["queueId"].take();
    let link = |gateway: Client| {
        let server = SocketAddr::from((Ipv4Addr::LOCALHOST, plant.site.port(LINK_PORT)));
        let mut link = Connection::open(server, gateway.tls()).unwrap();
        link.write(format!("FLETCH/1 CARRY {}\nGET / HTTP/1.1\r\n\r\n", id.as_str().unwrap())).ok();
        link.answer().ok().map(|answer| answer.status)
    };
    assert_eq!(link(plant.client_from(&north, "gateway")), Some(200));
    let signed_by_north = plant.showing("gateway", north.system("gateway").credentials);
    let with_other_keys = [(&south, "gateway"), (&north, "gatekeeper"), (&plant, "gateway")];
    for other in with_other_keys.map(|(cloud, name)| plant.client_from(cloud, name)) {
        assert_eq!(link(other), None);
    }
    assert_eq!([signed_by_north, plant.nobody()].map(link), [None, None]);

    assert!(gets_through(&heater, port));
    north.site.fletch(&["cloud", "remove", "plant.local"]).succeeded();
    assert!(!gets_through(&heater, port));
    wait_until_none_is_left([&plant, &north]);
}

#[test]
fn tunnels_are_bounded_listed_and_closed() {
    let (plant, north) =
        pair(&[MANDATORY, "--tunnels-per-neighbour=2"], &["--tunnel-ports=8520", "--tunnels-per-neighbour=2"]);
    let entry = provide(&plant, "big", "big", "press");
    plant.share(&entry, "north");
    let [line, crane, lift] = ["line", "crane", "lift"].map(|name| north.system(name));
    let port = tunnel(&north, &line, "press");

    // Neither a consumer for which its own gateway has no port, nor one past the limit, keeps a reservation.
    for (consumer, obstacle) in [(&crane, "none of the --tunnel-ports is free"), (&lift, "may have at most 2 tunnels")]
    {
        assert_eq!(offered(consumer, &exclusively(inter_cloud_form(consumer, "press"), 600)), NOBODY);
        north.process.wait_for(obstacle);
        assert_eq!(tunnel(&north, &line, "press"), port);
    }

    let session = north.operator().list(SESSIONS).remove(0);
    let mut expected = json!({
        "queueId": session["queueId"], "sessionStartedAt": session["sessionStartedAt"], "serviceDefinition": "press",
        "consumer": { "systemName": "line", "address": "127.0.0.1", "port": 1 },
        "consumerCloud": { "name": "north", "operator": "acme" },
        "provider": { "systemName": "big", "address": "127.0.0.1", "port": entry["provider"]["port"] },
        "providerCloud": { "name": "plant", "operator": "local" },
        "consumerServerSocketPort": north.site.port(port),
    });
    assert_eq!(session, expected);
    let exits = plant.operator().list(SESSIONS);
    expected["consumerServerSocketPort"] = Value::Null;
    expected["sessionStartedAt"] = exits[0]["sessionStartedAt"].clone();
    assert_eq!(exits[0], expected);

    assert!(gets_through(&line, port));
    let connections: Vec<_> = (0..32).map(|_| north.system("line")).collect();
    assert_eq!(connections.iter().filter(|consumer| gets_through(consumer, port)).count(), 31);
    for exit in &exits {
        plant.operator().post("/gateway/mgmt/sessions/close", exit).expect(200);
    }
    assert!(!gets_through(&line, port));
    plant.operator().post("/gateway/mgmt/sessions/close", &session).assert_refused(400, "does not exist");
    wait_until_none_is_left([&plant, &north]);

    eventually("the port was given out again", || offered(&crane, &inter_cloud_form(&crane, "press")) == ["gateway"]);
    assert_eq!([&line, &crane].map(|consumer| gets_through(consumer, port)), [false, true]);
    let left = north.system("choreographer").post("/gateway/close_sessions", &json!([north.site.port(port), 1]));
    assert_eq!(left.expect(200), json!([{ "port": 1, "error": "no tunnel has this port" }]));
    wait_until_none_is_left([&plant, &north]);
}

#[test]
fn an_idle_tunnel_expires() {
    let (plant, north) = pair(&[MANDATORY, "--tunnel-idle=2s"], &[PORTS]);
    plant.share(&provide(&plant, "big", "big", "press"), "north");
    let line = north.system("line");
    let port = tunnel(&north, &line, "press");

    wait_until_none_is_left([&plant, &north]);
    plant.process.wait_for("it was idle");
    assert!(!gets_through(&line, port));
    assert_ne!(tunnel(&north, &line, "press"), port);
}

#[test]
fn a_providers_reset_reaches_the_consumer_and_its_close_is_a_clean_end() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS]);
    let (own, line) = (plant.system("big").credentials.unwrap(), north.system("line"));
    // Neither server shuts TLS down. Closing a socket that has unread data resets the connection.
    let resetting = listen(&own, |stream| drop(stream.get_ref().peek(&mut [0])));
    let closing = listen(&own, |mut stream| drop(stream.read_exact(&mut [0])));
    let cases = [("press", resetting, ErrorKind::ConnectionReset), ("drill", closing, ErrorKind::UnexpectedEof)];
    for (service, port, end) in cases {
        plant.share(&register(&plant, "big", service, port), "north");
        let entrance = SocketAddr::from((Ipv4Addr::LOCALHOST, north.site.port(tunnel(&north, &line, service))));
        let mut connection = Connection::open(entrance, line.tls()).unwrap();
        connection.write("x").unwrap();
        assert_eq!(connection.answer().err().map(|error| error.kind()), Some(end), "{service}");
    }
}

#[test]
fn by_default_the_tunnels_to_one_neighbour_leave_a_port_to_the_others() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS]);
    plant.share(&provide(&plant, "big", "big", "press"), "north");
    let ports = ["line", "crane", "lift"].map(|name| tunnel(&north, &north.system(name), "press"));
    assert_eq!(ports, [8520, 8521, 8522]);

    let fourth = north.system("robot");
    assert_eq!(offered(&fourth, &inter_cloud_form(&fourth, "press")), NOBODY);
    north.process.wait_for("may have at most 3 tunnels");
}

#[test]
fn a_polling_consumer_keeps_one_tunnel_and_entrances_and_strangers_are_bounded() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS, "--tunnels-per-neighbour=2"]);
    for name in ["big", "small", "old", "new"] {
        plant.share(&provide(&plant, name, name, "press"), "north");
    }
    let [line, crane, lift] = ["line", "crane", "lift"].map(|name| north.system(name));
    assert_eq!([(); 10].map(|()| tunnel(&north, &line, "press")), [8520; 10]);
    assert_eq!(tunnel(&north, &crane, "press"), 8521);
    assert_eq!(offered(&lift, &inter_cloud_form(&lift, "press")), NOBODY);
    north.process.wait_for("may have at most 2 tunnels");

    for (port, most) in [(north.site.port(8520), 32), (plant.site.port(LINK_PORT), 256)] {
        let strangers: Vec<_> = (0..most).map(|_| TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap()).collect();
        let consumer = north.system("line");
        let waiting = thread::spawn(move || gets_through(&consumer, 8520));
        thread::sleep(Duration::from_millis(500));
        assert!(!waiting.is_finished(), "more than {most} strangers were accepted");
        drop(strangers);
        assert!(waiting.join().unwrap());
    }
}

#[test]
fn the_address_flags_judge_the_entrance_and_not_the_hidden_provider() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS]);
    let (big, line) = (plant.system("big"), north.system("line"));
    let mut form = big.entry_form("press");
    form["providerSystem"]["address"] = json!("::1");
    plant.share(&big.post("/serviceregistry/register", &form).expect(201), "north");
    let gets = |flag: &str| {
        let mut form = inter_cloud_form(&line, "press");
        form["orchestrationFlags"][flag] = json!(true);
        offered(&line, &form)
    };
    assert_eq!(gets("onlyIPv4AddressResponse"), ["gateway"]);
    assert_eq!(gets("onlyIPv6AddressResponse"), NOBODY);
}

#[test]
fn a_silent_gateway_is_given_up_within_the_neighbours_time_limit() {
    let (plant, north) = pair(&[MANDATORY], &[PORTS, "--neighbour-timeout=2s"]);
    plant.share(&provide(&plant, "big", "big", "press"), "north");
    let (silent, mut card) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap(), plant.card());
    card["gateway"]["port"] = json!(silent.local_addr().unwrap().port());
    north.add(&card);
    let line = north.system("line");
    // The second request finds the tunnel entrance that the first request began to open.
    for _ in 0..2 {
        assert_eq!(offered(&line, &inter_cloud_form(&line, "press")), NOBODY);
    }
    north.process.wait_for("its gateway did not answer in time");
}
