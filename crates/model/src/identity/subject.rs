//! The identity in a certificate: the common name `<system>.<cloud>.<operator>.arrowhead.eu`, and in Arrowhead 5 also a
//! profile.

use serde::{Deserialize, Serialize};

use crate::core_systems::v4::{OPERATOR, is_core_only_in_v5};
use crate::names::{CloudName, SystemName};
use crate::{Error, Result, quoted};

const DOMAIN: &str = "arrowhead.eu";

/// The subject of a certificate, as it is written there.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Subject {
    pub common_name: String,
    /// The `dnQualifier`, which Arrowhead 5 calls the profile. 4.6 certificates have none.
    pub profile: Option<String>,
}

/// A caller whose name has been established.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Principal {
    pub name: SystemName,
    pub is_operator: bool,
}

impl Principal {
    /// Creates a 4.6 principal. In 4.6 the name `sysop` alone makes a caller the operator.
    pub fn from_v4(name: SystemName) -> Self {
        Self { is_operator: name.as_str() == OPERATOR, name }
    }
}

impl Subject {
    /// The profile of a system's certificate.
    pub const SYSTEM_PROFILE: &str = "sy";
    /// The profile of an operator's certificate.
    pub const OPERATOR_PROFILE: &str = "op";
    /// The other profiles that Arrowhead 5 defines: device, onboarding, local cloud, organisation, gate and master.
    const OTHER_PROFILES: [&str; 6] = ["de", "on", "lo", "or", "ga", "ma"];

    /// Returns the system name that this subject has on 4.6 routes and between Fletch's own services. A subject with
    /// the operator's profile is `sysop`, whatever its common name. Fails unless the subject is a system or an operator
    /// of `cloud`.
    pub fn v4_name(&self, cloud: &CloudName) -> Result<SystemName> {
        let label = self.label_in(cloud)?;
        let name =
            SystemName::from_v4(label).map_err(|error| Error::Unidentified(self.rejection(&error.to_string())))?;
        match self.profile.as_deref() {
            // A core system of Arrowhead 5 has a profile. A 4.6 device of the same name must not pass for it.
            None if is_core_only_in_v5(&name) => Err(Error::Forbidden(self.wrong_profile())),
            None => Ok(name),
            Some(Self::OPERATOR_PROFILE) => SystemName::from_v4(OPERATOR),
            Some(Self::SYSTEM_PROFILE) if name.as_str() != OPERATOR => Ok(name),
            Some(_) => Err(Error::Forbidden(self.wrong_profile())),
        }
    }

    /// Returns the caller that this subject is on Arrowhead 5 routes, where the profile and not the name makes an
    /// operator. Fails unless the subject is a system or an operator of `cloud`.
    pub fn v5_principal(&self, cloud: &CloudName) -> Result<Principal> {
        let is_operator = match self.profile.as_deref() {
            Some(Self::SYSTEM_PROFILE) => false,
            Some(Self::OPERATOR_PROFILE) => true,
            Some(other) if Self::OTHER_PROFILES.contains(&other) => return Err(Error::Forbidden(self.wrong_profile())),
            _ => return Err(Error::Unidentified(self.wrong_profile())),
        };
        let name = SystemName::from_v5(self.label_in(cloud)?);
        Ok(Principal {
            name: name.map_err(|error| Error::Unidentified(self.rejection(&error.to_string())))?,
            is_operator,
        })
    }

    fn wrong_profile(&self) -> String {
        let profile = self.profile.as_deref().map_or("missing".into(), quoted);
        self.rejection(&format!(
            "its profile (dnQualifier) is {profile}, where a system needs 'sy' and the operator 'op'"
        ))
    }

    /// Returns the first label of the common name, if the remaining labels name `cloud`.
    fn label_in(&self, cloud: &CloudName) -> Result<&str> {
        let needed = || format!("a system of this cloud is named {}", cloud.common_name_of("<system>"));
        let named = self.common_name.split_once('.').filter(|(label, _)| label.trim() == *label);
        match named.and_then(|(label, rest)| Some((label, CloudName::from_common_name(rest).ok()?))) {
            Some((label, named_cloud)) if named_cloud == *cloud => Ok(label),
            Some(_) => Err(Error::Forbidden(self.rejection(&format!("it belongs to another cloud; {}", needed())))),
            None => Err(Error::Unidentified(self.rejection(&needed()))),
        }
    }

    fn rejection(&self, reason: &str) -> String {
        format!("the certificate {} is not accepted: {reason}", quoted(&self.common_name))
    }
}

impl CloudName {
    /// Parses the common name of a cloud's own certificate, `<cloud>.<operator>.arrowhead.eu`.
    pub fn from_common_name(common_name: &str) -> Result<Self> {
        match common_name.splitn(3, '.').collect::<Vec<_>>()[..] {
            [name, operator, domain]
                if domain.eq_ignore_ascii_case(DOMAIN) && !common_name.contains(char::is_whitespace) =>
            {
                Self::new(name, operator)
            }
            _ => Err(Error::Malformed(format!("{} is not <cloud>.<operator>.{DOMAIN}", quoted(common_name)))),
        }
    }

    /// Returns the common name of the cloud's own certificate, `<cloud>.<operator>.arrowhead.eu`.
    pub fn common_name(&self) -> String {
        format!("{self}.{DOMAIN}")
    }

    /// Returns the common name of a system of this cloud, `<system>.<cloud>.<operator>.arrowhead.eu`.
    pub fn common_name_of(&self, system: &str) -> String {
        format!("{system}.{self}.{DOMAIN}")
    }
}
