//! Loosely written input has the same effect as clean input, and invalid input gets an error that names the problem.

use std::thread;

use fletch_api::wire::MAX_BODY_SIZE;
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, Connection, INTERFACE, assert_contains, rule_form};

const REGISTER: &str = "/serviceregistry/register";
const ORCHESTRATION: &str = "/orchestrator/orchestration";

/// A request that succeeds.
struct Request {
    caller: Client,
    path: &'static str,
    body: Value,
}

/// Returns the main requests of every service, in a cloud where `heater` may use the `temperature` of `thermometer`.
fn main_requests(cloud: &Cloud) -> Vec<Request> {
    let (thermometer, heater) = (cloud.system("thermometer"), cloud.system("heater"));
    let (consumer, entry) = (heater.joins(), thermometer.provides("temperature"));
    cloud.operator().grant(&consumer, &entry);

    let mut registration = cloud.system("barometer").entry_form("pressure");
    registration["version"] = 2.into();
    registration["endOfValidity"] = "2036-05-06T07:08:09Z".into();
    registration["metadata"] = json!({ "unit": "hPa" });
    let query = json!({
        "serviceDefinitionRequirement": "temperature", "interfaceRequirements": [INTERFACE],
        "securityRequirements": ["TOKEN"], "minVersionRequirement": 1, "metadataRequirements": {},
    });
    let check = json!({
        "consumer": heater.system_form(), "serviceDefinitionId": entry["serviceDefinition"]["id"],
        "providerIdsWithInterfaceIds": [{ "id": entry["provider"]["id"], "idList": [entry["interfaces"][0]["id"]] }],
    });
    let token = json!({
        "consumer": heater.system_form(), "service": "temperature",
        "providers": [{ "provider": thermometer.system_form(), "serviceInterfaces": [INTERFACE], "tokenDuration": 60 }],
    });
    let subscription = json!({ "consumer": heater.system_form(), "publishers": [thermometer.system_form()] });
    let event = json!({ "eventType": "alarm", "source": thermometer.system_form(), "payload": "hot", "metaData": {} });
    let wish = json!({
        "eventType": "fault", "subscriberSystem": heater.system_form(), "notifyUri": "/notify",
        "sources": [thermometer.system_form()], "filterMetaData": { "room": "attic" }, "matchMetaData": true,
        "endDate": "2100-01-01T00:00:00Z",
    });
    let requests = [
        ("barometer", REGISTER, registration),
        ("orchestrator", "/serviceregistry/query", query),
        ("sysop", "/authorization/mgmt/intracloud", rule_form(&consumer, &entry)),
        ("orchestrator", "/authorization/intracloud/check", check),
        ("orchestrator", "/authorization/token", token),
        ("eventhandler", "/authorization/subscription/check", subscription),
        ("heater", ORCHESTRATION, heater.orchestration_form("temperature")),
        ("thermometer", "/eventhandler/publish", event),
        ("heater", "/eventhandler/subscribe", wish),
    ];
    requests.into_iter().map(|(caller, path, body)| Request { caller: cloud.system(caller), path, body }).collect()
}

/// Returns the requests that only the operator and other core systems send.
fn management_requests(cloud: &Cloud) -> Vec<Request> {
    let system = json!({ "systemName": "kettle", "address": "192.0.2.17", "port": 1, "metadata": { "room": "attic" } });
    let kettle = cloud.operator().post("/serviceregistry/mgmt/systems", &system).expect(201);
    let mut other = system.clone();
    other["port"] = 2.into();
    let stored = json!([{
        "serviceDefinitionName": "temperature", "consumerSystemId": kettle["id"], "providerSystem": system,
        "serviceInterfaceName": INTERFACE, "priority": 1, "attribute": { "room": "attic" },
    }]);
    let requests = [
        ("sysop", "/serviceregistry/mgmt/systems", other),
        ("sysop", "/serviceregistry/mgmt/services", json!({ "serviceDefinition": "flow" })),
        ("sysop", "/serviceregistry/mgmt/interfaces", json!({ "interfaceName": "COAP-SECURE-CBOR" })),
        (
            "orchestrator",
            "/serviceregistry/query/multi",
            json!({ "forms": [{ "serviceDefinitionRequirement": "flow" }] }),
        ),
        ("sysop", "/orchestrator/mgmt/store", stored),
        ("sysop", "/orchestrator/mgmt/store/modify_priorities", json!({ "priorityMap": { "1": 2 } })),
    ];
    let succeeding = |(caller, path, body): (_, _, Value)| {
        let caller = cloud.system(caller);
        assert!(caller.post(path, &body).status < 300, "{path}");
        Request { caller, path, body }
    };
    requests.into_iter().map(succeeding).collect()
}

#[test]
fn a_body_means_the_same_however_it_was_saved_or_labelled() {
    let cloud = Cloud::start();
    for Request { caller, path, body } in main_requests(&cloud) {
        let outcome = |caller: &Client, body: &[u8]| {
            let answer = caller.send("POST", path, body);
            assert!(answer.status < 300, "{path}: {}", answer.text);
            let mut answer = answer.expect(answer.status);
            if path == REGISTER {
                cloud.operator().delete(&format!("/serviceregistry/mgmt/{}", answer["id"])).expect(200);
            }
            remove_varying_fields(&mut answer);
            answer
        };
        let text = serde_json::to_string_pretty(&body).unwrap();
        let clean = outcome(&caller.with_header("Content-Type", "application/json"), text.as_bytes());

        for kind in ["text/plain", "application/x-www-form-urlencoded", "APPLICATION/JSON; charset=latin1", "?"] {
            assert_eq!(outcome(&caller.with_header("Content-Type", kind), text.as_bytes()), clean, "{path} as {kind}");
        }
        let spellings = [
            text.clone().into_bytes(),
            format!("\u{feff}{}\r\n\r\n", text.replace('\n', "\r\n")).into_bytes(),
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            loosely("", &body).to_string().into_bytes(),
        ];
        for (place, spelling) in spellings.iter().enumerate() {
            assert_eq!(outcome(&caller, spelling), clean, "{path} in spelling {place}");
        }
    }
}

/// Rewrites a value with its numbers and booleans in quotes, and its names padded and in upper case.
fn loosely(field: &str, value: &Value) -> Value {
    let is_name = ["systemName", "service", "serviceDefinition", "serviceDefinitionRequirement"].contains(&field);
    match value {
        Value::Number(_) | Value::Bool(_) => value.to_string().into(),
        Value::String(name) if is_name => format!("  {} ", name.to_uppercase()).into(),
        Value::Array(items) => items.iter().map(|item| loosely(field, item)).collect(),
        Value::Object(fields) => fields.iter().map(|(field, value)| (field.clone(), loosely(field, value))).collect(),
        other => other.clone(),
    }
}

/// Removes what differs between two equivalent responses: tokens, and the id and times of an entry that was registered
/// again.
fn remove_varying_fields(answer: &mut Value) {
    if answer.get("serviceUri").is_some() {
        answer.as_object_mut().unwrap().retain(|field, _| !["id", "createdAt", "updatedAt"].contains(&&**field));
    }
    // As in the reference, the token route repeats a provider's name as it was spelt.
    if let Some(Value::String(name)) = answer.get_mut("providerName") {
        name.make_ascii_lowercase();
    }
    match answer {
        Value::String(text) if text.starts_with("eyJ") => *text = "a token".into(),
        Value::Array(items) => items.iter_mut().for_each(remove_varying_fields),
        Value::Object(fields) => fields.values_mut().for_each(remove_varying_fields),
        _ => {}
    }
}

#[test]
fn no_value_in_any_field_causes_a_500_and_a_refused_request_changes_nothing() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    let mut random = fastrand::Rng::with_seed(8443);
    // Text that does not compress, since PostgreSQL limits the size of what it indexes.
    let long: String = (0..9000).map(|_| random.alphabetic()).collect();
    let odd_values = json!([null, " ", -1, 1e99, i64::MAX, true, [null], { "\0": {} }, "\0", "'; --\n\u{1f3f9}", long]);
    let counts = || {
        let lists = ["", "/systems", "/services", "/interfaces"].map(|list| format!("/serviceregistry/mgmt{list}"));
        lists.map(|list| operator.get(&format!("{list}?page=9999&item_per_page=1")).expect(200)["count"].take())
    };

    for Request { caller, path, body } in main_requests(&cloud).into_iter().chain(management_requests(&cloud)) {
        for place in json_pointers(&body) {
            for odd in odd_values.as_array().unwrap() {
                let mut body = body.clone();
                *body.pointer_mut(&place).unwrap() = odd.clone();
                let before = (path == REGISTER).then(counts);
                let answer = caller.post(path, &body);
                assert!(answer.status < 500, "{path} with {place} = {odd}: {}", answer.text);
                if answer.status >= 400 {
                    answer.assert_refused(answer.status, "");
                    assert!(answer.text.len() < 1000, "{path} repeats {place} at length");
                    assert!(before.is_none_or(|before| before == counts()), "{place} = {odd} left something");
                }
            }
        }
    }
    assert!(!cloud.process.log().contains("panicked"));
}

/// Returns the JSON pointers to a value and to everything nested in it.
fn json_pointers(value: &Value) -> Vec<String> {
    let within = |step: String, inner| json_pointers(inner).into_iter().map(move |place| format!("/{step}{place}"));
    let inner: Vec<_> = match value {
        Value::Array(items) => items.iter().enumerate().flat_map(|(at, item)| within(at.to_string(), item)).collect(),
        Value::Object(fields) => fields.iter().flat_map(|(field, value)| within(field.clone(), value)).collect(),
        _ => Vec::new(),
    };
    [String::new()].into_iter().chain(inner).collect()
}

#[test]
fn a_body_that_is_broken_too_deep_or_too_large_is_refused_by_every_service() {
    let cloud = Cloud::start();
    for Request { caller, path, body } in main_requests(&cloud) {
        let text = body.to_string();
        caller.send("POST", path, &text[..text.len() - 1]).assert_refused(400, "not valid JSON");
        caller.send("POST", path, "").assert_refused(400, "no body");
        caller.send("POST", path, b"{\"a\": \"\xe9\"}").assert_refused(400, "UTF-8");

        let nested = |levels: usize| format!("{{\"x\":{}{},{}", "[".repeat(levels), "]".repeat(levels), &text[1..]);
        caller.send("POST", path, nested(64)).assert_refused(400, "deeper than 64 levels");
        caller.send("POST", path, nested(100_000)).assert_refused(400, "deeper than 64 levels");
        let deepest_allowed = caller.send("POST", path, nested(63));
        if path == "/authorization/mgmt/intracloud" {
            deepest_allowed.assert_refused(400, "unknown field `x`");
        } else {
            assert!(deepest_allowed.status < 300, "{path}");
        }

        let mut connection = caller.connect(path);
        connection.write(caller.head("POST", path, MAX_BODY_SIZE + 1)).unwrap();
        connection.answer().unwrap().assert_refused(413, "4 MiB");
    }
}

#[test]
fn a_body_may_have_four_mebibytes_in_one_piece_or_in_chunks() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    let padded = |size: usize| {
        let mut body = heater.orchestration_form("temperature").to_string().into_bytes();
        body.resize(size, b' ');
        body
    };
    heater.send("POST", ORCHESTRATION, padded(MAX_BODY_SIZE)).expect(200);
    heater.send("POST", ORCHESTRATION, padded(MAX_BODY_SIZE + 1)).assert_refused(413, "4 MiB");

    let in_chunks = |size| {
        let mut connection = heater.connect(ORCHESTRATION);
        let head = heater.head("POST", ORCHESTRATION, 0).replace("Content-Length: 0", "Transfer-Encoding: chunked");
        connection.write(head).unwrap();
        for chunk in padded(size).chunks(1 << 16).chain([&[][..]]) {
            connection.write([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat()).unwrap();
        }
        connection.answer().unwrap()
    };
    in_chunks(MAX_BODY_SIZE).expect(200);
    in_chunks(MAX_BODY_SIZE + 1).assert_refused(413, "4 MiB");
}

#[test]
fn an_error_names_the_field_or_the_certificate_at_fault() {
    let cloud = Cloud::start();
    let thermometer = cloud.system("thermometer");
    let faults = [
        ("/providerSystem/port", json!("eighty"), "providerSystem.port"),
        ("/providerSystem/port", json!(65536), "providerSystem: port"),
        ("/providerSystem/address", json!("0.0.0.0"), "providerSystem: address"),
        ("/serviceDefinition", json!(null), "serviceDefinition is missing"),
        ("/secure", json!("MAYBE"), "secure: 'MAYBE' is not one of NOT_SECURE, CERTIFICATE, TOKEN"),
        ("/interfaces/0", json!("HTTP"), "interfaces"),
    ];
    for (place, value, words) in faults {
        let mut form = thermometer.entry_form("temperature");
        *form.pointer_mut(place).unwrap() = value;
        thermometer.post(REGISTER, &form).assert_refused(400, words);
    }

    let echo = |caller: Client| caller.get("/serviceregistry/echo");
    echo(cloud.nobody()).assert_refused(401, "no client certificate was shown");
    echo(cloud.system("heater@expired")).assert_refused(401, "expired");
    echo(cloud.system("heater@stranger")).assert_refused(401, "'heater.plant.local.arrowhead.eu' is not trusted");
    echo(cloud.system("heater@misnamed")).assert_refused(401, "belongs to another cloud");
    thermometer.get("/serviceregistry/mgmt").assert_refused(401, "the caller is 'thermometer'");
    thermometer.get("/serviceregistry/nothing").assert_refused(404, "/serviceregistry/nothing");
    thermometer.get(REGISTER).assert_refused(405, REGISTER);
}

#[test]
fn a_client_that_stalls_is_dropped_and_holds_nobody_up() {
    const ECHO: &str = "/serviceregistry/echo";
    let cloud = Cloud::with(&["--workers", "1"]);
    let heater = cloud.system("heater");
    let having_sent = |bytes: &str| {
        let mut connection = heater.connect(ECHO);
        connection.write(bytes).unwrap();
        connection
    };

    let mut before_the_handshake = Connection::open(heater.server(ECHO), None).unwrap();
    let mut in_the_first_head = having_sent("GET /servicereg");
    let mut in_a_body = having_sent(&(heater.head("POST", REGISTER, 100) + "{"));
    let mut in_a_later_head = having_sent(&heater.head("GET", ECHO, 0));
    in_a_later_head.answer().unwrap().expect(200);
    in_a_later_head.write("GET /servicereg").unwrap();
    assert_eq!(heater.get(ECHO).expect(200), "Got it!");

    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(before_the_handshake.rest(), ""));
        scope.spawn(|| in_the_first_head.rest());
        scope.spawn(|| in_a_later_head.rest());
        assert_contains(&in_a_body.rest(), "the body did not arrive in time");
    });
}
