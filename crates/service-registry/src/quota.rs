//! How much one provider may register for one service. All offers of a service reach the orchestrator in one answer,
//! so without a bound one provider could fail the orchestration of every consumer.
//!
//! These checks follow the write, which their refusal undoes.

use std::collections::HashSet;

use fletch_model::Result;
use fletch_model::limits::require_at_most;
use fletch_model::registry::System;
use fletch_model::registry::catalog::Offer;
use fletch_storage::Transaction;

const MAX_BYTES: usize = 8 << 20;

/// Holds the providers of these new or changed offers to the quota of their services.
pub fn check(transaction: &mut Transaction, offers: &[Offer]) -> Result<()> {
    let mut seen = HashSet::new();
    for Offer { provider, definition, .. } in offers {
        if seen.insert((provider.id, definition.id)) {
            require_within(transaction.size_of_offers(provider, Some(definition.id))?, provider)?;
        }
    }
    Ok(())
}

/// A system that has changed has changed all of its offers.
pub fn check_all_services(transaction: &mut Transaction, provider: &System) -> Result<()> {
    require_within(transaction.size_of_offers(provider, None)?, provider)
}

fn require_within(bytes: usize, provider: &System) -> Result<()> {
    require_at_most(MAX_BYTES, bytes, &format!("bytes that '{}' offers for one service", provider.name))
}
