//! Estimating the memory that one system's records take in every replica of the registry.

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Integer, Text};
use fletch_model::names::{Generation, SystemName};

use crate::engine::transaction::Transaction;

/// The memory that a record takes apart from its JSON, with its entries in the indexes.
const RECORD_BYTES: usize = 2048;
/// The memory that a parsed JSON value takes beyond its text. Values are counted by commas and opening brackets.
const VALUE_BYTES: usize = 96;
/// The memory that a parsed JSON object takes beyond its text.
const OBJECT_BYTES: usize = 512;

#[derive(QueryableByName)]
struct Total {
    #[diesel(sql_type = BigInt)]
    bytes: i64,
}

impl Transaction<'_> {
    /// Estimates the memory, in bytes, of all that is registered under one name in one generation: the systems, their
    /// service instances, and the devices that the name has registered.
    pub fn footprint_of(&mut self, generation: Generation, name: &SystemName) -> fletch_model::Result<usize> {
        let own = "s.name = $1 AND s.generation = $2";
        let instances = "systems s JOIN service_instances i ON i.provider_id = s.id";
        let parts = [
            format!(
                "SELECT {RECORD_BYTES} + {} + {} AS bytes FROM systems s WHERE {own}",
                parsed("s.addresses"),
                parsed("s.metadata")
            ),
            format!(
                "SELECT {RECORD_BYTES} + octet_length(i.uri) + {} FROM {instances} WHERE {own}",
                parsed("i.metadata")
            ),
            format!(
                "SELECT {VALUE_BYTES} + {} FROM {instances} JOIN bindings b ON b.instance_id = i.id WHERE {own}",
                parsed("b.properties")
            ),
            format!(
                "SELECT {RECORD_BYTES} + {} + {} FROM devices d WHERE d.created_by = $1",
                parsed("d.addresses"),
                parsed("d.metadata")
            ),
        ];
        let sum = format!(
            "SELECT CAST(COALESCE(SUM(bytes), 0) AS BIGINT) AS bytes FROM ({}) AS records",
            parts.join(" UNION ALL ")
        );
        let query = diesel::sql_query(sum).bind::<Text, _>(name.as_str()).bind::<Integer, _>(generation.number());
        Ok(self.read(|db| query.get_result::<Total>(db))?.bytes as usize)
    }
}

/// Returns an SQL expression for the memory that the JSON in `column` takes once it is parsed.
fn parsed(column: &str) -> String {
    let count = |character| format!("(octet_length({column}) - octet_length(replace({column}, '{character}', '')))");
    let [commas, lists, objects] = [',', '[', '{'].map(count);
    format!(
        "COALESCE(octet_length({column}) + {VALUE_BYTES} * CAST({commas} + {lists} AS BIGINT) + {OBJECT_BYTES} * CAST({objects} AS BIGINT), 0)"
    )
}
