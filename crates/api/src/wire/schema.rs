//! The JSON schemas that cannot be derived. Where a request may spell a value in several ways, its schema gives the
//! standard one.
//!
//! The doc comments of a type that derives its schema become descriptions in the OpenAPI document. The description of a
//! flattened type would spread to the types that hold it. Such a type therefore has no doc comment, or sets
//! `#[schemars(description = "")]`.
//!
//! Every field of a form has a default, so no `required` list is derived. A form lists the fields that all of its
//! operations need in `#[schemars(extend("required" = [...]))]`.

use std::borrow::Cow;
use std::marker::PhantomData;

use fletch_model::registry::Security;
use schemars::generate::SchemaSettings;
use schemars::transform::{RecursiveTransform, Transform};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, json};
use strum::VariantNames;

use super::{Date, Flag, List, Number, Object, Text};
use crate::operation::SchemaFn;

/// The schema of a text field that holds the name of a variant of `T`. Use it in `#[schemars(with = "...")]`.
pub(crate) struct OneOf<T>(PhantomData<T>);

/// The schema of a text field that holds a 4.6 security level.
pub(crate) struct V4Security;

/// The schema of a text field that holds the security policy of an Arrowhead 5 interface.
pub(crate) struct V5Security;

macro_rules! inline_schema {
    ($(<$generic:ident $(: $bound:path)?>)? for $type:ty, $schema:expr) => {
        impl$(<$generic $(: $bound)?>)? JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                let schema: fn(&mut SchemaGenerator) -> Schema = $schema;
                schema(generator)
            }
        }
    };
}

inline_schema!(for Text, String::json_schema);
inline_schema!(for Number, i64::json_schema);
inline_schema!(for Flag, bool::json_schema);
inline_schema!(<T: JsonSchema> for List<T>, Vec::<T>::json_schema);
inline_schema!(<T: JsonSchema> for Object<T>, SchemaGenerator::subschema_for::<T>);
inline_schema!(for Date, |_| json_schema!({ "type": "string", "format": "date-time" }));
inline_schema!(<T: VariantNames> for OneOf<T>, |_| one_of(T::VARIANTS));
inline_schema!(for V4Security, |_| one_of(&Security::IN_V4.map(Into::into)));
inline_schema!(for V5Security, |_| one_of(&Security::IN_V5.map(Security::as_v5)));

fn one_of(names: &[&str]) -> Schema {
    json_schema!({ "type": "string", "enum": names })
}

/// Returns the schema of an object that maps any of the variant names of `T` to `true` or `false`.
pub(crate) fn flags_of<T: VariantNames>(_: &mut SchemaGenerator) -> Schema {
    let flags: Map<_, _> = T::VARIANTS.iter().map(|&name| (name.into(), json!({ "type": "boolean" }))).collect();
    json_schema!({ "type": "object", "properties": flags, "additionalProperties": false })
}

/// Returns the schema of a request form that is repeated in an answer. The form's fields stay optional, whereas an
/// answer's schema would mark them as required.
pub(crate) fn as_sent<T: JsonSchema>(_: &mut SchemaGenerator) -> Schema {
    inlined(T::json_schema)
}

/// Returns the schema of a request form in a place where `{}` counts as absent, so that none of its fields is required.
pub(crate) fn may_be_empty<T: JsonSchema>(_: &mut SchemaGenerator) -> Schema {
    without_required(T::json_schema)
}

/// Returns a copy of a request form's schema that has no `$ref`, so that changing it affects no other use of the form.
pub(crate) fn inlined(form: SchemaFn) -> Schema {
    let settings = SchemaSettings::default().for_deserialize().with(|settings| settings.inline_subschemas = true);
    form(&mut settings.into_generator())
}

/// Returns a copy of a request form's schema in which no field is required, at any depth.
pub(crate) fn without_required(form: SchemaFn) -> Schema {
    let mut schema = inlined(form);
    RecursiveTransform(|part: &mut Schema| drop(part.remove("required"))).transform(&mut schema);
    schema
}
