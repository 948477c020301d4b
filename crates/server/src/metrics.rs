//! Prometheus metrics. They are served without TLS, so no label holds anything that a client wrote.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::tls_identity::expiry::Expiries;

/// The Prometheus metrics of one service.
pub struct Metrics {
    registry: RwLock<Registry>,
    requests: Family<RequestLabels, Counter>,
    durations: Family<RouteLabel, Histogram, fn() -> Histogram>,
    allowed: Counter,
    denied: Counter,
    tokens: Counter,
    lag: Gauge,
    writable: Gauge,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct RouteLabel {
    route: Arc<str>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct RequestLabels {
    route: Arc<str>,
    status: u16,
}

impl Metrics {
    pub(crate) fn new(expiries: Option<&Expiries>) -> Self {
        let from_100_microseconds: fn() -> Histogram = || Histogram::new(exponential_buckets(0.0001, 4.0, 9));
        let requests = Family::default();
        let durations = Family::new_with_constructor(from_100_microseconds);
        let decisions = Family::<[(&str, &str); 1], Counter>::default();
        let tokens = Counter::default();
        let lag = Gauge::default();
        let writable = Gauge::default();

        let mut registry = Registry::with_prefix("fletch");
        registry.register("requests", "Requests answered", requests.clone());
        registry.register("request_duration_seconds", "Time from a request's head to its answer", durations.clone());
        registry.register("decisions", "Authorization decisions, one for each provider asked about", decisions.clone());
        registry.register("tokens", "Access tokens issued", tokens.clone());
        registry.register(
            "revision_lag",
            "Revisions that memory was behind the database when last compared",
            lag.clone(),
        );
        registry.register("database_writable", "1 if the service can read and write its database", writable.clone());
        if let Some(expiries) = expiries {
            let help = "When the service's certificate, or the first of its chain, expires";
            registry.register("certificate_expiry_timestamp_seconds", help, expiries.earliest_expiry.clone());
            let help = "Certificates that end within 30 days, of the service and of its callers in the last day";
            registry.register("certificates_running_out", help, expiries.expiring.clone());
        }
        let outcome = |outcome| decisions.get_or_create_owned(&[("outcome", outcome)]);
        let registry = RwLock::new(registry);
        Self {
            allowed: outcome("allowed"),
            denied: outcome("denied"),
            registry,
            requests,
            durations,
            tokens,
            lag,
            writable,
        }
    }

    /// Registers a metric that only this service has. Its name gets the prefix `fletch_`.
    pub fn register(&self, name: &str, help: &str, metric: impl Metric) {
        self.registry.write().register(name, help, metric);
    }

    /// Counts `asked` authorization decisions. Of these, `allowed` were positive, and the rest count as denied.
    pub fn count_decisions(&self, asked: usize, allowed: usize) {
        self.allowed.inc_by(allowed as u64);
        self.denied.inc_by(asked.saturating_sub(allowed) as u64);
    }

    /// Adds `issued` to the count of access tokens that were issued.
    pub fn count_tokens(&self, issued: usize) {
        self.tokens.inc_by(issued as u64);
    }

    pub(crate) fn of_route(&self, route: String) -> RouteMetrics {
        RouteMetrics {
            label: RouteLabel { route: route.into() },
            requests: self.requests.clone(),
            durations: self.durations.clone(),
        }
    }

    pub(crate) fn render(&self, lag: i64, is_writable: bool) -> Result<String, std::fmt::Error> {
        self.lag.set(lag);
        self.writable.set(is_writable.into());
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry.read())?;
        Ok(text)
    }
}

/// The request counter and duration histogram of one route. A route appears in the metrics after its first request.
pub(crate) struct RouteMetrics {
    label: RouteLabel,
    requests: Family<RequestLabels, Counter>,
    durations: Family<RouteLabel, Histogram, fn() -> Histogram>,
}

impl RouteMetrics {
    /// The route's label, such as `GET /serviceregistry/echo`.
    pub fn route(&self) -> &str {
        &self.label.route
    }

    /// Records one answered request.
    pub(crate) fn observe(&self, status: u16, elapsed: Duration) {
        self.requests.get_or_create(&RequestLabels { route: self.label.route.clone(), status }).inc();
        self.durations.get_or_create(&self.label).observe(elapsed.as_secs_f64());
    }
}
