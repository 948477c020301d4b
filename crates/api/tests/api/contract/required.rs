//! Finding the fields of a JSON value that its schema requires.

use serde_json::Value;

/// Returns the JSON pointer of each field that `schema` requires of `value`, whether or not the field is there. The
/// fields of an object that is absent are left out. A `$ref` is looked up in `document`.
pub fn required_fields(schema: &Value, value: &Value, document: &Value) -> Vec<String> {
    if let Some(target) = schema["$ref"].as_str() {
        return required_fields(document.pointer(&target[1..]).unwrap(), value, document);
    }
    let mut pointers = Vec::new();
    let mut parts = Vec::new();
    if let Some(fields) = value.as_object() {
        let names = schema["required"].as_array().into_iter().flatten();
        pointers.extend(names.map(|name| format!("/{}", name.as_str().unwrap())));
        for (name, field) in fields {
            let schema = schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]);
            parts.push((name.clone(), schema, field));
        }
    }
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        parts.push((index.to_string(), &schema["items"], item));
    }
    for (step, schema, part) in parts {
        pointers.extend(required_fields(schema, part, document).iter().map(|pointer| format!("/{step}{pointer}")));
    }
    pointers
}
