//! The `qosRequirements` and `commands` of an orchestration form. They are text, and judged only under `enableQoS`.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Deserialize;

use crate::orchestration::quality::Threshold;
use crate::wire::Text;
use crate::{Error, Result, quoted};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ThresholdsForm {
    qos_max_resp_time_threshold: Text,
    qos_avg_resp_time: Text,
    qos_jitter_threshold: Text,
    qos_max_recent_packet_loss: Text,
    qos_max_packet_lost: Text,
}

impl ThresholdsForm {
    pub fn thresholds(&self) -> Result<Vec<Threshold>> {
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

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct CommandsForm {
    qos_exclusivity: Text,
}

impl CommandsForm {
    pub fn asks_exclusivity(&self) -> bool {
        self.qos_exclusivity.given().is_some()
    }

    pub fn exclusivity(&self, longest: Duration) -> Result<Option<Duration>> {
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
