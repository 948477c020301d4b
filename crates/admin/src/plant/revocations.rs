//! The revoked names and keys. A plant file can only add to them.

use std::collections::BTreeSet;

use fletch_api::changes::{Change, RevocationForm};
use fletch_api::v4::operations::authorization_management::LIST_REVOCATIONS;
use fletch_client::{Client, PreparedCall};
use fletch_model::identity::revocation::{self, Holder, HolderName, KeyId, Revocations};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::normalise_name;
use super::{Counterparts, Entry, Part, SourcedEntry, Stage, unless_absent};

/// What is revoked under one name, as a plant file has it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Revocation {
    name: String,
    /// Whether every key of the name is refused, but for the `successors`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    whole_name: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    keys: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    successors: Vec<String>,
}

impl Revocation {
    /// The revocation of every key of `name`.
    pub fn of_name(name: String) -> Self {
        Self { name, whole_name: true, keys: Vec::new(), successors: Vec::new() }
    }

    /// Validates the revocation, and converts it to the model type that the cloud holds.
    pub(super) fn to_model(&self) -> Result<revocation::Revocation> {
        self.form().revocation()
    }

    fn form(&self) -> RevocationForm {
        RevocationForm {
            name: self.name.as_str().into(),
            keys: self.keys.iter().cloned().collect(),
            whole_name: self.whole_name.into(),
            successors: self.successors.iter().cloned().collect(),
        }
    }
}

impl From<revocation::Revocation> for Revocation {
    fn from(revocation::Revocation { name, keys, successors }: revocation::Revocation) -> Self {
        let texts = |keys: &BTreeSet<KeyId>| keys.iter().map(|key| key.as_str().to_owned()).collect();
        let whole_name = successors.is_some();
        // A successor that has since been revoked by its key admits nobody.
        let successors = texts(&(&successors.unwrap_or_default() - &keys));
        Self { name: name.to_string(), whole_name, keys: texts(&keys), successors }
    }
}

impl Entry for Revocation {
    const NOUN: &'static str = "revocation";
    const PART: Part = Part::Revocations;
    type Known = ();
    type Id = ();

    fn label(&self) -> String {
        HolderName::from_stored(self.name.clone()).letters()
    }

    fn stage(&self) -> Stage {
        Stage::Revocations
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let views = unless_absent(cloud.call(&LIST_REVOCATIONS, &()).await)?.into_iter().flat_map(|list| list.data);
        Ok(views.map(|view| SourcedEntry::fetched((), revocation::Revocation::from(view).into())).collect())
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("name", &mut self.name, HolderName::parse)?;
        let given = self.to_model()?;
        let old = cloud.of(self).map(Self::to_model).transpose()?;
        *self = old.map_or_else(|| given.clone(), |old| old.merged_with(&given)).into();
        Ok(())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::Revocation(self.form())]
    }

    fn delete_call((): &()) -> fletch_client::Result<PreparedCall> {
        Err(fletch_client::Error::Unwritable(Error::Invalid("a revocation is never taken back".into())))
    }
}

/// The revocations by which the public keys of a plant's systems are judged.
pub struct RevokedKeys(Revocations);

impl RevokedKeys {
    /// Collects `revocations`. Of two for one name, the later one counts.
    pub fn new<'a>(revocations: impl Iterator<Item = &'a Revocation>) -> Self {
        Self(revocations.filter_map(|each| each.to_model().ok()).collect())
    }

    /// Whether `public_key` is a key that the cloud refuses under the name `system`.
    pub fn include(&self, system: &str, public_key: &str) -> bool {
        if self.0.all().next().is_none() {
            return false;
        }
        let key = fletch_pki::read_public_key(public_key).and_then(|key| fletch_pki::key_id(&key).ok());
        key.is_some_and(|key| self.0.refuse(&Holder { name: HolderName::from_stored(system.to_owned()), key }))
    }
}
