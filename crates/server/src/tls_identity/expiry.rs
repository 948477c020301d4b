//! Warns of certificates that expire within 30 days: the service's own, those of its chain, and those of its callers.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_model::time::Timestamp;
use fletch_pki::{Credentials, is_running_out};
use openssl::x509::X509Ref;
use parking_lot::Mutex;
use prometheus_client::metrics::gauge::Gauge;

const WARN_EVERY: Duration = Duration::from_hours(24);

/// Tracks the certificates that are about to expire, for log warnings and for metrics.
#[derive(Default)]
pub struct Expiries {
    /// When each certificate was warned about, keyed by common name and expiry time. The cloud has signed all of these
    /// certificates, which bounds their number.
    warned: Mutex<HashMap<(String, i64), Instant>>,
    /// The earliest expiry among the service's certificate and its chain, in Unix seconds.
    pub own_end: Gauge,
    /// The number of certificates that have a current warning.
    pub running_out: Gauge,
}

impl Expiries {
    /// Checks the service's own certificate and chain, and updates the gauges. Because this is called regularly, it
    /// also forgets the warnings that are older than [`WARN_EVERY`].
    pub fn note_own(&self, Credentials { certificate, chain, .. }: &Credentials) {
        let all = || std::iter::once(certificate).chain(chain);
        self.own_end.set(all().filter_map(|each| fletch_pki::expires_at(each).ok()).min().unwrap_or_default());
        // A renewed certificate is no longer counted.
        let renewed = fletch_pki::subject(certificate).ok().filter(|_| !is_running_out(certificate).unwrap_or(true));
        all().for_each(|each| self.note(each));
        let mut warned = self.warned.lock();
        warned.retain(|(name, _), at| {
            at.elapsed() < WARN_EVERY && renewed.as_ref().is_none_or(|own| own.common_name != *name)
        });
        self.running_out.set(warned.len() as i64);
    }

    /// Logs a warning if `certificate` is about to expire, at most once per [`WARN_EVERY`].
    pub fn note(&self, certificate: &X509Ref) {
        let (Ok(true), Ok(subject), Ok(end)) =
            (is_running_out(certificate), fletch_pki::subject(certificate), fletch_pki::expires_at(certificate))
        else {
            return;
        };
        self.warned.lock().entry((subject.common_name, end)).or_insert_with_key(|(name, _)| {
            log::warn!(
                "the certificate of {name} ends on {}; `fletch cert renew` renews it",
                Timestamp::from_millis(end * 1000)
            );
            Instant::now()
        });
    }
}
