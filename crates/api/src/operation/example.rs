//! The example of an operation in the OpenAPI document.

use serde::Deserialize;
use serde_json::{Map, Value};

/// One request to an operation, with its successful response. Each example is a JSON file with these fields.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Example {
    /// The values of the path variables and of the query parameters, by their names.
    pub parameters: Map<String, Value>,
    /// The body of the request, if the operation takes one.
    pub body: Option<Value>,
    /// The body of the response, if it has one. A plain-text body is a JSON string.
    pub response: Option<Value>,
}
