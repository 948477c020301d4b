//! Other clouds. A record alone gives a cloud nothing: it is a neighbour once it is [paired](Pairing), and is then
//! known by the keys on its card and by nothing else.

pub mod card;
pub mod relay;

use serde::{Deserialize, Serialize};

use self::relay::Relay;
use crate::address::Address;
use crate::names::{CloudName, Generation};
use crate::record::{Id, Kind, Shared};
use crate::table::Table;
use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Cloud {
    pub name: CloudName,
    pub is_own: bool,
    pub is_secure: bool,
    /// Whether it is asked when a consumer prefers no cloud. 4.6 calls this `neighbor`.
    pub is_asked: bool,
    /// Its gatekeeper's, as the operator gave it. It admits nobody, but a card with another key needs `--replace`.
    pub public_key: Option<String>,
    pub relays: Vec<Id<Relay>>,
    pub pairing: Option<Pairing>,
}

/// What a neighbour's card says.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pairing {
    pub address: Address,
    pub gatekeeper: Contact,
    pub gateway: Option<Contact>,
}

/// Where one of a neighbour's services listens, and the key that it has to prove.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    pub port: u16,
    /// A SubjectPublicKeyInfo in Base64.
    pub key: String,
}

impl Cloud {
    /// A cloud that is known by its name alone.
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

    /// A new neighbour is asked by default. For one that is paired already, the operator's choice stands.
    pub fn paired(self, pairing: Pairing) -> Self {
        let public_key = Some(pairing.gatekeeper.key.clone());
        let is_asked = self.is_asked || self.pairing.is_none();
        Self { is_secure: true, is_asked, public_key, pairing: Some(pairing), ..self }
    }

    /// What a management tool makes of this cloud. A new name or key is not the card's, and so ends the pairing.
    pub fn replaced_by(&self, new: Self) -> Self {
        let is_same = new.name == self.name && new.public_key == self.public_key;
        Self { pairing: self.pairing.clone().filter(|_| is_same), ..new }
    }

    pub fn require_foreign(&self) -> Result<()> {
        if self.is_own {
            return Err(Error::Invalid(format!("{} is this cloud, and its certificates define it", self.name)));
        }
        Ok(())
    }

    pub fn gateway(&self) -> Option<(&Address, &Contact)> {
        self.pairing.as_ref().and_then(|pairing| Some((&pairing.address, pairing.gateway.as_ref()?)))
    }

    /// The keys by which it is known.
    pub fn keys(&self) -> Vec<&str> {
        match &self.pairing {
            Some(pairing) => pairing.keys().collect(),
            None => self.public_key.as_deref().filter(|_| self.is_own).into_iter().collect(),
        }
    }
}

impl Pairing {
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

    /// The known ones of the `preferred` clouds, in their order. If none is preferred, all that are asked by default.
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
