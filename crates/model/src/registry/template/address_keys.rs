//! Finding the addresses among an interface's properties, independently of its template.

use std::sync::Arc;

use serde_json::Value;

use super::{AddressParser, text_of};
use crate::address::AddressType;
use crate::registry::Metadata;
use crate::{Result, quoted};

/// The names of the interface properties that hold addresses. Names match in any letter case, and each such property
/// holds one address or a list of them.
#[derive(Debug, Clone)]
pub struct AddressKeys(pub Vec<String>);

impl AddressKeys {
    /// The default names of the properties that hold addresses.
    pub const DEFAULT: [&str; 6] = ["address", "addresses", "accessAddress", "accessAddresses", "host", "hosts"];

    /// Validates the addresses among `properties`, and rewrites them in their stored spelling.
    pub fn normalise(&self, properties: &mut Metadata, address: AddressParser) -> Result<()> {
        for (key, value) in properties.iter_mut().filter(|(key, _)| self.has(key)) {
            let addresses = match value {
                Value::Array(list) => list.as_mut_slice(),
                Value::String(_) => std::slice::from_mut(value),
                _ => continue,
            };
            for entry in addresses {
                *entry = text_of(entry).and_then(address).map_err(|error| error.within(&quoted(key)))?.as_str().into();
            }
        }
        Ok(())
    }

    /// Removes the addresses whose type is not in `kinds`, and returns whether any address is left.
    pub(crate) fn keep_only(&self, kinds: &[AddressType], properties: &mut Arc<Metadata>) -> bool {
        let fits = |value: &Value| value.as_str().is_some_and(|address| kinds.contains(&AddressType::of(address)));
        let mut any_left = false;
        Arc::make_mut(properties).retain(|key, value| match value {
            Value::Array(list) if self.has(key) => {
                list.retain(fits);
                any_left |= !list.is_empty();
                true
            }
            Value::String(_) if self.has(key) => {
                any_left |= fits(value);
                fits(value)
            }
            _ => true,
        });
        any_left
    }

    fn has(&self, key: &str) -> bool {
        self.0.iter().any(|name| name.eq_ignore_ascii_case(key))
    }
}
