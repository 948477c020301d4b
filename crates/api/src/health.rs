//! The paths of the health port, on which every service speaks plain HTTP.

/// The liveness probe, which succeeds as long as the process answers.
pub const LIVENESS_PATH: &str = "/livez";
/// The readiness probe. If the service is not ready, the body of the response says why.
pub const READINESS_PATH: &str = "/readyz";
/// The service's metrics, for Prometheus.
pub const METRICS_PATH: &str = "/metrics";
