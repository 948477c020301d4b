//! Pairing: reading a neighbour's card, and showing whether the neighbour answers.

use fletch_model::Result;
use fletch_model::address::Address;
use fletch_model::clouds::Cloud;
use fletch_model::clouds::card::{Card, CardService};
use fletch_model::record::Record;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::clouds::CloudView;
use super::system::CloudForm;
use crate::wire::{Flag, Number, Object, Text};

/// Another cloud's card, which is what pairing needs: the cloud's name, address and certificate, and the port and
/// certificate of its gatekeeper. The gateway is optional.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["name", "operator", "address", "certificate", "gatekeeper"]))]
pub struct CardForm {
    #[serde(flatten)]
    pub cloud: CloudForm,
    pub address: Text,
    pub certificate: Text,
    pub gatekeeper: Object<CardServiceForm>,
    pub gateway: Object<CardServiceForm>,
}

/// The port and the PEM certificate of a cloud's gatekeeper or gateway.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["port", "certificate"]))]
pub struct CardServiceForm {
    pub port: Number,
    pub certificate: Text,
}

impl CardForm {
    /// Validates the form and returns the card. The certificates are not parsed here.
    pub fn card(&self) -> Result<Card> {
        let pem = |text: &Text| text.required("certificate", |text| Ok(text.to_owned()));
        let service = |form: &CardServiceForm| {
            Ok(CardService { port: form.port.required("port")?, certificate: pem(&form.certificate)? })
        };
        Ok(Card {
            cloud: self.cloud.cloud()?,
            address: self.address.required("address", Address::parse)?,
            certificate: pem(&self.certificate)?,
            gatekeeper: self.gatekeeper.required("gatekeeper", service)?,
            gateway: self.gateway.optional("gateway", service)?,
        })
    }
}

impl From<&Card> for CardForm {
    fn from(card: &Card) -> Self {
        let service = |service: &CardService| CardServiceForm {
            port: i64::from(service.port).into(),
            certificate: service.certificate.as_str().into(),
        };
        Self {
            cloud: CloudForm::from(&card.cloud),
            address: card.address.as_str().into(),
            certificate: card.certificate.as_str().into(),
            gatekeeper: service(&card.gatekeeper).into(),
            gateway: Object(card.gateway.as_ref().map(service)),
        }
    }
}

/// The query parameters for pairing with a cloud.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PairingOptions {
    /// If `true`, the card may replace the keys of a known cloud with the same name, and takes over that cloud's
    /// inter-cloud rules.
    pub replace: Flag,
}

/// Another cloud, and whether its gatekeeper answers.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct NeighbourView {
    #[serde(flatten)]
    pub cloud: CloudView,
    /// The address of the cloud's gatekeeper as `host:port`, or `null` if the cloud is not paired.
    pub gatekeeper: Option<String>,
    pub reachable: bool,
    /// Whether the cloud's providers can be reached only through its gateway, or `null` if the cloud is not reachable.
    pub gateway_is_mandatory: Option<bool>,
    /// The reason why the cloud is not reachable, or `null` if it is.
    pub obstacle: Option<String>,
}

impl NeighbourView {
    /// Builds the view of a cloud from its gatekeeper's greeting, or from the error of asking for it.
    pub fn new(cloud: &Record<Cloud>, greeting: &Result<Greeting>) -> Self {
        Self {
            cloud: CloudView::new(cloud),
            gatekeeper: cloud.pairing.as_ref().map(|card| card.address.with_port(card.gatekeeper.port)),
            reachable: greeting.is_ok(),
            gateway_is_mandatory: greeting.as_ref().ok().map(|greeting| greeting.gateway_is_mandatory),
            obstacle: greeting.as_ref().err().map(ToString::to_string),
        }
    }
}

/// What a gatekeeper tells a neighbour about its own cloud.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Greeting {
    /// Whether the cloud's providers can be reached only through its gateway.
    pub gateway_is_mandatory: bool,
}
