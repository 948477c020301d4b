//! Warns of certificates that expire within 30 days or are not valid yet: the service's own, those of its chain, and
//! those of its callers.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_pki::{Credentials, Validity};
use openssl::x509::X509Ref;
use parking_lot::Mutex;
use prometheus_client::metrics::gauge::Gauge;

const WARNING_INTERVAL: Duration = Duration::from_hours(24);

/// Tracks the certificates that are about to expire, for log warnings and for metrics.
#[derive(Default)]
pub(crate) struct Expiries {
    /// When each certificate was warned about, keyed by common name and expiry time. The cloud has signed all of these
    /// certificates, which bounds their number.
    warned: Mutex<HashMap<(String, i64), Instant>>,
    /// The earliest expiry among the service's certificate and its chain, in Unix seconds.
    pub earliest_expiry: Gauge,
    /// The number of certificates that have a current warning.
    pub expiring: Gauge,
}

impl Expiries {
    /// Checks the service's own certificate and chain, and updates the gauges. Because this is called regularly, it
    /// also forgets the warnings that are older than [`WARNING_INTERVAL`].
    pub(crate) fn check_own(&self, Credentials { certificate, chain, .. }: &Credentials) {
        let all = || std::iter::once(certificate).chain(chain);
        self.earliest_expiry.set(all().filter_map(|link| fletch_pki::expires_at(link).ok()).min().unwrap_or_default());
        // A renewed certificate is no longer counted.
        let is_due = Validity::of(certificate).map_or(true, Validity::is_due);
        let renewed = if is_due { None } else { fletch_pki::subject(certificate).ok() };
        all().for_each(|link| self.check(link));
        let mut warned = self.warned.lock();
        warned.retain(|(name, _), at| {
            at.elapsed() < WARNING_INTERVAL && renewed.as_ref().is_none_or(|subject| subject.common_name != *name)
        });
        self.expiring.set(warned.len() as i64);
    }

    /// Logs a warning if `certificate` is due for renewal, at most once per [`WARNING_INTERVAL`].
    pub fn check(&self, certificate: &X509Ref) {
        let Some(validity) = Validity::of(certificate).ok().filter(|validity| validity.is_due()) else { return };
        let Ok(subject) = fletch_pki::subject(certificate) else { return };
        let Ok(end) = fletch_pki::expires_at(certificate) else { return };
        self.warned.lock().entry((subject.common_name, end)).or_insert_with_key(|(name, _)| {
            log::warn!("the certificate of {name} {}; `fletch cert renew` renews it", validity.describe(certificate));
            Instant::now()
        });
    }
}
