//! The other clouds, which inter-cloud rules and store lists name.

use fletch_api::changes::{Change, NeighbourForm, PairingFields};
use fletch_api::operation::Path;
use fletch_api::v4::clouds::{CloudView, PairedCloudView};
use fletch_api::v4::operations::authorization_management::LIST_PAIRED_CLOUDS;
use fletch_api::v4::operations::gatekeeper_management::DELETE_CLOUD;
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use fletch_model::clouds::Cloud;
use fletch_model::names::CloudName;
use fletch_model::record::Id;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::plant::fields::{Optional, normalise_name};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, unless_absent};

/// Another cloud, as a plant file has it.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Neighbour {
    /// The cloud's name, as `name.operator`.
    name: String,
    /// Whether inter-cloud queries go to this cloud when a consumer prefers none.
    #[serde(skip_serializing_if = "Option::is_none")]
    asked: Option<bool>,
    /// Whether the record of a cloud that is not paired says that it uses TLS.
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    secure: Optional<bool>,
    /// The key in the record of a cloud that is not paired.
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    public_key: Optional<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pairing: Option<PairingFields>,
}

impl Neighbour {
    /// A cloud of which only the name is known.
    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    /// Returns the name of a cloud in one of this cloud's responses.
    pub(super) fn name_of(view: &CloudView) -> String {
        format!("{}.{}", view.name, view.operator)
    }

    pub(crate) fn from_view(PairedCloudView { cloud, pairing }: PairedCloudView) -> SourcedEntry<Self> {
        let mut neighbour = Self { asked: Some(cloud.neighbor), pairing, ..Self::named(&Self::name_of(&cloud)) };
        if neighbour.pairing.is_none() {
            neighbour.secure = cloud.secure.into();
            neighbour.public_key = cloud.authentication_info.unwrap_or_default().into();
        }
        SourcedEntry::fetched(Id::new(cloud.record.id), neighbour)
    }
}

impl Entry for Neighbour {
    const NOUN: &'static str = "neighbour";
    const PART: Part = Part::Neighbours;
    type Known = ();
    type Id = Id<Cloud>;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn stage(&self) -> Stage {
        Stage::Neighbours
    }

    fn first_format(&self) -> u32 {
        2
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let views = unless_absent(cloud.call(&LIST_PAIRED_CLOUDS, &()).await)?.into_iter().flat_map(|list| list.data);
        Ok(views.map(Self::from_view).collect())
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("name", &mut self.name, CloudName::parse)?;
        let old = cloud.of(self);
        let old_pairing = old.and_then(|old| old.pairing.as_ref());
        let mut pairing = self.pairing.as_ref().map(PairingFields::pairing).transpose()?;
        // An old file must not bring back the keys that a newer card has replaced.
        if let Some((given, stored)) = pairing.as_ref().zip(old_pairing.map(PairingFields::pairing).transpose()?)
            && !given.keys().eq(stored.keys())
        {
            cloud.warn(format!(
                "{} is paired with other keys, which stay; `fletch cloud add --replace` changes them",
                self.name
            ));
            pairing = None;
        }
        self.pairing = pairing.as_ref().map(PairingFields::from).or_else(|| old_pairing.cloned());
        self.asked = self.asked.or(old.and_then(|old| old.asked)).or(Some(self.pairing.is_some()));
        self.secure.inherit(old.map(|old| &old.secure));
        self.public_key.inherit(old.map(|old| &old.public_key));
        if self.pairing.is_some() {
            *self.secure = false;
            self.public_key.clear();
        }
        Ok(())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::Neighbour(NeighbourForm {
            name: self.name.as_str().into(),
            secure: (*self.secure).into(),
            asked: self.asked.unwrap_or_default().into(),
            public_key: self.public_key.form(),
            pairing: Object(self.pairing.clone()),
        })]
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_CLOUD, &Path(*id))
    }
}
