//! Quality of service: how long a provider may be used, and whether it answers well enough.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Match;
use super::measurement::Measurement;

/// The key in an entry's metadata for the seconds that its provider wants to be used for.
const RECOMMENDED_TIME: &str = "recommendedOrchestrationTime";
/// Added to every time frame, for the answer's way to the consumer.
pub const GRACE: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// How long the consumer wants the provider for itself.
    pub exclusivity: Option<Duration>,
    pub thresholds: Vec<Threshold>,
}

/// The most that a consumer accepts: milliseconds of the latest round, or percent of the probes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Threshold {
    Slowest(u64),
    Mean(u64),
    Jitter(u64),
    LossToday(u64),
    LossEver(u64),
}

impl Quality {
    /// Gives the match its time frame, if it has one, and says whether it can be used for as long as is asked.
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
            (Some(asked), Some(recommended @ 1..)) if asked.as_secs() > a_tenth_more(recommended) => return false,
            (Some(asked), _) => asked,
        };
        found.limit_to(time + GRACE);
        true
    }

    pub fn exclusive_time_frame(&self) -> Option<Duration> {
        self.exclusivity.map(|asked| asked + GRACE)
    }

    /// Under any threshold a provider fails if it cannot be reached, or has not been measured.
    pub fn is_met_by(&self, measurement: Option<&Measurement>) -> bool {
        let Some(measured) = measurement else { return self.thresholds.is_empty() };
        self.thresholds.iter().all(|threshold| {
            measured.times.is_some_and(|times| match *threshold {
                Threshold::Slowest(most) => times.slowest <= most,
                Threshold::Mean(most) => times.mean <= most,
                Threshold::Jitter(most) => times.jitter <= most,
                Threshold::LossToday(percent) => measured.today.is_within(percent),
                Threshold::LossEver(percent) => measured.ever.is_within(percent),
            })
        })
    }
}

/// Rounded to the nearest.
fn a_tenth_more(seconds: u64) -> u64 {
    (seconds * 11 + 5) / 10
}
