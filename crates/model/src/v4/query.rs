//! The service query, as the registry and the orchestrator both take it.

use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use strum::VariantNames;

use super::Pairs;
use super::entry::EntryView;
use crate::catalog::Offer;
use crate::names::ServiceName;
use crate::query::ServiceQuery;
use crate::registry::Metadata;
use crate::wire::{Flag, List, Number, Object, Text};
use crate::{Error, Result, quoted};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct QueryForm {
    service_definition_requirement: Text,
    interface_requirements: List<Text>,
    security_requirements: List<Text>,
    pub metadata_requirements: Pairs,
    version_requirement: Number,
    min_version_requirement: Number,
    max_version_requirement: Number,
    provider_address_type_requirements: List<Text>,
    pub ping_providers: Flag,
}

impl QueryForm {
    pub fn service(&self) -> Result<ServiceName> {
        self.service_definition_requirement.required("serviceDefinitionRequirement", ServiceName::from_v4)
    }

    pub fn query(&self) -> Result<ServiceQuery> {
        let interfaces = self.interface_requirements.0.iter().filter_map(Text::given);
        Ok(ServiceQuery {
            service: self.service()?,
            interfaces: interfaces.map(str::to_ascii_uppercase).collect(),
            securities: choices(&self.security_requirements, "securityRequirements")?,
            versions: self.versions()?,
            metadata: self.metadata()?,
            address_types: choices(&self.provider_address_type_requirements, "providerAddressTypeRequirements")?,
        })
    }

    /// An exact version silences the range.
    fn versions(&self) -> Result<Option<RangeInclusive<i32>>> {
        if let Some(exact) = self.version_requirement.optional("versionRequirement")? {
            return Ok(Some(exact..=exact));
        }
        let least = self.min_version_requirement.optional("minVersionRequirement")?;
        let most = self.max_version_requirement.optional("maxVersionRequirement")?;
        Ok(least.or(most).map(|_| least.unwrap_or(i32::MIN)..=most.unwrap_or(i32::MAX)))
    }

    fn metadata(&self) -> Result<Metadata> {
        let mut wanted = Metadata::new();
        for (key, value) in self.metadata_requirements.0.iter().flatten() {
            let Some(value) = value.verbatim() else { continue };
            if wanted.insert(key.trim().to_owned(), value.trim().into()).is_some() {
                return Err(Error::Invalid(format!("metadataRequirements has the key {} twice", quoted(key.trim()))));
            }
        }
        Ok(wanted)
    }
}

fn choices<T: FromStr + VariantNames>(names: &List<Text>, field: &str) -> Result<Vec<T>> {
    names.0.iter().filter_map(|name| name.choice(field).transpose()).collect()
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct MultiQueryForm {
    pub forms: List<Object<QueryForm>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct QueryView<'a> {
    service_query_data: Vec<EntryView<'a>>,
    unfiltered_hits: usize,
}

impl<'a> QueryView<'a> {
    pub fn new(offers: &'a [Offer], unfiltered_hits: usize) -> Self {
        Self { service_query_data: offers.iter().map(EntryView::new).collect(), unfiltered_hits }
    }
}

#[derive(Serialize)]
pub struct MultiQueryView<'a> {
    pub results: Vec<QueryView<'a>>,
}
