//! Which addresses a cloud takes: for its systems in the registry, and for the pushes of its orchestrator.

use clap::builder::BoolishValueParser;
use fletch_model::address::Address;
use fletch_model::names::Generation;
use fletch_model::{Error, Result};

#[derive(Clone, Copy, Default, clap::Args)]
#[command(next_help_heading = "Addresses")]
pub struct Addressing {
    /// Refuse systems and pushes at a loopback address
    #[arg(long, env = "FLETCH_REFUSE_LOOPBACK", value_parser = BoolishValueParser::new())]
    pub refuse_loopback: bool,

    /// Refuse 4.6 systems at a link-local address
    #[arg(long, env = "FLETCH_REFUSE_LINK_LOCAL", value_parser = BoolishValueParser::new())]
    pub refuse_link_local: bool,

    /// Take link-local addresses in Arrowhead 5, which by default refuses them
    #[arg(long, env = "FLETCH_ALLOW_LINK_LOCAL", value_parser = BoolishValueParser::new())]
    pub allow_link_local: bool,
}

impl Addressing {
    pub fn require_usable(&self, generation: Generation, address: &Address) -> Result<()> {
        let refuse = |kind: &str| Err(Error::Malformed(format!("this cloud takes no {kind} address ({address})")));
        let takes_link_local = match generation {
            Generation::V4 => !self.refuse_link_local,
            Generation::V5 => self.allow_link_local,
        };
        match address {
            _ if self.refuse_loopback && address.is_loopback() => refuse("loopback"),
            _ if !takes_link_local && address.is_link_local() => refuse("link-local"),
            _ => Ok(()),
        }
    }
}
