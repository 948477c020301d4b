//! Pairing with other clouds.

use anyhow::Context;
use fletch_api::operation::{Body, Created, Path, Query};
use fletch_api::v4::card::{CardForm, NeighbourView, PairingOptions};
use fletch_api::v4::clouds::CloudView;
use fletch_api::v4::listing::PagingForm;
use fletch_api::v4::operations::gatekeeper_management::{DELETE_CLOUD, LIST_CLOUDS, LIST_NEIGHBOURS, PAIR_WITH_CLOUD};
use fletch_api::wire::{Object, read_body};
use fletch_client::Client;
use fletch_model::address::Address;
use fletch_model::clouds::card::Card;
use fletch_model::core_systems::service::Service::{self, Gatekeeper};
use fletch_model::record::Id;
use fletch_model::{Error, quoted};
use fletch_pki::Folder;
use serde::Serialize;

use crate::Deployment;

/// Another cloud, and whether this one can reach it.
#[derive(Serialize)]
pub struct NeighbourRow {
    id: i64,
    /// The cloud's name, as `name.operator`.
    pub cloud: String,
    /// Where the cloud's gatekeeper listens, if that is known.
    pub gatekeeper: Option<String>,
    /// How the cloud's providers are reached, or why the cloud is unreachable.
    pub state: String,
}

impl From<NeighbourView> for NeighbourRow {
    fn from(view: NeighbourView) -> Self {
        let state = match view.gateway_is_mandatory {
            Some(true) => "reachable, providers through the gateways".into(),
            Some(false) => "reachable, providers direct".into(),
            None => format!("unreachable: {}", view.obstacle.as_deref().unwrap_or("-")),
        };
        Self { id: view.cloud.record.id, cloud: name_of(&view.cloud), gatekeeper: view.gatekeeper, state }
    }
}

/// Builds this cloud's public card. Without `address`, the card has the address that the cloud advertises, or else
/// loopback.
pub fn own_card(certs: &Folder, deployment: &Deployment, address: Option<Address>) -> anyhow::Result<Card> {
    let address = address.or_else(|| deployment.advertised.clone()).unwrap_or_else(Address::loopback);
    let endpoints = deployment.endpoints();
    Ok(certs.card(address, endpoints.port(Gatekeeper), endpoints.port_for(Service::GATEWAY_LINK_PORT))?)
}

/// Parses the content of a file that holds another cloud's card.
pub fn parse_card(text: &str) -> anyhow::Result<Card> {
    anyhow::ensure!(!text.trim().is_empty(), "it is empty");
    let form = read_body::<Object<CardForm>>(text.as_bytes())?.0.ok_or_else(|| Error::missing("the card"))?;
    Ok(form.card()?)
}

/// Makes the cloud of `card` a neighbour. With `replace`, the card is taken even if that cloud is known with other
/// keys.
pub async fn add(operator: &Client, card: &Card, replace: bool) -> anyhow::Result<NeighbourRow> {
    let request = (Query(PairingOptions { replace: replace.into() }), Body(CardForm::from(card)));
    let Created(neighbour) = operator.call(&PAIR_WITH_CLOUD, &request).await?;
    Ok(neighbour.into())
}

/// Fetches the other clouds that this one knows.
pub async fn list(operator: &Client) -> anyhow::Result<Vec<NeighbourRow>> {
    Ok(operator.call(&LIST_NEIGHBOURS, &()).await?.data.into_iter().map(NeighbourRow::from).collect())
}

/// Ends the pairing with the cloud `name`, in any letter case. Returns the name as it was stored.
pub async fn remove(operator: &Client, name: &str) -> anyhow::Result<String> {
    let clouds = operator.call(&LIST_CLOUDS, &Query(PagingForm::default())).await?.data;
    let cloud = clouds.iter().map(|each| &each.cloud).find(|cloud| name_of(cloud).eq_ignore_ascii_case(name.trim()));
    let cloud = cloud.with_context(|| format!("no cloud here is named {}; see `fletch cloud list`", quoted(name)))?;
    operator.call(&DELETE_CLOUD, &Path(Id::new(cloud.record.id))).await?;
    Ok(name_of(cloud))
}

fn name_of(cloud: &CloudView) -> String {
    format!("{}.{}", cloud.name, cloud.operator)
}
