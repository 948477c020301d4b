//! The results of probing a provider, for QoS thresholds. A measurement has a fixed size, however many rounds of probes
//! it sums up.

use std::time::Duration;

use crate::time::{SECONDS_PER_DAY, Timestamp};

/// A provider's latest connect times, and its running counts of lost probes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Measurement {
    pub taken_at: Timestamp,
    /// The connect times of the latest round, or `None` if all its probes were lost.
    pub times: Option<Times>,
    /// The probes sent and lost since midnight UTC.
    pub today: Losses,
    /// The probes sent and lost in all rounds so far.
    pub ever: Losses,
}

/// The connect times of one round of probes, rounded to the nearest millisecond. Lost probes are left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Times {
    pub slowest: u64,
    pub mean: u64,
    /// The standard deviation.
    pub jitter: u64,
}

/// How many probes were sent, and how many of them were lost.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Losses {
    pub sent: u64,
    pub lost: u64,
}

impl Measurement {
    /// Adds a round of probes to the measurement from `before`. A probe without a time was lost.
    pub fn after(before: Option<Self>, round: &[Option<Duration>], now: Timestamp) -> Self {
        let day = |time: Timestamp| time.seconds().div_euclid(SECONDS_PER_DAY);
        let today = before.filter(|before| day(before.taken_at) == day(now)).map(|before| before.today);
        Self {
            taken_at: now,
            times: Times::of(round),
            today: today.unwrap_or_default().with_round(round),
            ever: before.map(|before| before.ever).unwrap_or_default().with_round(round),
        }
    }
}

impl Times {
    fn of(round: &[Option<Duration>]) -> Option<Self> {
        let millis: Vec<f64> = round.iter().flatten().map(|time| time.as_micros() as f64 / 1000.0).collect();
        let slowest = millis.iter().copied().reduce(f64::max)?;
        let count = millis.len() as f64;
        let mean = millis.iter().sum::<f64>() / count;
        let variance = millis.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / count;
        let rounded = |millis: f64| millis.round() as u64;
        Some(Self { slowest: rounded(slowest), mean: rounded(mean), jitter: rounded(variance.sqrt()) })
    }
}

impl Losses {
    /// Whether at most `percent` percent of the probes were lost.
    pub(crate) fn is_within(self, percent: u64) -> bool {
        self.lost * 100 <= self.sent.saturating_mul(percent)
    }

    fn with_round(self, round: &[Option<Duration>]) -> Self {
        let lost = round.iter().filter(|probe| probe.is_none()).count();
        Self { sent: self.sent + round.len() as u64, lost: self.lost + lost as u64 }
    }
}
