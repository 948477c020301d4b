//! The `qosRequirements` and `commands` of an orchestration form. Their values are text, and are validated only if the
//! flag `enableQoS` is set.

use std::ops::RangeInclusive;
use std::time::Duration;

use fletch_model::orchestration::quality::{Quality, Threshold};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::orchestration::Flags;
use crate::wire::{Object, Text};

/// Reads the quality requirements, or returns `None` without `enableQoS`. Exclusivity needs the flag `matchmaking`.
pub(super) fn read_quality(
    flags: Flags,
    thresholds: &Object<ThresholdsForm>,
    commands: &Object<CommandsForm>,
    longest_reservation: Duration,
) -> Result<Option<Quality>> {
    if !flags.enable_qos.is_set() {
        return Ok(None);
    }
    let commands = commands.0.as_ref();
    if commands.is_some_and(CommandsForm::asks_exclusivity) && !flags.matchmaking.is_set() {
        return Err(Error::Malformed("qosExclusivity needs the flag matchmaking".into()));
    }
    Ok(Some(Quality {
        exclusivity: commands.map_or(Ok(None), |commands| commands.exclusivity(longest_reservation))?,
        thresholds: thresholds.0.as_ref().map_or(Ok(Vec::new()), ThresholdsForm::thresholds)?,
    }))
}

/// Writes `quality` as the `qosRequirements` and the `commands` of a form, in that order.
pub(super) fn write_quality(quality: &Quality) -> (Value, Value) {
    let pair = |threshold: &Threshold| match *threshold {
        Threshold::Slowest(most) => ("qosMaxRespTimeThreshold", most),
        Threshold::Mean(most) => ("qosAvgRespTime", most),
        Threshold::Jitter(most) => ("qosJitterThreshold", most),
        Threshold::LossToday(most) => ("qosMaxRecentPacketLoss", most),
        Threshold::LossEver(most) => ("qosMaxPacketLost", most),
    };
    let exclusivity = quality.exclusivity.map(|time| time.as_secs());
    (quality.thresholds.iter().map(pair).collect(), json!({ "qosExclusivity": exclusivity }))
}

/// The worst quality that a consumer accepts from a provider. Times are in milliseconds, and packet loss is in percent.
/// The thresholds count only with the flag `enableQoS`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ThresholdsForm {
    qos_max_resp_time_threshold: Text,
    qos_avg_resp_time: Text,
    qos_jitter_threshold: Text,
    qos_max_recent_packet_loss: Text,
    qos_max_packet_lost: Text,
}

impl ThresholdsForm {
    fn thresholds(&self) -> Result<Vec<Threshold>> {
        let from = |least: u64, text: &Text, key: &str| whole_number(text, key, least..=u32::MAX.into());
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

/// The commands of an orchestration request. They count only with the flag `enableQoS`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct CommandsForm {
    /// For how many seconds to reserve the provider. This needs the flag `matchmaking`.
    qos_exclusivity: Text,
}

impl CommandsForm {
    fn asks_exclusivity(&self) -> bool {
        self.qos_exclusivity.given().is_some()
    }

    fn exclusivity(&self, longest: Duration) -> Result<Option<Duration>> {
        Ok(whole_number(&self.qos_exclusivity, "qosExclusivity", 1..=longest.as_secs())?.map(Duration::from_secs))
    }
}

fn whole_number(text: &Text, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
    text.optional(key, |text| {
        text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let (least, most) = (range.start(), range.end());
            Error::Invalid(format!("{key}: {} is no whole number from {least} to {most}", quoted(text)))
        })
    })
}
