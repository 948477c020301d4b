//! The running processes of a cloud's services, and the settings on which they have to agree.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// One running process of a service. Replicas of several releases read this record during an upgrade.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Replica {
    /// A random number, which is new at each start.
    pub id: i64,
    /// The service's name. It is text, because a later release may have more services.
    pub service: String,
    /// The host and the port on which the replica listens.
    pub name: String,
    pub version: String,
    /// The value of `--rollout`.
    pub rollout: Option<String>,
    /// The settings that decide verdicts in several services, so that all replicas of the cloud have to agree on them.
    pub cloud_settings: SettingValues,
    /// The settings that decide the verdicts of this service, so that its replicas have to agree on them.
    pub service_settings: SettingValues,
}

/// The values of settings, by the names of their flags. Equal values have the same text.
pub type SettingValues = BTreeMap<String, String>;

/// A setting in which a replica differs from another one.
#[derive(Debug, PartialEq)]
pub struct Difference<'a> {
    flag: &'a str,
    own: &'a str,
    other: &'a str,
    other_replica: &'a Replica,
}

/// A replica's response to a roll call.
#[derive(Debug, Clone, PartialEq)]
pub enum Attendance {
    Ready,
    /// The replica is not ready, for this reason.
    Unready(String),
    /// The replica has not responded in time.
    Absent,
}

impl Replica {
    /// Lists the settings by which this replica and `other` could give different verdicts. A setting that only one of
    /// their releases has is not a difference.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Difference<'a>> {
        let of_cloud = (&self.cloud_settings, &other.cloud_settings);
        let of_service = (self.service == other.service).then_some((&self.service_settings, &other.service_settings));
        [of_cloud].into_iter().chain(of_service).flat_map(move |(own, others)| {
            own.iter().filter_map(move |(flag, own)| {
                let value = others.get(flag).filter(|value| *value != own)?;
                Some(Difference { flag, own, other: value, other_replica: other })
            })
        })
    }

    /// Whether this replica may start while `running` runs. It may differ from `running` only if it belongs to a
    /// rollout that `running` does not belong to. A replica that has merely lost its settings has no rollout.
    pub fn may_start_beside(&self, running: &Self) -> bool {
        let replaces_it = self.rollout.is_some() && self.rollout != running.rollout;
        replaces_it || self.differences(running).next().is_none()
    }
}

impl fmt::Display for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.service, self.name)
    }
}

impl Difference<'_> {
    /// The name of the setting's flag, without the leading dashes.
    pub fn flag(&self) -> &str {
        self.flag
    }
}

impl fmt::Display for Difference<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { flag, own, other, other_replica } = self;
        write!(f, "--{flag} is {own} here, but {other} in {other_replica}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replica(service: &str, bridge: &str, flexible_store: &str) -> Replica {
        Replica {
            id: 1,
            service: service.into(),
            name: "host:8441".into(),
            version: "1".into(),
            rollout: None,
            cloud_settings: [("bridge".into(), bridge.into())].into(),
            service_settings: [("flexible-store".into(), flexible_store.into())].into(),
        }
    }

    fn in_rollout(name: Option<&str>, replica: Replica) -> Replica {
        Replica { rollout: name.map(str::to_owned), ..replica }
    }

    #[test]
    fn a_setting_of_the_cloud_binds_every_service_and_any_other_only_its_own() {
        let running = replica("orchestration", "off", "off");
        for (starting, may_start) in [
            (replica("orchestration", "off", "off"), true),
            (replica("orchestration", "off", "on"), false),
            (replica("orchestration", "on", "off"), false),
            (replica("gateway", "off", "on"), true),
            (replica("gateway", "on", "off"), false),
        ] {
            assert_eq!(starting.may_start_beside(&running), may_start, "{starting:?}");
        }
    }

    #[test]
    fn only_a_new_rollout_may_differ() {
        for (starting, running, may_start) in [
            (Some("b"), Some("a"), true),
            (Some("b"), None, true),
            (Some("a"), Some("a"), false),
            (None, Some("a"), false),
        ] {
            let starting = in_rollout(starting, replica("gateway", "on", "off"));
            let running = in_rollout(running, replica("gateway", "off", "off"));
            assert_eq!(starting.may_start_beside(&running), may_start, "{starting:?} beside {running:?}");
        }
    }

    #[test]
    fn a_setting_that_one_release_lacks_is_not_a_difference() {
        let newer = replica("gateway", "on", "on");
        let older = Replica { cloud_settings: SettingValues::new(), ..newer.clone() };
        assert!(newer.may_start_beside(&older) && older.may_start_beside(&newer));
    }
}
