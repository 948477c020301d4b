//! The records of local clouds. A record alone gives another cloud no rights. A cloud becomes a neighbour when it is
//! [paired](Pairing), and is then recognised only by the keys on its card.

pub mod card;
pub mod relay;

use serde::{Deserialize, Serialize};

use self::relay::Relay;
use crate::address::Address;
use crate::names::{CloudName, Generation};
use crate::record::{Id, Kind, Shared};
use crate::table::Table;
use crate::{Error, Result};

/// The record of a local cloud, which is either this cloud or another.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Cloud {
    pub name: CloudName,
    /// Whether this record describes this cloud itself.
    pub is_own: bool,
    pub is_secure: bool,
    /// Whether inter-cloud queries go to this cloud when a consumer names no preferred cloud. 4.6 calls this
    /// `neighbor`.
    pub is_asked: bool,
    /// The public key of the cloud's gatekeeper, as the operator gave it. This key admits nobody, but pairing with a
    /// card that has another key needs `--replace`.
    pub public_key: Option<String>,
    pub relays: Vec<Id<Relay>>,
    pub pairing: Option<Pairing>,
}

/// This cloud, as a request may name it.
#[derive(Debug, Clone, Copy)]
pub struct OwnCloud<'a> {
    pub name: &'a CloudName,
    pub is_secure: bool,
}

impl OwnCloud<'_> {
    /// The name and the operator that every cloud of the reference implementation has over plain HTTP.
    const INSECURE_DEFAULT: (&'static str, &'static str) = ("default-insecure-cloud", "default-operator");

    /// Whether `name` means this cloud.
    pub fn is(self, name: &CloudName) -> bool {
        name == self.name || !self.is_secure && (name.name(), name.operator()) == Self::INSECURE_DEFAULT
    }
}

/// The address, ports and keys from a neighbour cloud's card.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pairing {
    pub address: Address,
    pub gatekeeper: Contact,
    pub gateway: Option<Contact>,
}

/// The port of a neighbour's gatekeeper or gateway, and the key with which that service must authenticate.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    pub port: u16,
    /// The public key, as a SubjectPublicKeyInfo in Base64.
    pub key: String,
}

impl Cloud {
    /// Creates the record of another cloud of which only the name is known.
    pub fn new(name: CloudName) -> Self {
        Self {
            name,
            is_own: false,
            is_secure: false,
            is_asked: false,
            public_key: None,
            relays: Vec::new(),
            pairing: None,
        }
    }

    /// Returns this cloud with `pairing`. A new neighbour gets [`is_asked`](Self::is_asked) set. For a cloud that is
    /// paired already, the operator's choice is kept.
    pub fn paired(self, pairing: Pairing) -> Self {
        let public_key = Some(pairing.gatekeeper.key.clone());
        let is_asked = self.is_asked || self.pairing.is_none();
        Self { is_secure: true, is_asked, public_key, pairing: Some(pairing), ..self }
    }

    /// Applies an update from a management route. A new name or key no longer matches the card, and so ends the
    /// pairing.
    pub fn replaced_by(&self, new: Self) -> Self {
        let is_same = new.name == self.name && new.public_key == self.public_key;
        let pairing = if is_same { self.pairing.clone() } else { None };
        Self { pairing, ..new }
    }

    /// Fails if this is the record of this cloud itself, which its certificates define.
    pub fn require_foreign(&self) -> Result<()> {
        if self.is_own {
            return Err(Error::Invalid(format!("{} is this cloud, and its certificates define it", self.name)));
        }
        Ok(())
    }

    /// Returns the address and contact of the cloud's gateway, if the cloud is paired and has one.
    pub fn gateway(&self) -> Option<(&Address, &Contact)> {
        self.pairing.as_ref().and_then(|pairing| Some((&pairing.address, pairing.gateway.as_ref()?)))
    }

    /// Returns the keys that identify the cloud: those on a neighbour's card, or this cloud's own key. Another cloud
    /// that is not paired has none.
    pub fn keys(&self) -> Vec<&str> {
        match &self.pairing {
            Some(pairing) => pairing.keys().collect(),
            None if self.is_own => self.public_key.as_deref().into_iter().collect(),
            None => Vec::new(),
        }
    }
}

impl Pairing {
    /// Returns the gatekeeper's key, followed by the gateway's if there is one.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.gatekeeper).chain(&self.gateway).map(|contact| contact.key.as_str())
    }
}

impl Kind for Cloud {
    const NOUN: &'static str = "cloud";
    type Group = CloudName;

    fn group(&self) -> CloudName {
        self.name.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.name.to_string())
    }
}

impl Table<Cloud> {
    /// Returns the cloud of this name, or an error if it is unknown.
    pub fn named(&self, name: &CloudName) -> Result<&Shared<Cloud>> {
        self.group(name).first().ok_or_else(|| Error::unknown(format_args!("the cloud {name}")))
    }

    /// The neighbour whose card has this key for its gatekeeper.
    pub fn with_gatekeeper_key(&self, key: &str) -> Option<&Shared<Cloud>> {
        self.all(Generation::V4).find(|cloud| cloud.pairing.as_ref().is_some_and(|card| card.gatekeeper.key == key))
    }

    /// The neighbour whose card has this key for its gateway.
    pub fn with_gateway_key(&self, key: &str) -> Option<&Shared<Cloud>> {
        self.all(Generation::V4).find(|cloud| cloud.gateway().is_some_and(|(_, gateway)| gateway.key == key))
    }

    /// Returns the clouds that an inter-cloud query goes to: the known ones among `preferred`, in that order. If
    /// `preferred` is empty, these are all clouds with [`Cloud::is_asked`] set. Fails if clouds are preferred and none
    /// of them is known.
    pub fn to_ask(&self, preferred: &[CloudName]) -> Result<Vec<Shared<Cloud>>> {
        let Some(first) = preferred.first() else {
            return Ok(self.all(Generation::V4).filter(|cloud| cloud.is_asked).cloned().collect());
        };
        let mut known: Vec<Shared<Cloud>> = Vec::new();
        for cloud in preferred.iter().flat_map(|name| self.group(name)) {
            if known.iter().all(|earlier| earlier.id != cloud.id) {
                known.push(cloud.clone());
            }
        }
        if known.is_empty() {
            return Err(Error::Invalid(format!("none of the preferred clouds is known here, such as {first}")));
        }
        Ok(known)
    }
}
