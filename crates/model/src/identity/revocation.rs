//! Which of the certificates that this cloud has signed it no longer accepts.
//!
//! Revocation goes by name and key, not by serial number: a renewal keeps the key, and a cloud that was imported has
//! no record of all that it has signed.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::core_systems::service::Service;
use crate::core_systems::v4::OPERATOR;
use crate::names::{self, Generation, SystemName};
use crate::record::Kind;
use crate::{Error, Result, quoted};

/// The first label of a certificate's common name.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct HolderName(String);

impl HolderName {
    /// Takes what either generation takes for a system's name.
    pub fn parse(text: &str) -> Result<Self> {
        SystemName::from_v5(text).or_else(|_| SystemName::from_v4(text))?;
        Ok(Self(Vec::from_iter(text.split_whitespace()).join("-")))
    }

    /// For a name that was parsed before it was stored, or that the cloud has signed.
    pub fn from_stored(name: String) -> Self {
        Self(name)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the cloud would stop, or lock its operator out, without any certificate of this name.
    pub fn is_vital(&self) -> bool {
        self.letters() == OPERATOR || self.belongs_to_a_service()
    }

    pub fn belongs_to_a_service(&self) -> bool {
        let letters = self.letters();
        Service::ALL.iter().any(|service| service.identity() == letters)
    }

    /// Whether `name` is any spelling of this name.
    pub fn covers(&self, name: &SystemName) -> bool {
        self.letters() == names::letters(name.as_str())
    }

    /// What all spellings of this name have in common.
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

/// The SHA-256 of a key's SubjectPublicKeyInfo, in hexadecimal digits.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct KeyId(String);

impl KeyId {
    pub fn from_digest(digest: [u8; 32]) -> Self {
        Self(digest.iter().map(|byte| format!("{byte:02x}")).collect())
    }

    pub fn parse(text: &str) -> Result<Self> {
        let digits = text.trim().replace(':', "").to_ascii_lowercase();
        if digits.len() == 64 && digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return Ok(Self(digits));
        }
        Err(Error::Malformed(format!("{} is no SHA-256 in 64 hexadecimal digits", quoted(text))))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Enough for a person to tell keys apart.
    pub fn short(&self) -> &str {
        self.0.get(..16).unwrap_or(&self.0)
    }
}

/// Whom a certificate stands for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Holder {
    pub name: HolderName,
    pub key: KeyId,
}

/// All that is revoked under one name.
#[derive(Debug, Clone, PartialEq)]
pub struct Revocation {
    pub name: HolderName,
    /// These keys are refused for good.
    pub keys: BTreeSet<KeyId>,
    /// Where the name as a whole is revoked, the keys that have been certified since. No other is accepted.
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
    /// Refuses nothing yet.
    pub fn new(name: HolderName) -> Self {
        Self { name, keys: BTreeSet::new(), successors: None }
    }

    pub fn refuses(&self, key: &KeyId) -> bool {
        self.keys.contains(key) || self.successors.as_ref().is_some_and(|successors| !successors.contains(key))
    }

    /// Whether no certificate of this name is accepted.
    pub fn is_total(&self) -> bool {
        self.successors.as_ref().is_some_and(BTreeSet::is_empty)
    }

    pub fn with_keys(mut self, keys: impl IntoIterator<Item = KeyId>) -> Self {
        self.keys.extend(keys);
        self
    }

    /// Refuses every certificate of this name, known or not.
    pub fn with_the_name(mut self) -> Result<Self> {
        if self.name.is_vital() {
            return Err(Error::Invalid(format!(
                "the cloud cannot do without {}; give it a new key, and then revoke its earlier ones",
                self.name
            )));
        }
        let successors = self.successors.replace(BTreeSet::new());
        Ok(self.with_keys(successors.into_iter().flatten()))
    }

    /// Refuses all that this or `other` refuses, but for a key that either has admitted and neither has revoked.
    pub fn merged_with(mut self, other: &Self) -> Self {
        self.keys.extend(other.keys.iter().cloned());
        if self.successors.is_some() || other.successors.is_some() {
            let admitted = self.successors.iter().chain(&other.successors).flatten();
            self.successors = Some(admitted.filter(|key| !self.keys.contains(key)).cloned().collect());
        }
        self
    }

    /// Accepts a key that was certified after the name was revoked.
    pub fn succeeded_by(mut self, key: KeyId) -> Result<Self> {
        if self.keys.contains(&key) {
            return Err(Error::Invalid(format!("the key {} of {} is revoked for good", key.short(), self.name)));
        }
        self.successors.iter_mut().for_each(|successors| _ = successors.insert(key.clone()));
        Ok(self)
    }
}

/// All revocations of a cloud.
#[derive(Debug, Default)]
pub struct Revocations {
    by_name: HashMap<String, Revocation>,
    /// The keys that are revoked for good, under whichever name.
    keys: HashSet<KeyId>,
}

impl Revocations {
    pub fn of(&self, name: &HolderName) -> Option<&Revocation> {
        if self.by_name.is_empty() { None } else { self.by_name.get(&name.letters()) }
    }

    /// A revoked key is refused under every name, since a thief has it whatever its certificates say. Only the operator
    /// and the services have to be revoked by their own names, because the cloud would stop without them.
    pub fn refuse(&self, Holder { name, key }: &Holder) -> bool {
        self.of(name).is_some_and(|revocation| revocation.refuses(key)) || self.keys.contains(key) && !name.is_vital()
    }

    /// Whether no certificate of any spelling of this name is accepted.
    pub fn shut_out(&self, name: &SystemName) -> bool {
        !self.by_name.is_empty() && self.by_name.get(&names::letters(name.as_str())).is_some_and(Revocation::is_total)
    }

    pub fn all(&self) -> impl Iterator<Item = &Revocation> {
        self.by_name.values()
    }
}

impl FromIterator<Revocation> for Revocations {
    fn from_iter<I: IntoIterator<Item = Revocation>>(revocations: I) -> Self {
        let by_name: HashMap<_, _> = revocations.into_iter().map(|each| (each.name.letters(), each)).collect();
        Self { keys: by_name.values().flat_map(|each| each.keys.iter().cloned()).collect(), by_name }
    }
}
