//! The exchanges that were recorded from the reference implementation, in `scripts/conformance/traces`.

use std::fs;

use fletch_api::operation::{Content, RawResponse};
use serde_json::Value;

use super::encoding::variables_in;
use super::operations::{self, Listed};
use super::placeholders::{fill, fill_text};

const TRACES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/conformance/traces");

/// A step of a trace that has a successful status.
struct Step {
    /// The file and the number of the step, for messages.
    place: String,
    generation: i64,
    /// The port of the orchestrator, if the trace does not use the default one.
    orchestrator_port: Option<u64>,
    status: u16,
    recorded: Value,
}

#[test]
fn every_successful_json_answer_in_the_traces_parses_into_its_response_type() {
    check_each_step(|step, operation| {
        if !matches!(operation.description.content, Content::Json(_)) {
            return Ok(());
        }
        let body = fill(&step.recorded["response"], &operation.response_schema).to_string().into_bytes();
        (operation.read_response)(RawResponse { status: step.status, body }).map_err(|error| error.to_string())
    });
}

#[test]
fn every_successful_request_in_the_traces_has_the_fields_that_its_schema_requires() {
    check_each_step(|step, operation| {
        let missing = operation.missing_from_request(&step.query(), &step.body());
        if missing.is_empty() { Ok(()) } else { Err(format!("the request lacks {missing:?}")) }
    });
}

/// Runs `check` on every successful step with its operation, and reports all faults together.
fn check_each_step(check: impl Fn(&Step, &Listed) -> Result<(), String>) {
    let operations = operations::all();
    let steps = successful_steps();
    assert!(!steps.is_empty(), "{TRACES} has no steps");
    let mut faults = Vec::new();
    for step in steps {
        let operation = step.operation(&operations).ok_or_else(|| "no operation matches".to_owned());
        if let Err(fault) = operation.and_then(|operation| check(&step, operation)) {
            faults.push(format!("{}, {}: {fault}", step.place, step.call()));
        }
    }
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

fn successful_steps() -> Vec<Step> {
    let mut steps = Vec::new();
    let folders = fs::read_dir(TRACES).unwrap().map(|folder| folder.unwrap().path());
    for file in folders.flat_map(|folder| fs::read_dir(folder).unwrap()).map(|file| file.unwrap().path()) {
        let trace: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
        for (index, recorded) in trace["steps"].as_array().unwrap().iter().enumerate() {
            let Some(status @ 200..300) = recorded["status"].as_u64() else { continue };
            steps.push(Step {
                place: format!("{} step {}", file.strip_prefix(TRACES).unwrap().display(), index + 1),
                generation: trace["generation"].as_i64().unwrap(),
                orchestrator_port: trace["ports"]["serviceorchestration"].as_u64(),
                status: status.try_into().unwrap(),
                recorded: recorded.clone(),
            });
        }
    }
    steps
}

/// Puts the keys of a notify interface's properties in lower case, because they are read in any letter case.
fn in_usual_spelling(mut body: Value) -> Value {
    for subscription in body.get_mut("subscriptions").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Some(Value::Object(properties)) = subscription.pointer_mut("/notifyInterface/properties") {
            *properties = properties.iter().map(|(key, value)| (key.to_lowercase(), value.clone())).collect();
        }
    }
    body
}

impl Step {
    /// Returns the method and the target, such as `GET /serviceregistry/mgmt?page=0`.
    fn call(&self) -> String {
        fill_text(self.recorded["call"].as_str().unwrap())
    }

    fn query(&self) -> Value {
        let call = self.call();
        let query = call.split_once('?').map_or("", |(_, query)| query);
        form_urlencoded::parse(query.as_bytes()).collect()
    }

    fn body(&self) -> Value {
        match self.recorded["raw"].as_str() {
            Some(raw) => serde_json::from_str(&fill_text(raw)).unwrap(),
            None => in_usual_spelling(fill(&self.recorded["body"], &Value::Null)),
        }
    }

    /// Finds the operation that the step calls. A fixed segment of a path wins over a variable one.
    fn operation<'a>(&self, operations: &'a [Listed]) -> Option<&'a Listed> {
        let call = self.call();
        let (method, target) = call.split_once(' ').unwrap();
        let path = target.split('?').next().unwrap().trim_end_matches('/');
        let orchestrator_port = self.orchestrator_port.filter(|_| path.starts_with("/serviceorchestration/"));
        let is_called = |Listed { endpoint, .. }: &&Listed| {
            endpoint.method.to_string() == method
                && i64::from(endpoint.api.generation().number()) == self.generation
                && endpoint.api.side_port().map(u64::from) == orchestrator_port
                && variables_in(path, endpoint).is_some()
        };
        operations.iter().filter(is_called).min_by_key(|operation| operation.endpoint.variables().count())
    }
}
