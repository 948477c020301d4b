//! The `qosRequirements` and `commands` of an orchestration form. Their values are text, and are validated only if the
//! flag `enableQoS` is set.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use fletch_model::orchestration::quality::{Quality, Threshold};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::de::value::{Error as ValueError, MapDeserializer};
use serde::{Deserialize, Serialize};

use super::orchestration::Flags;
use crate::wire::{Object, Text};

/// Reads the quality requirements, or returns `None` without `enableQoS`. Exclusivity needs the flag `matchmaking`.
pub(super) fn read_quality(
    flags: Flags,
    thresholds: &Object<ThresholdsForm>,
    commands: &Object<CommandsForm>,
    max_reservation: Duration,
) -> Result<Option<Quality>> {
    if !flags.enable_qos.is_set() {
        return Ok(None);
    }
    let commands = commands.0.as_ref();
    if commands.is_some_and(CommandsForm::asks_exclusivity) && !flags.matchmaking.is_set() {
        return Err(Error::Malformed("qosExclusivity needs the flag matchmaking".into()));
    }
    Ok(Some(Quality {
        exclusivity: commands.map_or(Ok(None), |commands| commands.exclusivity(max_reservation))?,
        thresholds: thresholds.0.as_ref().map_or(Ok(Vec::new()), ThresholdsForm::thresholds)?,
    }))
}

/// The worst quality that a consumer accepts from a provider. Times are in milliseconds, and packet loss is in percent.
/// The thresholds count only with the flag `enableQoS`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct ThresholdsForm {
    pub qos_max_resp_time_threshold: Text,
    pub qos_avg_resp_time: Text,
    pub qos_jitter_threshold: Text,
    pub qos_max_recent_packet_loss: Text,
    pub qos_max_packet_lost: Text,
}

impl ThresholdsForm {
    /// Builds the form from values under their keys in a request, such as `qosAvgRespTime`. Unknown keys are ignored.
    pub fn from_pairs(pairs: BTreeMap<&str, &str>) -> Result<Self> {
        Self::deserialize(MapDeserializer::<_, ValueError>::new(pairs.into_iter()))
            .map_err(|error| Error::Malformed(error.to_string()))
    }

    fn thresholds(&self) -> Result<Vec<Threshold>> {
        let from = |min: u64, text: &Text, key: &str| whole_number(text, key, min..=u32::MAX.into());
        let thresholds = [
            from(1, &self.qos_max_resp_time_threshold, "qosMaxRespTimeThreshold")?.map(Threshold::Slowest),
            from(1, &self.qos_avg_resp_time, "qosAvgRespTime")?.map(Threshold::Mean),
            from(0, &self.qos_jitter_threshold, "qosJitterThreshold")?.map(Threshold::Jitter),
            from(0, &self.qos_max_recent_packet_loss, "qosMaxRecentPacketLoss")?.map(Threshold::LossToday),
            from(0, &self.qos_max_packet_lost, "qosMaxPacketLost")?.map(Threshold::LossEver),
        ];
        Ok(thresholds.into_iter().flatten().collect())
    }
}

impl From<&Quality> for ThresholdsForm {
    fn from(quality: &Quality) -> Self {
        let mut form = Self::default();
        for threshold in &quality.thresholds {
            let (field, max) = match threshold {
                Threshold::Slowest(max) => (&mut form.qos_max_resp_time_threshold, max),
                Threshold::Mean(max) => (&mut form.qos_avg_resp_time, max),
                Threshold::Jitter(max) => (&mut form.qos_jitter_threshold, max),
                Threshold::LossToday(max) => (&mut form.qos_max_recent_packet_loss, max),
                Threshold::LossEver(max) => (&mut form.qos_max_packet_lost, max),
            };
            *field = max.to_string().into();
        }
        form
    }
}

/// The commands of an orchestration request. They count only with the flag `enableQoS`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct CommandsForm {
    /// For how many seconds to reserve the provider. This needs the flag `matchmaking`.
    pub qos_exclusivity: Text,
}

impl CommandsForm {
    fn asks_exclusivity(&self) -> bool {
        self.qos_exclusivity.given().is_some()
    }

    fn exclusivity(&self, max: Duration) -> Result<Option<Duration>> {
        Ok(whole_number(&self.qos_exclusivity, "qosExclusivity", 1..=max.as_secs())?.map(Duration::from_secs))
    }
}

impl From<&Quality> for CommandsForm {
    fn from(quality: &Quality) -> Self {
        Self { qos_exclusivity: quality.exclusivity.map(|time| time.as_secs().to_string()).into() }
    }
}

fn whole_number(text: &Text, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
    text.optional(key, |text| {
        text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let (min, max) = (range.start(), range.end());
            Error::Invalid(format!("{key}: {} is not a whole number from {min} to {max}", quoted(text)))
        })
    })
}
