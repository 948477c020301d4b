//! `fletch cloud`: pairing with other clouds.

use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::builder::BoolishValueParser;
use fletch_api::v4::card::CardForm;
use fletch_api::wire::{MAX_BODY_SIZE, Object, read_body};
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service::{self, Gatekeeper};
use fletch_model::{Error, quoted};
use fletch_server::settings::{DataFolder, Reach};
use serde_json::{Value, json};

use crate::client::Client;
use crate::endpoints::Endpoints;
use crate::input;
use crate::output::{self, Format};
use crate::remote::Remote;

const NEIGHBOURS: &str = "/gatekeeper/mgmt/neighbours";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print this cloud's public card, for the operator of another to add
    Card {
        /// The host name or IP address at which other clouds reach this one [default: the --address of `fletch up`]
        #[arg(long, env = "FLETCH_ADDRESS", value_name = "HOST")]
        address: Option<Address>,
        #[command(flatten)]
        folder: DataFolder,
        #[command(flatten)]
        reach: Reach,
    },
    /// Make a cloud a neighbour, from its card. Whoever has the card's keys then counts as that cloud
    Add {
        /// The card, or - for standard input
        file: PathBuf,
        /// Take the card although this cloud is known with other keys. It keeps its rules
        #[arg(long, env = "FLETCH_CLOUD_REPLACE", value_parser = BoolishValueParser::new())]
        replace: bool,
        #[command(flatten)]
        cloud: Remote,
    },
    /// Show the other clouds, and which of them can be reached
    List {
        #[command(flatten)]
        format: Format,
        #[command(flatten)]
        cloud: Remote,
    },
    /// End a pairing, and with it that cloud's rules, tunnels, reservations and store entries
    Remove {
        /// The cloud, as the list shows it
        #[arg(value_name = "CLOUD.OPERATOR")]
        name: String,
        #[command(flatten)]
        cloud: Remote,
    },
}

/// Runs a subcommand of `fletch cloud`.
pub fn run(command: Command) -> anyhow::Result<()> {
    actix_rt::System::new().block_on(async {
        match command {
            Command::Card { address, folder, reach } => print_card(address, &folder, &reach),
            Command::Add { file, replace, cloud } => add(&file, replace, &cloud.client()?).await,
            Command::List { format, cloud } => list(format, &cloud.client()?).await,
            Command::Remove { name, cloud } => remove(&name, &cloud.client()?).await,
        }
    })
}

fn print_card(address: Option<Address>, folder: &DataFolder, flags: &Reach) -> anyhow::Result<()> {
    let endpoints = Endpoints::find(folder, flags)?;
    let address = address.or_else(|| endpoints.advertised.clone()).unwrap_or_else(Address::loopback);
    let reach = endpoints.reach();
    let card = folder.certs().card(address, reach.port(Gatekeeper), reach.shifted(Service::GATEWAY_LINK_PORT))?;
    if card.address.is_loopback() {
        output::warn(&format!(
            "the card's address is {}, which only this machine reaches; see --address",
            card.address
        ));
    }
    output::json(&card)
}

async fn add(file: &Path, replace: bool, operator: &Client) -> anyhow::Result<()> {
    let card = read_card(file).with_context(|| format!("{} is no card", file.display()))?;
    let added = operator.post(Gatekeeper, &format!("{NEIGHBOURS}?replace={replace}"), &card).await?;
    output::line(&format!("{} is a neighbour now, and may use what inter-cloud rules give it.", name_of(&added)))?;
    output::line(&format!("Its gatekeeper at {} is {}.", text(&added["gatekeeper"]), state_of(&added)))
}

fn read_card(file: &Path) -> anyhow::Result<Value> {
    let bytes = input::read(file, MAX_BODY_SIZE)?;
    let form = read_body::<Object<CardForm>>(&bytes)?.0.ok_or_else(|| Error::missing("the card"))?;
    Ok(serde_json::to_value(form.card()?)?)
}

async fn list(format: Format, operator: &Client) -> anyhow::Result<()> {
    let row = |one: &Value| json!({ "id": one["id"], "cloud": name_of(one), "gatekeeper": one["gatekeeper"], "state": state_of(one) });
    let rows: Vec<_> = listing(operator, NEIGHBOURS).await?.iter().map(row).collect();
    format.table(&rows, "This cloud knows no other. `fletch cloud add FILE` takes a neighbour's card.")
}

async fn remove(name: &str, operator: &Client) -> anyhow::Result<()> {
    const CLOUDS: &str = "/gatekeeper/mgmt/clouds";
    let clouds = listing(operator, CLOUDS).await?;
    let cloud = clouds.iter().find(|cloud| name_of(cloud).eq_ignore_ascii_case(name.trim()));
    let cloud = cloud.with_context(|| format!("no cloud here is named {}; see `fletch cloud list`", quoted(name)))?;
    operator.delete(Gatekeeper, &format!("{CLOUDS}/{}", cloud["id"])).await?;
    let name = name_of(cloud);
    output::line(&format!("{name} is no neighbour any more. Tokens that it holds stay valid until they expire."))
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
