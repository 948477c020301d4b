//! The quotas on what one provider may register.
//!
//! All offers of a service reach the orchestrator in one response, so without a quota for each service one provider
//! could make orchestration fail for every consumer. Without a total, it could fill the registry's memory.
//!
//! These checks run after the write, in the same transaction. A refusal rolls the write back.

use std::collections::HashSet;

use fletch_model::Result;
use fletch_model::limits::require_at_most;
use fletch_model::names::{Generation, SystemName};
use fletch_model::registry::System;
use fletch_model::registry::catalog::Offer;
use fletch_storage::Transaction;

const MAX_BYTES: usize = 8 << 20;
/// The memory that all records under one name may take in one generation.
const MAX_FOOTPRINT: usize = 32 << 20;

/// Checks the quotas of each provider and service among these new or changed offers.
pub fn check(transaction: &mut Transaction, offers: &[Offer]) -> Result<()> {
    let mut seen = HashSet::new();
    let mut providers = HashSet::new();
    for Offer { provider, definition, .. } in offers {
        if seen.insert((provider.id, definition.id)) {
            require_within(transaction.size_of_offers(provider, Some(definition.id))?, provider)?;
        }
        if providers.insert(provider.id) {
            check_total(transaction, provider.generation, &provider.name)?;
        }
    }
    Ok(())
}

/// Checks the quota for every service of `provider`. Call this after a system has changed, because each of its offers
/// includes the system.
pub fn check_all_services(transaction: &mut Transaction, provider: &System) -> Result<()> {
    require_within(transaction.size_of_offers(provider, None)?, provider)?;
    check_total(transaction, provider.generation, &provider.name)
}

/// Checks the total of the systems, services and devices that are registered under `name`.
pub fn check_total(transaction: &mut Transaction, generation: Generation, name: &SystemName) -> Result<()> {
    require_at_most(
        MAX_FOOTPRINT,
        transaction.footprint_of(generation, name)?,
        &format!("bytes of memory for the records of '{name}'"),
    )
}

fn require_within(bytes: usize, provider: &System) -> Result<()> {
    require_at_most(MAX_BYTES, bytes, &format!("bytes that '{}' offers for one service", provider.name))
}
