//! Internal requests to token generation. The caller has checked the rules already, so only standing is checked again.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::names::{CloudName, ServiceName, SystemName};
use crate::time::Timestamp;

/// A request for the 4.6 tokens with which one consumer can use one service at several providers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenOrder {
    pub consumer: SystemName,
    /// The consumer's cloud. `None` means this cloud.
    pub consumer_cloud: Option<CloudName>,
    pub service: ServiceName,
    pub recipients: Vec<Recipient>,
}

/// A provider for which a [`TokenOrder`] wants tokens, one for each interface.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recipient {
    pub provider: SystemName,
    /// The provider's public key, for which the tokens are encrypted.
    pub public_key: String,
    pub interfaces: Vec<String>,
    /// How long the tokens are valid. With `None` they never expire.
    pub lifetime: Option<Duration>,
    /// The end of the consumer's right, if it has one. The tokens expire then at the latest.
    pub latest_end: Option<Timestamp>,
}

impl Recipient {
    /// Returns when tokens that are issued at `now` expire, or `None` if they never do.
    pub fn end_if_issued_at(&self, now: Timestamp) -> Option<Timestamp> {
        Timestamp::first_end(self.lifetime.map(|lifetime| now.plus(lifetime)), self.latest_end)
    }
}

/// The 4.6 tokens for one provider, keyed by interface name.
pub type Tokens = BTreeMap<String, String>;

/// The answer to a [`TokenOrder`]: the tokens for each recipient, in the same order. An item is `None` if the
/// recipient's key is unusable or revoked.
pub type Issued = Vec<Option<Tokens>>;

/// The key that is needed to issue the token for an offer.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum KeyUse {
    /// A 4.6 token is encrypted for this public key of its provider.
    Sealing { provider: SystemName, public_key: String },
    /// An Arrowhead 5 JSON web token is signed with the cloud's key.
    Signing,
}

impl TokenOrder {
    /// Counts the tokens of this order: one for each interface of each recipient.
    pub fn tokens(&self) -> usize {
        self.recipients.iter().map(|recipient| recipient.interfaces.len()).sum()
    }

    /// Counts the signatures that this order needs. The tokens for one interface and one end share a signature.
    pub fn signatures(&self) -> usize {
        let signed = self
            .recipients
            .iter()
            .flat_map(|each| each.interfaces.iter().map(|name| (name, each.lifetime, each.latest_end)));
        signed.collect::<HashSet<_>>().len()
    }
}
