//! What the registry does for Fletch's other services.

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::catalog::Offer;
use fletch_model::internal::{ANNOUNCE, FIND_OFFERS};
use fletch_model::names::Generation;
use fletch_model::query::ServiceQuery;
use fletch_model::registry::Registration;
use fletch_model::time::Timestamp;
use fletch_plumbing::{Caller, Routes};

use crate::{Registry, entries};

pub fn routes() -> Routes {
    Routes::internal(&FIND_OFFERS, find_offers).and(Routes::internal(&ANNOUNCE, announce))
}

async fn find_offers(registry: Data<Registry>, _: Caller, query: ServiceQuery) -> Result<Vec<Offer>> {
    if query.generation == Generation::V4 {
        registry.admission.service(&query.service)?;
    }
    Ok(query.run(&*registry.catalog.fresh().await?, &registry.address_keys, Timestamp::now()))
}

async fn announce(registry: Data<Registry>, caller: Caller, own: Vec<Registration>) -> Result<()> {
    own.iter().try_for_each(|entry| caller.require_to_be(&entry.provider.name, &[]))?;
    registry.context.database.write(|transaction| entries::replace_core_entries(transaction, own)).await
}
