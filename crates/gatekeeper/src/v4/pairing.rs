//! The routes behind `fletch cloud`. The reference implementation has no equivalent.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Query};
use fletch_api::v4::card::{CardForm, NeighbourView, PairingOptions};
use fletch_api::v4::listing::ListView;
use fletch_model::names::Generation::V4;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use futures_util::future::join_all;

use crate::{Gatekeeper, records};

/// Pairs with the cloud whose card is in the body. Then greets that cloud, and reports the result.
pub async fn add(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    (Query(options), Body(form)): (Query<PairingOptions>, Body<CardForm>),
) -> Result<Created<NeighbourView>> {
    require_keys(gatekeeper.context.is_secure())?;
    let card = form.card()?;
    let pairing = fletch_pki::read_card(&card).map_err(|error| Error::Malformed(error.to_string()))?;
    let replace = options.replace.is_set();
    let database = &gatekeeper.context.database;
    let cloud = database.write(move |transaction| records::pair(transaction, card.cloud, pairing, replace)).await?;
    log::info!("paired with the cloud {}", cloud.name);
    Ok(Created(NeighbourView::new(&cloud, &gatekeeper.neighbours.greet(&cloud).await)))
}

/// Lists every other cloud and whether it answers. All of them are greeted concurrently.
pub async fn list(gatekeeper: Data<Gatekeeper>, _: Caller, (): ()) -> Result<ListView<NeighbourView>> {
    let clouds: Vec<_> =
        gatekeeper.cloud_index.fresh().await?.clouds.all(V4).filter(|cloud| !cloud.is_own).cloned().collect();
    let greetings = join_all(clouds.iter().map(|cloud| gatekeeper.neighbours.greet(cloud))).await;
    let views = clouds.iter().zip(&greetings).map(|(cloud, greeting)| NeighbourView::new(cloud, greeting));
    Ok(views.collect())
}

/// Fails unless this cloud `is_secure`, without which it can pair with no other.
pub fn require_keys(is_secure: bool) -> Result<()> {
    if !is_secure {
        return Err(Error::Invalid(
            "a cloud on plain HTTP has no key to prove its identity with, and so can have no neighbours".into(),
        ));
    }
    Ok(())
}
