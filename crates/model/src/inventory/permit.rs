//! Permits, which let members use each other's services by their labels.

use std::fmt;
use std::sync::Arc;

use super::Access;
use crate::names::Generation;
use crate::record::Kind;
use crate::time::Timestamp;

/// The operator's permission for an [`Access`], in both generations.
///
/// A permit only adds to the rules and policies. It is evaluated at each request, so a changed label counts at once.
#[derive(Debug, Clone, PartialEq)]
pub struct Permit {
    pub access: Access,
    /// When the permit ends, if it does.
    pub until: Option<Timestamp>,
}

impl Permit {
    /// Whether the permit's end has passed at `now`.
    pub fn has_ended(&self, now: Timestamp) -> bool {
        self.until.is_some_and(|end| end <= now)
    }
}

impl Kind for Permit {
    const NOUN: &'static str = "permit";
    /// A term of the consumers' selector, the letters of the service, and a term of the providers' selector.
    type Group = (Arc<str>, Arc<str>, Arc<str>);

    fn group(&self) -> Self::Group {
        let Access { consumers, providers, service, .. } = &self.access;
        (consumers.first_term(), service.letters().into(), providers.first_term())
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.access.key())
    }
}

/// A permit is named by what it allows, without its end.
impl fmt::Display for Permit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.access.sentence("may use").fmt(f)
    }
}
