//! Prometheus metrics. They are served without TLS, so no label holds anything that a client wrote.

use std::sync::Arc;

use fletch_model::core_systems::service::Service;
use parking_lot::RwLock;
use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use crate::http::handshake;
use crate::timing::RequestTiming;
use crate::tls_identity::expiry::Expiries;

/// A counter or a histogram for each value of one label.
pub type ByLabel<M> = Family<[(&'static str, &'static str); 1], M>;

/// The Prometheus metrics of one service.
pub struct Metrics {
    registry: RwLock<Registry>,
    requests: RequestMetrics,
    allowed: Counter,
    denied: Counter,
    tokens: Counter,
    pub(crate) state: StateMetrics,
}

/// The metrics that each request adds to.
#[derive(Clone)]
struct RequestMetrics {
    counts: Family<RequestLabels, Counter>,
    durations: Family<RouteLabel, Histogram>,
    database_waits: Histogram,
    call_durations: ByLabel<Histogram>,
}

/// The metrics that are set when they are read.
#[derive(Default)]
pub(crate) struct StateMetrics {
    pub ready: Gauge,
    pub differing_settings: Gauge,
    pub database_writable: Gauge,
    pub busy_connections: Gauge,
    pub revision_lag: Gauge,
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
    /// Creates the metrics of `service`. `expiries` is `None` in a cloud without TLS.
    pub(crate) fn new(service: Service, expiries: Option<&Expiries>) -> Self {
        let mut registry = Registry::with_prefix("fletch");
        let build = [("component", service.name()), ("version", env!("CARGO_PKG_VERSION"))];
        let build =
            registry.sub_registry_with_labels(build.into_iter().map(|(name, value)| (name.into(), value.into())));
        build.register("build_info", "Always 1, with the service and its release as labels", ConstGauge::new(1));
        let decisions = ByLabel::<Counter>::default();
        registry.register("decisions", "Authorization decisions, one for each provider asked about", decisions.clone());
        let tokens = Counter::default();
        registry.register("tokens", "Access tokens issued", tokens.clone());
        if let Some(expiries) = expiries {
            let help = "When the service's certificate, or the first of its chain, expires";
            registry.register("certificate_expiry_timestamp_seconds", help, expiries.earliest_expiry.clone());
            let help = "Certificates that end within 30 days, of the service and of its callers in the last day";
            registry.register("certificates_running_out", help, expiries.expiring.clone());
            let help = "TLS handshakes that have failed or have not identified the client";
            registry.register("failed_handshakes", help, handshake::FAILURES.clone());
        }
        Self {
            requests: RequestMetrics::register(&mut registry),
            state: StateMetrics::register(&mut registry),
            allowed: decisions.get_or_create_owned(&[("outcome", "allowed")]),
            denied: decisions.get_or_create_owned(&[("outcome", "denied")]),
            tokens,
            registry: RwLock::new(registry),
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
        RouteMetrics { label: RouteLabel { route: route.into() }, requests: self.requests.clone() }
    }

    pub(crate) fn render(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry.read())?;
        Ok(text)
    }
}

impl RequestMetrics {
    fn register(registry: &mut Registry) -> Self {
        let metrics = Self {
            counts: Family::default(),
            durations: Family::new_with_constructor(latency_histogram),
            database_waits: latency_histogram(),
            call_durations: Family::new_with_constructor(latency_histogram),
        };
        registry.register("requests", "Requests answered", metrics.counts.clone());
        let help = "Time from a request's head to its answer";
        registry.register("request_duration_seconds", help, metrics.durations.clone());
        let help = "Time that a request has waited for the database";
        registry.register("database_wait_seconds", help, metrics.database_waits.clone());
        let help = "Time that a request has waited for a call to another service";
        registry.register("call_duration_seconds", help, metrics.call_durations.clone());
        metrics
    }
}

impl StateMetrics {
    fn register(registry: &mut Registry) -> Self {
        let metrics = Self::default();
        for (name, help, gauge) in [
            ("ready", "1 if the readiness probe succeeds", &metrics.ready),
            (
                "differing_settings",
                "Settings in which another replica differs from this one",
                &metrics.differing_settings,
            ),
            ("database_writable", "1 if the service can read and write its database", &metrics.database_writable),
            ("database_busy_connections", "Pooled database connections in use, of four", &metrics.busy_connections),
            ("revision_lag", "Revisions that memory was behind the database when last compared", &metrics.revision_lag),
        ] {
            registry.register(name, help, gauge.clone());
        }
        metrics
    }
}

/// Creates a counter for each of the `values` of `label`. All start at zero, because Prometheus sees an increase only in a counter
/// that it has read before.
pub fn counters_by(label: &'static str, values: &[&'static str]) -> ByLabel<Counter> {
    let counters = ByLabel::<Counter>::default();
    for value in values {
        counters.get_or_create_owned(&[(label, value)]);
    }
    counters
}

/// Creates a histogram from 20 µs to 70 s. No bound is twice the one before, so a latency that doubles changes its bucket.
fn latency_histogram() -> Histogram {
    let microseconds = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000]
        .into_iter()
        .flat_map(|scale| [10, 15, 20, 30, 50, 70].map(|step| step * scale));
    Histogram::new(microseconds.filter(|bound| *bound >= 20).map(|bound| f64::from(bound) / 1e6))
}

/// The metrics of one route. A route appears in the metrics after its first request.
pub(crate) struct RouteMetrics {
    label: RouteLabel,
    requests: RequestMetrics,
}

impl RouteMetrics {
    /// The route's label, such as `GET /serviceregistry/echo`.
    pub fn route(&self) -> &Arc<str> {
        &self.label.route
    }

    /// Records one answered request.
    pub(crate) fn observe(&self, timing: &RequestTiming) {
        let RequestMetrics { counts, durations, database_waits, call_durations } = &self.requests;
        counts.get_or_create(&RequestLabels { route: self.label.route.clone(), status: timing.status }).inc();
        durations.get_or_create(&self.label).observe(timing.total.as_secs_f64());
        database_waits.observe(timing.in_database.as_secs_f64());
        for call in &timing.calls {
            call_durations.get_or_create(&[("called", call.service.name())]).observe(call.waited.as_secs_f64());
        }
    }
}
