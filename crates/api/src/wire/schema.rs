//! The JSON schemas that no derive can give. Those of requests name the usual spelling, of the several that are read.
//!
//! The doc comments of a type that derives its schema become descriptions in the OpenAPI document. A type that is
//! flattened would lend its own to the others, so it has an empty one.

use std::borrow::Cow;
use std::marker::PhantomData;

use fletch_model::registry::Security;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, json};
use strum::VariantNames;

use super::{Date, Flag, List, Number, Object, Text};

/// Stands in for text that is one of an enumeration's names.
pub struct OneOf<T>(PhantomData<T>);

/// Stands in for text that is one of 4.6's security levels.
pub struct V4Security;

/// Stands in for text that is one of Arrowhead 5's policies of an interface.
pub struct V5Security;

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

/// An object that sets some of an enumeration's names to true or false.
pub fn flags_of<T: VariantNames>(_: &mut SchemaGenerator) -> Schema {
    let flags: Map<_, _> = T::VARIANTS.iter().map(|&name| (name.into(), json!({ "type": "boolean" }))).collect();
    json_schema!({ "type": "object", "properties": flags, "additionalProperties": false })
}

/// A form within an answer. Its fields stay optional, as those of an answer would not.
pub fn as_sent<T: JsonSchema>(_: &mut SchemaGenerator) -> Schema {
    let settings = SchemaSettings::default().for_deserialize().with(|settings| settings.inline_subschemas = true);
    settings.into_generator().subschema_for::<T>()
}
