//! The quota on how much one provider may register for one service. All offers of a service reach the orchestrator in
//! one response, so without a quota one provider could make orchestration fail for every consumer.
//!
//! These checks run after the write, in the same transaction. A refusal rolls the write back.

use std::collections::HashSet;

use fletch_model::Result;
use fletch_model::limits::require_at_most;
use fletch_model::registry::System;
use fletch_model::registry::catalog::Offer;
use fletch_storage::Transaction;

const MAX_BYTES: usize = 8 << 20;

/// Checks the quota for each provider and service among these new or changed offers.
pub fn check(transaction: &mut Transaction, offers: &[Offer]) -> Result<()> {
    let mut seen = HashSet::new();
    for Offer { provider, definition, .. } in offers {
        if seen.insert((provider.id, definition.id)) {
            require_within(transaction.size_of_offers(provider, Some(definition.id))?, provider)?;
        }
    }
    Ok(())
}

/// Checks the quota for every service of `provider`. Call this after a system has changed, because each of its offers
/// includes the system.
pub fn check_all_services(transaction: &mut Transaction, provider: &System) -> Result<()> {
    require_within(transaction.size_of_offers(provider, None)?, provider)
}

fn require_within(bytes: usize, provider: &System) -> Result<()> {
    require_at_most(MAX_BYTES, bytes, &format!("bytes that '{}' offers for one service", provider.name))
}
