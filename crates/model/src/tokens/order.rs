//! What is asked of the token generator. Whoever asks has consulted the rules already, so only standing counts.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::names::{CloudName, ServiceName, SystemName};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenOrder {
    pub consumer: SystemName,
    /// The own cloud, if absent.
    pub consumer_cloud: Option<CloudName>,
    pub service: ServiceName,
    pub recipients: Vec<Recipient>,
}

/// A provider that is to get one token for each interface.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recipient {
    pub provider: SystemName,
    pub public_key: String,
    pub interfaces: Vec<String>,
    /// Without one, the tokens never expire.
    pub lifetime: Option<Duration>,
}

/// One recipient's tokens, by interface.
pub type Tokens = BTreeMap<String, String>;

/// For each recipient of an order in turn: its tokens, or nothing if its key is unusable or revoked.
pub type Issued = Vec<Option<Tokens>>;

/// What an offer's token needs a key for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum KeyUse {
    /// A 4.6 token is sealed for this public key of its provider's.
    Sealing { provider: SystemName, public_key: String },
    /// An Arrowhead 5 JSON web token is signed with the cloud's.
    Signing,
}
