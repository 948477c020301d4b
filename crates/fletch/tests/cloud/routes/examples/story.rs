//! Sending the examples of the OpenAPI document to a cloud.

use std::collections::{BTreeSet, HashMap};

use fletch_model::names::Generation;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::required::required_fields;
use crate::harness::{Answer, Client, Inbox};
use crate::routes::openapi::{document, is_for_devices, operations, ports};

/// The fields of an answer whose values the cloud chooses.
const CHOSEN_BY_THE_CLOUD: &[&str] = &[
    "id",
    "createdAt",
    "updatedAt",
    "expiresAt",
    "expirationTime",
    "loginTime",
    "port",
    "authenticationInfo",
    "token",
    "HTTP-SECURE-JSON",
];

/// The examples of one generation, which a test sends one after the other.
pub struct Story {
    document: Value,
    /// The real values that take the place of the examples' made-up ones.
    replacements: HashMap<Value, Value>,
    /// The examples that have not been sent yet, each as its call and its core system.
    unsent: BTreeSet<(String, String)>,
    /// Receives whatever the cloud sends to the thermometer or to the heater.
    _inbox: Inbox,
}

impl Story {
    pub fn new(generation: Generation) -> Self {
        let document = document();
        let prefix = format!("{generation}: ");
        let mut unsent = BTreeSet::new();
        for (method, path, operation) in operations(&document).filter(|(_, _, operation)| is_for_devices(operation)) {
            let tags = operation["tags"].as_array().unwrap().iter();
            for core_system in tags.filter_map(|tag| tag.as_str()?.strip_prefix(&prefix)) {
                unsent.insert((format!("{} {path}", method.to_uppercase()), core_system.to_owned()));
            }
        }
        let inbox = Inbox::plain();
        let mut replacements = HashMap::new();
        for address in ["192.0.2.1", "192.0.2.10", "192.0.2.20"] {
            replacements.insert(json!(address), json!("127.0.0.1"));
        }
        for port in [9001, 9002] {
            replacements.insert(json!(port), json!(inbox.port));
            replacements.insert(json!(port.to_string()), json!(inbox.port.to_string()));
        }
        Self { document, replacements, unsent, _inbox: inbox }
    }

    /// Puts `real` in the place of the value `made_up` in all later examples.
    pub fn replace(&mut self, made_up: impl Into<Value>, real: &Value) {
        self.replacements.insert(made_up.into(), real.clone());
    }

    /// Sends the example of `call`, such as `GET /serviceregistry/echo`, to the first core system that has it.
    pub fn send(&mut self, client: &Client, call: &str) -> Value {
        self.send_to(0, client, call)
    }

    /// Sends the example of `call` for the core system at `index` of the operation's tags, and returns the answer.
    ///
    /// Each request that lacks one required field must be refused. The whole request must get the example's answer.
    pub fn send_to(&mut self, index: usize, client: &Client, call: &str) -> Value {
        let (method, path) = call.split_once(' ').unwrap();
        let operation = &self.document["paths"][path][method.to_lowercase()];
        let core_system = operation["tags"][index].as_str().expect(call).split_once(": ").unwrap().1;
        let client = client.at(ports(operation)[index].parse().unwrap());
        let (request, required) = self.request(operation, index, core_system);
        for pointer in required {
            let answer = send(&client, method, path, &without(&request, &pointer));
            assert_eq!(answer.status, 400, "{call} without {pointer}: {}", answer.text);
        }

        let answer = send(&client, method, path, &request);
        assert!(matches!(answer.status, 200 | 201), "{call}: {}", answer.text);
        let body = answer.expect(answer.status);
        let content = &operation["responses"][answer.status.to_string()]["content"];
        let media_type = content.as_object().and_then(|content| content.values().next());
        match media_type.map(|media_type| &media_type["examples"][core_system]["value"]) {
            None => assert_eq!(answer.text, "", "{call}"),
            // An answer that is only text is mostly a key or an id, which the cloud chooses.
            Some(Value::String(_)) => assert!(body.as_str().is_some_and(|text| !text.is_empty()), "{call}: {body}"),
            Some(example) => assert_eq!(comparable(&body), comparable(&self.with_real_values(example)), "{call}"),
        }
        self.unsent.remove(&(call.to_owned(), core_system.to_owned()));
        body
    }

    /// Sends the examples of the generation's `echo` operations, and checks that no other example is left.
    pub fn finish(mut self, client: &Client) {
        let echoes = self.unsent.iter().map(|(call, _)| call.clone()).filter(|call| call.ends_with("/echo"));
        let echoes: Vec<_> = echoes.collect();
        for same_call in echoes.chunk_by(|one, other| one == other) {
            for (index, call) in same_call.iter().enumerate() {
                self.send_to(index, client, call);
            }
        }
        assert!(self.unsent.is_empty(), "these examples were not sent: {:#?}", self.unsent);
    }

    /// Returns the example's request as an object with `path`, `query` and `body`, and the JSON pointers of the
    /// required fields in that object.
    fn request(&self, operation: &Value, index: usize, core_system: &str) -> (Value, Vec<String>) {
        let media_type = &operation["requestBody"]["content"]["application/json"];
        let body = &media_type["examples"][core_system]["value"];
        let schema = media_type["schema"]["anyOf"].get(index).unwrap_or(&media_type["schema"]);
        let in_body = required_fields(schema, body, &self.document);
        let mut required: Vec<_> = in_body.iter().map(|pointer| format!("/body{pointer}")).collect();
        let mut request = json!({ "path": {}, "query": {}, "body": body });
        for parameter in operation["parameters"].as_array().unwrap() {
            let name = parameter["name"].as_str().unwrap();
            request[parameter["in"].as_str().unwrap()][name] = parameter["example"].clone();
            if parameter["in"] == "query" && parameter["required"] == true {
                required.push(format!("/query/{name}"));
            }
        }
        (self.with_real_values(&request), required)
    }

    fn with_real_values(&self, value: &Value) -> Value {
        match value {
            Value::Array(items) => items.iter().map(|item| self.with_real_values(item)).collect(),
            Value::Object(fields) => fields.iter().map(|(name, field)| (name, self.with_real_values(field))).collect(),
            scalar => self.replacements.get(scalar).unwrap_or(scalar).clone(),
        }
    }
}

fn send(client: &Client, method: &str, path: &str, request: &Value) -> Answer {
    let mut target = path.to_owned();
    for (name, value) in request["path"].as_object().unwrap() {
        target = target.replace(&format!("{{{name}}}"), &encoded(value));
    }
    for (index, (name, value)) in request["query"].as_object().unwrap().iter().enumerate() {
        target += &format!("{}{name}={}", if index == 0 { '?' } else { '&' }, encoded(value));
    }
    let body = if request["body"].is_null() { String::new() } else { request["body"].to_string() };
    client.send(method, &target, body)
}

fn encoded(value: &Value) -> String {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string()
}

fn without(request: &Value, pointer: &str) -> Value {
    let (parent, field) = pointer.rsplit_once('/').unwrap();
    let mut request = request.clone();
    let removed = request.pointer_mut(parent).and_then(Value::as_object_mut).unwrap().remove(field);
    assert!(removed.is_some(), "the example lacks {pointer}");
    request
}

/// Returns an answer with `null` for each value that the cloud chooses.
fn comparable(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(comparable).collect(),
        Value::Object(fields) => {
            let is_chosen = |name: &str| CHOSEN_BY_THE_CLOUD.contains(&name);
            let kept = |(name, field): (&String, _)| {
                (name.clone(), if is_chosen(name) { Value::Null } else { comparable(field) })
            };
            fields.iter().map(kept).collect()
        }
        scalar => scalar.clone(),
    }
}
