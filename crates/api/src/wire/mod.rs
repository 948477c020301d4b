//! What both generations share on the wire, above all the lenient parsing of requests as real clients write them.

pub mod audit;
mod body;
mod error;
mod fields;
pub(crate) mod listing;
pub mod owned;
pub(crate) mod schema;
mod unique;

pub use body::{MAX_BODY_SIZE, read_body, read_list_parameter, read_optional_body, read_query};
pub use error::ErrorView;
pub use fields::{Flag, List, Number, Object, Text, each};
use fletch_model::time::Timestamp;
use serde::{Serialize, Serializer};
pub use unique::{UniqueMap, UniqueValue};

/// A timestamp in an answer, written like `2036-05-06T07:08:09Z`.
#[derive(Debug, Clone, Copy)]
pub struct Date(pub Timestamp);

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}
