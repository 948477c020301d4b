//! Quality of service: how long a provider may be used, and whether it answers well enough.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Match;
use super::measurement::Measurement;

/// The metadata key under which a provider recommends for how many seconds it should be used.
const RECOMMENDED_TIME: &str = "recommendedOrchestrationTime";
/// The time that is added to every time frame, to allow for the answer's journey to the consumer.
pub const GRACE: Duration = Duration::from_secs(5);

/// The quality-of-service requirements of a 4.6 request.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// How long the consumer wants the provider for itself.
    pub exclusivity: Option<Duration>,
    pub thresholds: Vec<Threshold>,
}

/// An upper limit that a consumer sets on a provider's measurements.
///
/// `Slowest`, `Mean` and `Jitter` are milliseconds, and apply to the latest round of probes. `LossToday` and `LossEver`
/// are percentages of lost probes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Threshold {
    Slowest(u64),
    Mean(u64),
    Jitter(u64),
    LossToday(u64),
    LossEver(u64),
}

impl Quality {
    /// Sets the match's time frame, if there is one, and returns whether the provider can be used as long as requested.
    ///
    /// The time frame is the requested exclusivity or, without that, the provider's recommended time. The requested
    /// time may exceed the recommended time by a tenth. An expired match is never usable.
    pub fn fit_time_frame(&self, found: &mut Match) -> bool {
        if found.is_expired() {
            return false;
        }
        let metadata = found.offer.instance.metadata.as_ref();
        let recommended = metadata.and_then(|pairs| pairs.get(RECOMMENDED_TIME)?.as_str()?.trim().parse::<u32>().ok());
        let time = match (self.exclusivity, recommended.map(u64::from)) {
            (None, None) => return true,
            (None, Some(0)) => return false,
            (None, Some(recommended)) => Duration::from_secs(recommended),
            (Some(asked), Some(recommended @ 1..)) if asked.as_secs() > plus_ten_percent(recommended) => return false,
            (Some(asked), _) => asked,
        };
        found.limit_to(time + GRACE);
        true
    }

    /// How long a provider would be reserved: the requested exclusivity plus [`GRACE`].
    pub(crate) fn exclusive_time_frame(&self) -> Option<Duration> {
        self.exclusivity.map(|asked| asked + GRACE)
    }

    /// Whether the measurement is within all thresholds. A provider that is unreachable or unmeasured fails every
    /// threshold.
    pub fn is_met_by(&self, measurement: Option<&Measurement>) -> bool {
        let Some(measured) = measurement else { return self.thresholds.is_empty() };
        self.thresholds.iter().all(|threshold| {
            measured.times.is_some_and(|times| match *threshold {
                Threshold::Slowest(max) => times.slowest <= max,
                Threshold::Mean(max) => times.mean <= max,
                Threshold::Jitter(max) => times.jitter <= max,
                Threshold::LossToday(percent) => measured.today.is_within(percent),
                Threshold::LossEver(percent) => measured.ever.is_within(percent),
            })
        })
    }
}

/// Adds ten percent, rounding to the nearest second.
fn plus_ten_percent(seconds: u64) -> u64 {
    (seconds * 11 + 5) / 10
}
