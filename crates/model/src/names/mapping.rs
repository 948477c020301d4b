//! Name mapping between the generations: `old-boiler` is `OldBoiler`, and `steam-pressure` is `steamPressure`.

use std::collections::BTreeSet;

use super::Generation::{self, V4, V5};
use super::{ServiceName, SystemName};
use crate::Result;

/// A name that each generation has a spelling for.
pub trait NameMapping: AsRef<str> + PartialEq + Sized {
    /// Parses `text` by the naming rules of `generation`.
    fn spelt_in(generation: Generation, text: &str) -> Result<Self>;

    /// Maps this name from its `home` generation to the other one. Returns `None` unless the result maps back to this
    /// name.
    fn across(&self, home: Generation) -> Option<Self> {
        let spell = |name: &Self, generation| Self::spelt_in(generation, &dash_separated(name.as_ref())).ok();
        spell(self, home.other()).filter(|mapped| spell(mapped, home).as_ref() == Some(self))
    }

    /// Returns the name's Arrowhead 5 spelling in lower case, which is equal for all names that Arrowhead 5 treats as
    /// the same. Returns `None` for a 4.6 name that cannot be mapped.
    fn normalised_name(&self, home: Generation) -> Option<String> {
        match home {
            V4 => self.across(V4)?.normalised_name(V5),
            V5 => Some(self.as_ref().to_ascii_lowercase()),
        }
    }
}

/// Puts a dash before each capital letter except a leading one. Both generations read a dash as a word break.
fn dash_separated(name: &str) -> String {
    let letter =
        |(index, c): (usize, char)| (index > 0 && c.is_ascii_uppercase()).then_some('-').into_iter().chain([c]);
    name.chars().enumerate().flat_map(letter).collect()
}

impl NameMapping for SystemName {
    fn spelt_in(generation: Generation, text: &str) -> Result<Self> {
        match generation {
            V4 => Self::from_v4(text),
            V5 => Self::from_v5(text),
        }
    }
}

impl ServiceName {
    /// Returns the 4.6 services that an operator may mean by `text`: the name as it is written, and as the bridge would
    /// show that name to 4.6.
    pub fn meant_in_v4(text: &str) -> BTreeSet<Self> {
        let bridged = Self::from_v5(text).ok().and_then(|name| name.across(V5));
        Self::from_v4(text).into_iter().chain(bridged).collect()
    }
}

impl NameMapping for ServiceName {
    fn spelt_in(generation: Generation, text: &str) -> Result<Self> {
        match generation {
            V4 => Self::from_v4(text).and_then(|name| name.require_label().map(|()| name)),
            V5 => Self::from_v5(text),
        }
    }
}
