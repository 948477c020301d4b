//! Pairing with other clouds.

use anyhow::Context;
use fletch_api::v4::card::CardForm;
use fletch_api::wire::{Object, read_body};
use fletch_client::Client;
use fletch_model::address::Address;
use fletch_model::clouds::card::Card;
use fletch_model::core_systems::service::Service::{self, Gatekeeper};
use fletch_model::{Error, quoted};
use fletch_pki::Folder;
use serde::Serialize;
use serde_json::Value;

use crate::Deployment;

const NEIGHBOURS: &str = "/gatekeeper/mgmt/neighbours";
const CLOUDS: &str = "/gatekeeper/mgmt/clouds";

/// Another cloud, and whether this one can reach it.
#[derive(Serialize)]
pub struct NeighbourRow {
    id: Option<i64>,
    /// The cloud's name, as `name.operator`.
    pub cloud: String,
    /// Where the cloud's gatekeeper listens, if that is known.
    pub gatekeeper: Option<String>,
    /// How the cloud's providers are reached, or why the cloud is unreachable.
    pub state: String,
}

impl NeighbourRow {
    fn of(view: &Value) -> Self {
        let gatekeeper = view["gatekeeper"].as_str().map(str::to_owned);
        Self { id: view["id"].as_i64(), cloud: name_of(view), gatekeeper, state: state_of(view) }
    }
}

/// Builds this cloud's public card. Without `address`, the card has the address that the cloud advertises, or else
/// loopback.
pub fn own_card(certs: &Folder, deployment: &Deployment, address: Option<Address>) -> anyhow::Result<Card> {
    let address = address.or_else(|| deployment.advertised.clone()).unwrap_or_else(Address::loopback);
    let endpoints = deployment.endpoints();
    Ok(certs.card(address, endpoints.port(Gatekeeper), endpoints.offset_port(Service::GATEWAY_LINK_PORT))?)
}

/// Parses the content of a file that holds another cloud's card.
pub fn parse_card(bytes: &[u8]) -> anyhow::Result<Card> {
    let form = read_body::<Object<CardForm>>(bytes)?.0.ok_or_else(|| Error::missing("the card"))?;
    Ok(form.card()?)
}

/// Makes the cloud of `card` a neighbour. With `replace`, the card is taken even if that cloud is known with other
/// keys.
pub async fn add(operator: &Client, card: &Card, replace: bool) -> anyhow::Result<NeighbourRow> {
    let path = format!("{NEIGHBOURS}?replace={replace}");
    Ok(NeighbourRow::of(&operator.post(Gatekeeper, &path, &serde_json::to_value(card)?).await?))
}

/// Fetches the other clouds that this one knows.
pub async fn list(operator: &Client) -> anyhow::Result<Vec<NeighbourRow>> {
    Ok(listing(operator, NEIGHBOURS).await?.iter().map(NeighbourRow::of).collect())
}

/// Ends the pairing with the cloud `name`, in any letter case. Returns the name as it was stored.
pub async fn remove(operator: &Client, name: &str) -> anyhow::Result<String> {
    let clouds = listing(operator, CLOUDS).await?;
    let cloud = clouds.iter().find(|cloud| name_of(cloud).eq_ignore_ascii_case(name.trim()));
    let cloud = cloud.with_context(|| format!("no cloud here is named {}; see `fletch cloud list`", quoted(name)))?;
    operator.delete(Gatekeeper, &format!("{CLOUDS}/{}", cloud["id"])).await?;
    Ok(name_of(cloud))
}

async fn listing(operator: &Client, path: &str) -> anyhow::Result<Vec<Value>> {
    Ok(serde_json::from_value(operator.get(Gatekeeper, path).await?["data"].take())?)
}

fn name_of(cloud: &Value) -> String {
    format!("{}.{}", text(&cloud["name"]), text(&cloud["operator"]))
}

fn state_of(cloud: &Value) -> String {
    match cloud["gatewayIsMandatory"].as_bool() {
        Some(true) => "reachable, providers through the gateways".into(),
        Some(false) => "reachable, providers direct".into(),
        None => format!("unreachable: {}", text(&cloud["obstacle"])),
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("-")
}
