//! Revocations: the certificates that this cloud has signed but no longer accepts.
//!
//! Revocation goes by name and key, not by serial number. A renewal keeps the key, and an imported cloud has no
//! complete record of what it has signed.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;

use hex::FromHex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::core_systems::service::Service;
use crate::core_systems::v4::OPERATOR;
use crate::names::{self, Generation, SystemName};
use crate::record::Kind;
use crate::{Error, Result, quoted};

/// The name of a certificate's holder, which is the first label of the common name. Equality ignores letter case and
/// word breaks.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct HolderName(String);

impl HolderName {
    /// Accepts any text that is a valid system name in either generation. Whitespace between words becomes a dash.
    pub fn parse(text: &str) -> Result<Self> {
        SystemName::from_v5(text).or_else(|_| SystemName::from_v4(text))?;
        Ok(Self(Vec::from_iter(text.split_whitespace()).join("-")))
    }

    /// Wraps a name without validating it. Use this for a name that was parsed before it was stored, or that the cloud
    /// has signed.
    pub fn from_stored(name: String) -> Self {
        Self(name)
    }

    /// Returns the name in the spelling that it was given in.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is the name of the operator or of a Fletch service. Without any certificate of such a name, the
    /// cloud would stop or lock its operator out.
    pub fn is_essential(&self) -> bool {
        self.letters() == OPERATOR || self.belongs_to_a_service()
    }

    /// Whether this is any spelling of the name on the certificate of one of Fletch's services.
    pub fn belongs_to_a_service(&self) -> bool {
        let letters = self.letters();
        Service::ALL.iter().any(|service| service.identity() == letters)
    }

    /// Whether `name` is any spelling of this name.
    pub fn covers(&self, name: &SystemName) -> bool {
        self.letters() == names::letters(name.as_str())
    }

    /// Returns the name without letter case and word breaks, which is equal for all its spellings.
    pub fn letters(&self) -> String {
        names::letters(&self.0)
    }
}

impl PartialEq for HolderName {
    fn eq(&self, other: &Self) -> bool {
        self.letters() == other.letters()
    }
}

impl fmt::Display for HolderName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The id of a public key: the SHA-256 digest of its SubjectPublicKeyInfo, as 64 hexadecimal digits.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct KeyId(String);

impl KeyId {
    /// Creates the id from the SHA-256 digest of a SubjectPublicKeyInfo.
    pub fn from_digest(digest: [u8; 32]) -> Self {
        Self(hex::encode(digest))
    }

    /// Parses 64 hexadecimal digits in either letter case. Colons are ignored.
    pub fn parse(text: &str) -> Result<Self> {
        let digest = <[u8; 32]>::from_hex(text.trim().replace(':', ""));
        let malformed =
            |_| Error::Malformed(format!("{} is not a SHA-256 digest of 64 hexadecimal digits", quoted(text)));
        digest.map(Self::from_digest).map_err(malformed)
    }

    /// Returns all 64 digits, in lower case.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the first 16 digits, which are enough for a person to tell keys apart.
    pub fn short(&self) -> &str {
        self.0.get(..16).unwrap_or(&self.0)
    }
}

/// The name and key that a certificate certifies.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Holder {
    pub name: HolderName,
    pub key: KeyId,
}

/// Everything that is revoked under one name.
#[derive(Debug, Clone, PartialEq)]
pub struct Revocation {
    pub name: HolderName,
    /// The keys that are permanently revoked.
    pub keys: BTreeSet<KeyId>,
    /// The keys that have been certified since the whole name was revoked. No other key is accepted under the name.
    /// This is `None` if the whole name was never revoked.
    pub successors: Option<BTreeSet<KeyId>>,
}

impl Kind for Revocation {
    const NOUN: &'static str = "revocation";
    type Group = ();

    fn group(&self) {}

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.name.letters())
    }
}

impl Revocation {
    /// Creates a revocation that refuses nothing yet.
    pub fn new(name: HolderName) -> Self {
        Self { name, keys: BTreeSet::new(), successors: None }
    }

    /// Whether a certificate of this name with `key` is refused.
    pub fn refuses(&self, key: &KeyId) -> bool {
        self.keys.contains(key) || self.successors.as_ref().is_some_and(|successors| !successors.contains(key))
    }

    /// Whether no certificate of this name is accepted.
    pub fn is_total(&self) -> bool {
        self.successors.as_ref().is_some_and(BTreeSet::is_empty)
    }

    /// Revokes `keys` permanently.
    pub fn with_keys(mut self, keys: impl IntoIterator<Item = KeyId>) -> Self {
        self.keys.extend(keys);
        self
    }

    /// Revokes the whole name, so that every certificate of it is refused, known or not. The successors so far are
    /// revoked permanently. Fails for an [essential](HolderName::is_essential) name.
    pub fn with_name_revoked(mut self) -> Result<Self> {
        if self.name.is_essential() {
            return Err(Error::Invalid(format!(
                "the cloud cannot run without {}; give it a new key, and then revoke its earlier ones",
                self.name
            )));
        }
        let successors = self.successors.replace(BTreeSet::new());
        Ok(self.with_keys(successors.into_iter().flatten()))
    }

    /// Combines two revocations of one name. The result refuses all that either refuses, except a key that one of them
    /// lists as a successor and neither has revoked permanently.
    pub fn merged_with(mut self, other: &Self) -> Self {
        self.keys.extend(other.keys.iter().cloned());
        if self.successors.is_some() || other.successors.is_some() {
            let admitted = self.successors.iter().chain(&other.successors).flatten();
            self.successors = Some(admitted.filter(|key| !self.keys.contains(key)).cloned().collect());
        }
        self
    }

    /// Accepts a key that was certified after the name was revoked. Fails if the key is permanently revoked.
    pub fn succeeded_by(mut self, key: KeyId) -> Result<Self> {
        if self.keys.contains(&key) {
            return Err(Error::Invalid(format!("the key {} of {} is permanently revoked", key.short(), self.name)));
        }
        if let Some(successors) = &mut self.successors {
            successors.insert(key);
        }
        Ok(self)
    }
}

/// All revocations of a cloud.
#[derive(Debug, Default)]
pub struct Revocations {
    by_name: HashMap<String, Revocation>,
    /// The keys that are permanently revoked, under any name.
    keys: HashSet<KeyId>,
}

impl Revocations {
    /// Returns the revocation for any spelling of `name`.
    pub fn of(&self, name: &HolderName) -> Option<&Revocation> {
        if self.by_name.is_empty() { None } else { self.by_name.get(&name.letters()) }
    }

    /// Whether a certificate with this name and key is refused.
    ///
    /// A revoked key is refused under every name, since a thief has the key whatever its certificates say. The
    /// exceptions are the operator and Fletch's services. The cloud would stop without them, so their keys must be
    /// revoked under their own names.
    pub fn refuse(&self, Holder { name, key }: &Holder) -> bool {
        self.of(name).is_some_and(|revocation| revocation.refuses(key))
            || self.keys.contains(key) && !name.is_essential()
    }

    /// Whether no certificate of any spelling of this name is accepted.
    pub(crate) fn is_name_revoked(&self, name: &SystemName) -> bool {
        !self.by_name.is_empty() && self.by_name.get(&names::letters(name.as_str())).is_some_and(Revocation::is_total)
    }

    /// Returns every revocation, in no particular order.
    pub fn all(&self) -> impl Iterator<Item = &Revocation> {
        self.by_name.values()
    }
}

impl FromIterator<Revocation> for Revocations {
    fn from_iter<I: IntoIterator<Item = Revocation>>(revocations: I) -> Self {
        let by_name: HashMap<_, _> =
            revocations.into_iter().map(|revocation| (revocation.name.letters(), revocation)).collect();
        Self { keys: by_name.values().flat_map(|revocation| revocation.keys.iter().cloned()).collect(), by_name }
    }
}
