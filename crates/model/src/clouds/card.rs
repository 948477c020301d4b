//! A cloud's card: all that another cloud needs to pair with it. None of it is secret.

use serde::Serialize;

use crate::address::Address;
use crate::names::CloudName;

/// The card of one cloud. Its certificates are in PEM.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Card {
    #[serde(flatten)]
    pub cloud: CloudName,
    pub address: Address,
    /// The cloud's own, which has signed the others.
    pub certificate: String,
    pub gatekeeper: CardService,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gateway: Option<CardService>,
}

/// One service on a card.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct CardService {
    pub port: u16,
    pub certificate: String,
}
