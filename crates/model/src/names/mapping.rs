//! How a name of one generation is spelt in the other: `old-boiler` is `OldBoiler`, and `steam-pressure` is `steamPressure`.

use super::Generation::{self, V4, V5};
use super::{ServiceName, SystemName};
use crate::Result;

/// A name that each generation has a spelling for.
pub trait NameMapping: AsRef<str> + PartialEq + Sized {
    fn spelt_in(generation: Generation, text: &str) -> Result<Self>;

    /// The other generation's spelling of this name of `home`, if that leads back here.
    fn across(&self, home: Generation) -> Option<Self> {
        let normalise_field = |name: &Self, generation| Self::spelt_in(generation, &words(name.as_ref())).ok();
        normalise_field(self, home.other()).filter(|there| normalise_field(there, home).as_ref() == Some(self))
    }

    /// What all names have in common that Arrowhead 5 would take for this one.
    fn normalised_name(&self, home: Generation) -> Option<String> {
        match home {
            V4 => self.across(V4)?.normalised_name(V5),
            V5 => Some(self.as_ref().to_ascii_lowercase()),
        }
    }
}

/// Puts a dash before each capital letter but a first one. Both generations read that as a break between words.
fn words(name: &str) -> String {
    let letter =
        |(place, c): (usize, char)| (place > 0 && c.is_ascii_uppercase()).then_some('-').into_iter().chain([c]);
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

impl NameMapping for ServiceName {
    fn spelt_in(generation: Generation, text: &str) -> Result<Self> {
        match generation {
            V4 => Self::from_v4(text).and_then(|name| name.require_label().map(|()| name)),
            V5 => Self::from_v5(text),
        }
    }
}
