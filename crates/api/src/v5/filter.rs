//! The filter on offers, whose fields a lookup and a pull have under different names.

use fletch_model::Result;
use fletch_model::names::InterfaceName;
use fletch_model::registry::query::OfferFilter;
use fletch_model::registry::{Metadata, Security, Version};
use fletch_model::time::Timestamp;

use crate::wire::{List, Object, Text};

/// The name that a field has in its form, and the field's values.
type Field<'a, T> = (&'static str, &'a List<T>);

/// The fields of a lookup or a pull that filter offers. A field that the two forms name differently comes with its
/// name, for error messages.
pub(crate) struct FilterFields<'a> {
    pub versions: &'a List<Text>,
    pub alives_at: &'a Text,
    pub templates: &'a List<Text>,
    pub metadata: Field<'a, Object<Metadata>>,
    pub securities: Field<'a, Text>,
    pub properties: Field<'a, Object<Metadata>>,
    pub address_types: Field<'a, Text>,
}

impl FilterFields<'_> {
    /// Validates the fields and returns the filter on offers.
    pub fn read(self) -> Result<OfferFilter> {
        let Self { versions, alives_at, templates, metadata, securities, properties, address_types } = self;
        let template = |text: &str| Ok(InterfaceName::from_v5(text)?.to_string());
        Ok(OfferFilter {
            versions: versions.bounded_values("versions", Version::from_v5)?,
            alive_at: alives_at.optional("alivesAt", Timestamp::parse)?,
            metadata: metadata.1.requirements(metadata.0)?,
            interfaces: templates.bounded_values("interfaceTemplateNames", template)?,
            securities: securities.1.bounded_values(securities.0, Security::from_v5)?,
            properties: properties.1.requirements(properties.0)?,
            address_types: address_types.1.choices(address_types.0)?,
        })
    }
}
