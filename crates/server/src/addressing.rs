//! Which addresses a cloud accepts, both for systems in the registry and as targets of events and pushes.

use std::net::IpAddr;

use clap::builder::BoolishValueParser;
use fletch_model::address::Address;
use fletch_model::names::Generation;
use fletch_model::{Error, Result};
use ipnet::IpNet;
use serde::{Serialize, Serializer};

/// The settings that decide which addresses of systems and subscribers a cloud accepts.
#[derive(Clone, Default, clap::Args, Serialize)]
#[command(next_help_heading = "Addresses")]
#[serde(rename_all = "kebab-case")]
pub struct Addressing {
    /// Refuse systems, events and pushes at a loopback address
    #[arg(long, env = "FLETCH_REFUSE_LOOPBACK", value_parser = BoolishValueParser::new())]
    pub refuse_loopback: bool,

    /// Refuse 4.6 systems at a link-local address
    #[arg(long, env = "FLETCH_REFUSE_LINK_LOCAL", value_parser = BoolishValueParser::new())]
    pub refuse_link_local: bool,

    /// Accept link-local addresses in Arrowhead 5, which by default refuses them
    #[arg(long, env = "FLETCH_ALLOW_LINK_LOCAL", value_parser = BoolishValueParser::new())]
    pub allow_link_local: bool,

    /// Addresses or networks, such as 192.0.2.0/24, to which events and pushed tokens may be sent over plain HTTP
    #[arg(long, env = "FLETCH_ALLOW_PLAIN_HTTP", value_name = "NETWORK,...", value_delimiter = ',')]
    #[arg(value_parser = network)]
    #[serde(serialize_with = "as_text")]
    pub(crate) allow_plain_http: Vec<IpNet>,
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let text = text.trim();
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(|ip| ip.to_canonical().into()));
    network.map_err(|_| "write an IP address, or a network such as 192.0.2.0/24")
}

impl Addressing {
    /// Refuses a loopback or link-local address if the settings forbid that kind of address in `generation`.
    pub fn require_usable(&self, generation: Generation, address: &Address) -> Result<()> {
        let refuse = |kind: &str| Err(Error::Malformed(format!("this cloud accepts no {kind} address ({address})")));
        let accepts_link_local = match generation {
            Generation::V4 => !self.refuse_link_local,
            Generation::V5 => self.allow_link_local,
        };
        match address {
            _ if self.refuse_loopback && address.is_loopback() => refuse("loopback"),
            _ if !accepts_link_local && address.is_link_local() => refuse("link-local"),
            _ => Ok(()),
        }
    }
}

fn as_text<S: Serializer>(networks: &[IpNet], serializer: S) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_seq(networks.iter().map(IpNet::to_string))
}
