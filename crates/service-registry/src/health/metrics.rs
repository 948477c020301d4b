//! The number of members in each state, as a metric.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::inventory::health::State;
use fletch_server::{ByLabel, repeat};
use prometheus_client::metrics::gauge::Gauge;
use strum::VariantArray;

use crate::Registry;

/// Registers the metric, and starts the task that brings it up to date after each `interval`.
pub fn start_counting(registry: &Data<Registry>, interval: Duration) {
    let gauges = ByLabel::<Gauge>::default();
    registry.context.metrics.register("members", "Members of the inventory", gauges.clone());
    let publish = move |counts: &HashMap<State, i64>| {
        for state in State::VARIANTS {
            gauges.get_or_create(&[("state", state.into())]).set(counts.get(state).copied().unwrap_or(0));
        }
    };
    publish(&HashMap::new());
    let registry = registry.clone();
    repeat(interval, async move || count(&registry).await.map(|counts| publish(&counts)));
}

async fn count(registry: &Registry) -> Result<HashMap<State, i64>> {
    let has_members = !registry.catalog.fresh().await?.directory.inventory.members.is_empty();
    let heard = if has_members { registry.context.database.members_heard_from().await? } else { HashSet::new() };
    let standing = registry.context.standing.as_last_confirmed();
    let inventory = &registry.catalog.as_last_confirmed().directory.inventory;
    let mut counts = HashMap::new();
    for member in inventory.members.of_both_generations() {
        *counts.entry(inventory.state_of(member, &standing, heard.contains(&member.id))).or_default() += 1;
    }
    Ok(counts)
}
