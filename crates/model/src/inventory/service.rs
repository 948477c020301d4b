//! The name of a service as the inventory has it, for both generations.

use std::collections::HashSet;
use std::fmt;

use super::Member;
use crate::names::Generation::{self, V4, V5};
use crate::names::{NameMapping, ServiceName, letters};
use crate::{Error, Result, quoted};

/// A service as the operator writes it. `steam-pressure` and `steamPressure` each mean the first in 4.6, and the second
/// in Arrowhead 5.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct ServiceReference(Box<str>);

impl ServiceReference {
    /// Parses a name that both generations accept.
    pub fn parse(text: &str) -> Result<Self> {
        let name = text.trim();
        if name.contains(char::is_whitespace) {
            return Err(Error::Malformed(format!("the service {} has a space: list each by itself", quoted(text))));
        }
        ServiceName::from_v5(name).map(|_| Self::from_stored(name))
    }

    /// Wraps a name without validating it. Use this for a name that was parsed before it was stored.
    pub fn from_stored(name: &str) -> Self {
        Self(name.into())
    }

    /// Sorts `services`, and keeps one of those that differ only in letter case and word breaks.
    pub fn distinct(services: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut services = Vec::from_iter(services);
        services.sort_by_cached_key(Self::letters);
        services.dedup_by_key(|service| service.letters());
        services
    }

    /// Returns the names of those `services` that none of the `members` provides.
    pub fn unprovided<'a>(services: Vec<Self>, members: impl Iterator<Item = &'a Member>) -> Vec<String> {
        let provided = HashSet::<_>::from_iter(members.flat_map(|member| &member.provides).map(Self::letters));
        Self::distinct(services)
            .iter()
            .filter(|each| !provided.contains(&each.letters()))
            .map(Self::to_string)
            .collect()
    }

    /// Returns the name as it was written.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the name without letter case and word breaks.
    pub fn letters(&self) -> String {
        letters(&self.0)
    }

    /// Returns the names that this reference means in `generation`.
    pub fn names_in(&self, generation: Generation) -> Vec<ServiceName> {
        match generation {
            V4 => Vec::from_iter(ServiceName::meant_in_v4(&self.0)),
            V5 => Vec::from_iter(ServiceName::spelt_in(V5, &self.0)),
        }
    }

    /// Whether this reference means the service that `generation` calls `name`.
    pub fn means(&self, generation: Generation, name: &ServiceName) -> bool {
        *self.0 == *name.as_str() || self.names_in(generation).contains(name)
    }
}

impl fmt::Display for ServiceReference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
