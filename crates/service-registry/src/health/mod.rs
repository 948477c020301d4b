//! The health of members: probing their offers, and counting them by state.

mod metrics;
mod prober;

use std::time::Duration;

use actix_web::web::Data;
use fletch_server::repeat;
use fletch_server::settings::period;
use serde::Serialize;

use self::prober::Prober;
use crate::Registry;

/// How often the members are counted for the metrics, unless they are probed more often.
const COUNT_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Registry")]
#[serde(rename_all = "kebab-case")]
pub struct HealthSettings {
    /// How often the members' offers are probed, or `never`. An offer that fails three probes in a row is withheld
    /// until it answers again
    #[arg(long, env = "FLETCH_HEALTH_EVERY", value_name = "TIME", default_value = "10s", value_parser = Interval::parse)]
    health_every: Interval,
}

#[derive(Clone, Copy, Serialize)]
enum Interval {
    #[serde(rename = "never")]
    Never,
    #[serde(untagged)]
    Every(Duration),
}

impl Interval {
    fn parse(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("never") {
            return Ok(Self::Never);
        }
        period(text).map(Self::Every).map_err(|advice| format!("{advice}; or write never"))
    }
}

impl HealthSettings {
    /// Starts the background tasks that probe and count the members.
    pub(crate) fn start(self, registry: &Data<Registry>) {
        let probed = registry.clone();
        match self.health_every {
            Interval::Every(interval) => {
                let mut prober = Prober::new(registry, interval);
                repeat(interval, async move || prober.run_round(&probed).await);
                metrics::start_counting(registry, interval.min(COUNT_INTERVAL));
            }
            Interval::Never => {
                // An earlier start with probes may have left outages, which nothing else would end.
                repeat(COUNT_INTERVAL, async move || prober::store_outages(&probed, Default::default()).await);
                metrics::start_counting(registry, COUNT_INTERVAL);
            }
        }
    }
}
