//! The cards that clouds exchange in order to pair.

use serde::Serialize;

use crate::address::Address;
use crate::names::CloudName;

/// Everything that another cloud needs to pair with a cloud. Nothing on a card is secret.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Card {
    #[serde(flatten)]
    pub cloud: CloudName,
    /// The address of the cloud's gatekeeper and gateway.
    pub address: Address,
    /// The cloud's own certificate in PEM, which has signed the other certificates on the card.
    pub certificate: String,
    pub gatekeeper: CardService,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gateway: Option<CardService>,
}

/// The port and certificate of a gatekeeper or gateway on a [`Card`].
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct CardService {
    pub port: u16,
    /// The service's certificate in PEM, followed by any intermediate certificates.
    pub certificate: String,
}
