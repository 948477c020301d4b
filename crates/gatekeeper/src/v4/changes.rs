//! The gatekeeper's part of a plant file: the other clouds.

use actix_web::web::Data;
use fletch_api::changes::{Change, ChangesForm, FaultsView, NeighbourForm, PairingFields};
use fletch_api::operation::LargeBody;
use fletch_model::clouds::Cloud;
use fletch_model::names::Generation::V4;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_server::changes::{make_all, misplaced};
use fletch_storage::Transaction;

use super::pairing::require_keys;
use crate::{Gatekeeper, records};

/// Adds or replaces the records of other clouds.
pub async fn change(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    LargeBody(form): LargeBody<ChangesForm>,
) -> Result<FaultsView> {
    let is_secure = gatekeeper.context.is_secure();
    let make = move |transaction: &mut Transaction, change: &Change| match change {
        Change::Neighbour(form) => put(transaction, form, is_secure),
        other => Err(misplaced(other)),
    };
    make_all(&gatekeeper.context, V4, form, make).await
}

/// Writes one cloud. A pairing is added or moved to another address, but never ended or given other keys.
fn put(transaction: &mut Transaction, form: &NeighbourForm, is_secure: bool) -> Result<()> {
    let new = Cloud::new(form.name()?);
    let mut old = transaction.find_duplicate(&new)?;
    old.iter().try_for_each(|old| old.require_foreign())?;
    if let Some(pairing) = form.pairing.optional("pairing", PairingFields::pairing)? {
        require_keys(is_secure)?;
        if pairing.keys().any(|key| fletch_pki::read_public_key(key).is_none()) {
            return Err(Error::Malformed("pairing: a key is not a public key in Base64".into()));
        }
        let is_first = old.as_ref().is_none_or(|old| old.pairing.is_none());
        old = Some(records::pair(transaction, new.name.clone(), pairing, is_first)?);
    }
    let mut cloud = old.as_ref().map_or(new, |old| old.value.clone());
    cloud.is_asked = form.asked.is_set();
    if cloud.pairing.is_none() {
        cloud.is_secure = form.secure.is_set();
        cloud.public_key = form.public_key.given().map(str::to_owned);
    }
    records::save(transaction, old.as_ref(), cloud).map(drop)
}
