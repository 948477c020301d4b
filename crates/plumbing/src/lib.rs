//! What every Fletch service shares: settings, TLS, callers, routes, peers, logs and health.
