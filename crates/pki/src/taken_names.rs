//! Checking that a name is free before a certificate is issued for it.
//!
//! Rights go with names, and the generations read names differently: to Arrowhead 5, `old_panel` and `old-panel` are
//! both `OldPanel`. So a name is free only if neither generation takes it for another system's.

use fletch_model::core_systems::v4::v4_core_system;
use fletch_model::core_systems::v5::is_privileged;
use fletch_model::identity::revocation::HolderName;
use fletch_model::names::SystemName;

use crate::{Error, Folder, Result};

impl Folder {
    /// Fails with [`Error::Taken`] if `name` can be read as the name of a core system, of the operator, or of a
    /// certificate issued before.
    pub(crate) fn require_free(&self, name: &str) -> Result<()> {
        let taken = |reason: String| Err(Error::Taken(format!("the name {name} is taken: {reason}")));
        let invalid = |error: fletch_model::Error| Error::Name(error.to_string());
        let in_v4 = SystemName::from_v4(name).map_err(invalid)?;
        let in_v5 = SystemName::from_v5(name).map_err(invalid)?;
        if let Some(core) = v4_core_system(&in_v4) {
            return taken(format!("Arrowhead 4.6 reads it as the core system {core}"));
        }
        // The privileged names include the operator's.
        if is_privileged(&in_v5) {
            return taken(format!("Arrowhead 5 reads it as {in_v5}, which has rights of its own"));
        }
        if HolderName::parse(name).is_ok_and(|name| name.is_essential()) {
            return taken(
                "it differs from a core system's only in its word breaks, and so could not be revoked".into(),
            );
        }
        // Two names that are the same to 4.6 differ only in letter case, and so are the same to Arrowhead 5 too.
        let is_alike = |other: &&String| {
            SystemName::from_v5(other).is_ok_and(|other| other.as_str().eq_ignore_ascii_case(in_v5.as_str()))
        };
        match self.issued_names()?.iter().find(is_alike) {
            Some(other) if other == name => taken("it has been issued before".to_owned()),
            Some(other) => taken(format!("it can be read as {other}, which has been issued before")),
            None => Ok(()),
        }
    }
}
