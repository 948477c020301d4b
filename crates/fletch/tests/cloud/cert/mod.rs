//! A certificate's life, through `fletch cert` and a running cloud.

mod issuing;
mod renewal;
mod revocation;

use serde_json::Value;

use crate::harness::Cloud;

const ECHO: &str = "/serviceregistry/echo";

/// The row that `fletch cert list` has for `name`.
#[track_caller]
fn listed(cloud: &Cloud, name: &str) -> Value {
    let rows: Vec<Value> = serde_json::from_str(&cloud.site.fletch(&["cert", "list", "--json"]).succeeded()).unwrap();
    rows.into_iter().find(|row| row["name"] == name).unwrap()
}
