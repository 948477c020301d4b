//! `fletch cloud`: pairing with other clouds.

use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use fletch_admin::error::Misuse;
use fletch_admin::{Deployment, pairing};
use fletch_api::wire::MAX_BODY_SIZE;
use fletch_client::Client;
use fletch_model::address::Address;
use fletch_server::settings::{DataFolder, EndpointFlags};

use crate::input;
use crate::output::{self, Format};
use crate::remote::Remote;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print this cloud's public card, for the operator of another cloud to add
    Card {
        /// The host name or IP address at which other clouds reach this one [default: the --address of `fletch up`]
        #[arg(long, env = "FLETCH_ADDRESS", value_name = "HOST")]
        address: Option<Address>,
        #[command(flatten)]
        folder: DataFolder,
        #[command(flatten)]
        endpoint_flags: EndpointFlags,
    },
    /// Make a cloud a neighbour, from its card. Whoever has the card's keys is then trusted as that cloud
    Add {
        /// The card, or - for standard input
        file: PathBuf,
        /// Accept the card even if its cloud is already known with other keys. That cloud keeps its rules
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
    /// End a pairing, and remove that cloud's rules, tunnels, reservations and store entries
    Remove {
        /// The cloud's name, as `fletch cloud list` shows it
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
            Command::Card { address, folder, endpoint_flags } => print_card(address, &folder, &endpoint_flags),
            Command::Add { file, replace, cloud } => add(&file, replace, &cloud.connector().client()?).await,
            Command::List { format, cloud } => list(format, &cloud.connector().client()?).await,
            Command::Remove { name, cloud } => remove(&name, &cloud.connector().client()?).await,
        }
    })
}

fn print_card(address: Option<Address>, folder: &DataFolder, flags: &EndpointFlags) -> anyhow::Result<()> {
    let deployment = Deployment::find(&folder.data, &flags.endpoints())?;
    let card = pairing::own_card(&folder.certs(), &deployment, address)?;
    if card.address.is_loopback() {
        output::warn(&format!(
            "the card's address is {}, which only this machine reaches; see --address",
            card.address
        ));
    }
    output::json(&card)
}

async fn add(file: &Path, replace: bool, operator: &Client) -> anyhow::Result<()> {
    let card = input::read(file, MAX_BODY_SIZE).and_then(|text| pairing::parse_card(&text));
    let card = card.map_err(|error| Misuse(format!("{} is not a cloud card: {error:#}", file.display())))?;
    let added = pairing::add(operator, &card, replace).await?;
    output::line(&format!("{} is now a neighbour, and may use what inter-cloud rules allow it.", added.cloud))?;
    output::line(&format!("Its gatekeeper at {} is {}.", added.gatekeeper.as_deref().unwrap_or("-"), added.state))
}

async fn list(format: Format, operator: &Client) -> anyhow::Result<()> {
    let rows = pairing::list(operator).await?;
    format.table(&rows, "This cloud has no neighbours. `fletch cloud add FILE` adds one from its card.")
}

async fn remove(name: &str, operator: &Client) -> anyhow::Result<()> {
    let name = pairing::remove(operator, name).await?;
    output::line(&format!("{name} is no longer a neighbour. Tokens that it holds stay valid until they expire."))
}
