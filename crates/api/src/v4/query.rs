//! The service query, which both the registry and the orchestrator accept.

use std::ops::RangeInclusive;

use fletch_model::address::AddressType;
use fletch_model::names::{Generation, ServiceName};
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::query::{OfferFilter, ServiceQuery};
use fletch_model::registry::{Metadata, Security};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Pairs;
use super::entry::EntryView;
use crate::wire::schema::V4Security;
use crate::wire::{Flag, List, Number, Object, Text};

/// A query for the registry entries of one service. `versionRequirement` overrides the minimum and maximum version.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["serviceDefinitionRequirement"]))]
pub struct QueryForm {
    pub service_definition_requirement: Text,
    pub interface_requirements: List<Text>,
    #[schemars(with = "Vec<V4Security>")]
    pub security_requirements: List<Text>,
    pub metadata_requirements: Pairs,
    pub version_requirement: Number,
    pub min_version_requirement: Number,
    pub max_version_requirement: Number,
    pub provider_address_type_requirements: List<Text>,
    pub ping_providers: Flag,
}

impl QueryForm {
    /// Reads the name of the requested service.
    pub fn service(&self) -> Result<ServiceName> {
        self.service_definition_requirement.required("serviceDefinitionRequirement", ServiceName::from_v4)
    }

    /// Validates the form and returns the query. Null and blank values in its lists are ignored.
    pub fn query(&self) -> Result<ServiceQuery> {
        let interfaces = self.interface_requirements.0.iter().filter_map(Text::given);
        let service = self.service()?;
        let filter = OfferFilter {
            interfaces: interfaces.map(str::to_ascii_uppercase).collect(),
            securities: parse_values(&self.security_requirements, "securityRequirements", Security::from_v4)?,
            ..OfferFilter::default()
        };
        let kinds = &self.provider_address_type_requirements;
        Ok(ServiceQuery {
            versions: self.versions()?,
            metadata: self.metadata()?,
            address_types: parse_values(kinds, "providerAddressTypeRequirements", address_type)?,
            ..ServiceQuery::new(Generation::V4, service, filter)
        })
    }

    /// Reads the accepted versions. If an exact version is given, the minimum and maximum are ignored.
    fn versions(&self) -> Result<Option<RangeInclusive<i32>>> {
        if let Some(exact) = self.version_requirement.optional("versionRequirement")? {
            return Ok(Some(exact..=exact));
        }
        let min = self.min_version_requirement.optional("minVersionRequirement")?;
        let max = self.max_version_requirement.optional("maxVersionRequirement")?;
        if min.is_none() && max.is_none() {
            return Ok(None);
        }
        Ok(Some(min.unwrap_or(i32::MIN)..=max.unwrap_or(i32::MAX)))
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

impl From<&ServiceQuery> for QueryForm {
    fn from(query: &ServiceQuery) -> Self {
        let versions = query.versions.as_ref();
        Self {
            service_definition_requirement: query.service.as_str().into(),
            interface_requirements: query.filter.interfaces.iter().map(String::as_str).collect(),
            security_requirements: query.filter.securities.iter().copied().map(<&str>::from).collect(),
            metadata_requirements: Pairs::from_metadata(&query.metadata),
            min_version_requirement: versions.map(|range| i64::from(*range.start())).into(),
            max_version_requirement: versions.map(|range| i64::from(*range.end())).into(),
            provider_address_type_requirements: query.address_types.iter().map(<&str>::from).collect(),
            ..Self::default()
        }
    }
}

/// Parses the values of a list. Null and blank values are ignored.
fn parse_values<T>(values: &List<Text>, field: &str, parse: fn(&str) -> Result<T>) -> Result<Vec<T>> {
    values.0.iter().filter_map(|value| value.optional(field, parse).transpose()).collect()
}

fn address_type(text: &str) -> Result<AddressType> {
    let known = text.parse().ok().filter(|kind| *kind != AddressType::Mac);
    known.ok_or_else(|| Error::Malformed(format!("{} is not one of IPV4, IPV6, HOSTNAME", quoted(text))))
}

/// Several service queries in one request.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["forms"]))]
pub struct MultiQueryForm {
    pub forms: List<Object<QueryForm>>,
}

/// The registry entries that match a service query.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct QueryView {
    pub service_query_data: Vec<EntryView>,
    /// The number of entries for the service before the other requirements were applied.
    pub unfiltered_hits: usize,
}

impl QueryView {
    /// Builds the answer from the matching offers and the number of entries before filtering.
    pub fn new(offers: &[Offer], unfiltered_hits: usize) -> Self {
        Self { service_query_data: offers.iter().map(EntryView::new).collect(), unfiltered_hits }
    }
}

/// The results of several service queries.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct MultiQueryView {
    pub results: Vec<QueryView>,
}
