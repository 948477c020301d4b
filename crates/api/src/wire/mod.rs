//! What both generations share on the wire, above all the lenient parsing of requests as real clients write them.

pub mod audit;
mod body;
mod digits;
mod error;
mod fields;
pub mod listing;
pub mod owned;
pub mod replicas;
pub(crate) mod schema;
mod unique;

pub use body::{Limits, MAX_BODY_SIZE, read_body, read_list_parameter, read_optional_body, read_query};
pub use error::ErrorView;
pub use fields::{Flag, List, Number, Object, Text, each};
use fletch_model::time::Timestamp;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
pub use unique::{UniqueMap, UniqueValue};

/// A timestamp in an answer, written like `2036-05-06T07:08:09Z`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Date(pub Timestamp);

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Date {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Timestamp::parse(&String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}
