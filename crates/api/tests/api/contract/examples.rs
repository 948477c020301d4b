//! The `required` lists and the examples that the OpenAPI document shows.

use fletch_api::operation::{Content, Example, RawRequest, RawResponse};
use serde_json::{Value, json};

use super::operations::{self, Listed, missing};

#[test]
fn every_name_in_a_required_list_is_a_property() {
    fn check(part: &Value, operation: &Listed) {
        for name in part["required"].as_array().into_iter().flatten() {
            let property = &part["properties"][name.as_str().unwrap()];
            assert!(property.is_object(), "{operation} requires {name}, which is not a property");
        }
        part.as_object().into_iter().flatten().for_each(|(_, part)| check(part, operation));
    }
    for operation in operations::all() {
        operation.query_schemas.iter().chain([&operation.body_schema]).for_each(|schema| check(schema, &operation));
    }
}

#[test]
fn the_request_of_every_example_parses_and_has_the_required_fields() {
    for (operation, Example { mut parameters, body, .. }) in examples() {
        assert_eq!(body.is_some(), !operation.body_schema.is_null(), "the body of {operation}");
        let variables = operation.endpoint.variables().map(|name| text(&parameters.remove(name).unwrap())).collect();
        for name in parameters.keys() {
            let is_known = operation.query_schemas.iter().any(|schema| schema["properties"].get(name).is_some());
            assert!(is_known, "{operation} has no parameter {name}");
        }
        let request = RawRequest {
            variables,
            query: serde_urlencoded::to_string(&parameters).unwrap().into(),
            body: body.as_ref().map(Value::to_string).unwrap_or_default().into_bytes().into(),
        };
        (operation.read_request)(&request).unwrap_or_else(|error| panic!("{operation}: {error}"));
        let missing = operation.missing_from_request(&json!(parameters), &json!(body));
        assert!(missing.is_empty(), "{operation} lacks {missing:?}");
    }
}

#[test]
fn the_response_of_every_example_parses_and_has_the_required_fields() {
    for (operation, Example { response, .. }) in examples() {
        let body = match (operation.description.content, &response) {
            (Content::Json(_), Some(json)) => json.to_string(),
            (Content::Text, Some(Value::String(text))) => text.clone(),
            (Content::Empty, None) => String::new(),
            _ => panic!("{operation} does not answer with {response:?}"),
        };
        let raw = RawResponse { status: operation.description.statuses[0], body: body.into_bytes() };
        (operation.read_response)(raw).unwrap_or_else(|error| panic!("{operation}: {error}"));
        let missing = missing(&operation.response_schema, &json!(response));
        assert!(missing.is_empty(), "{operation} lacks {missing:?}");
    }
}

fn examples() -> Vec<(Listed, Example)> {
    let with_example = |operation: Listed| operation.description.example().map(|example| (operation, example));
    let examples: Vec<_> = operations::all().into_iter().filter_map(with_example).collect();
    assert!(!examples.is_empty());
    examples
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
