//! The routes behind `fletch cloud`. The reference implementation has no equivalent.

use actix_web::web::Data;
use fletch_api::v4::card::{CardForm, NeighbourView};
use fletch_api::v4::listing::ListView;
use fletch_api::wire::Flag;
use fletch_model::names::Generation::V4;
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer, Created};
use fletch_server::{Form, Query};
use futures_util::future::join_all;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Gatekeeper, records};

/// The query parameters for pairing with a cloud.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Options {
    /// If `true`, the card may replace the keys of a known cloud with the same name, and takes over that cloud's
    /// inter-cloud rules.
    replace: Flag,
}

/// Pairs with the cloud whose card is in the body. Then greets that cloud, and reports the result.
pub async fn add(
    gatekeeper: Data<Gatekeeper>,
    Query(options): Query<Options>,
    Form(form): Form<CardForm>,
) -> Result<Created<NeighbourView<'static>>> {
    if !gatekeeper.context.is_secure() {
        return Err(Error::Invalid("a cloud on plain HTTP has no key to prove, and so can have no neighbours".into()));
    }
    let card = form.card()?;
    let pairing = fletch_pki::read_card(&card).map_err(|error| Error::Malformed(error.to_string()))?;
    let (replace, database) = (options.replace.is_set(), &gatekeeper.context.database);
    let cloud = database.write(move |transaction| records::pair(transaction, card.cloud, pairing, replace)).await?;
    log::info!("the cloud {} is a neighbour now", cloud.name);
    answer::created(&NeighbourView::new(&cloud, &gatekeeper.neighbours.greet(&cloud).await))
}

/// Lists every other cloud and whether it answers. All of them are greeted concurrently.
pub async fn list(gatekeeper: Data<Gatekeeper>) -> Result<Answer<ListView<NeighbourView<'static>>>> {
    let clouds: Vec<_> =
        gatekeeper.cloud_index.fresh().await?.clouds.all(V4).filter(|one| !one.is_own).cloned().collect();
    let greetings = join_all(clouds.iter().map(|cloud| gatekeeper.neighbours.greet(cloud))).await;
    let views = clouds.iter().zip(&greetings).map(|(cloud, greeting)| NeighbourView::new(cloud, greeting));
    answer::ok(&views.collect::<ListView<_>>())
}
