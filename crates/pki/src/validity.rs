//! Whether a certificate is valid now, by this machine's clock.

use openssl::asn1::Asn1Time;
use openssl::x509::X509Ref;

use crate::Result;

/// The number of days before a certificate's expiry at which warnings start.
pub const WARNING_DAYS: u32 = 30;

/// Where the present lies in a certificate's period of validity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Validity {
    /// The period has not begun. Either the certificate was signed while a clock was ahead, or this clock is behind.
    NotYetValid,
    Valid,
    /// The period ends within [`WARNING_DAYS`].
    Expiring,
    Expired,
}

impl Validity {
    /// Compares the dates of `certificate` with the clock.
    pub fn of(certificate: &X509Ref) -> Result<Self> {
        let now = Asn1Time::days_from_now(0)?;
        Ok(if certificate.not_before() > now {
            Self::NotYetValid
        } else if certificate.not_after() < now {
            Self::Expired
        } else if certificate.not_after() < Asn1Time::days_from_now(WARNING_DAYS)? {
            Self::Expiring
        } else {
            Self::Valid
        })
    }

    /// Whether a TLS handshake accepts the certificate's dates now.
    pub fn is_current(self) -> bool {
        matches!(self, Self::Valid | Self::Expiring)
    }

    /// Whether the certificate should be renewed.
    pub fn is_due(self) -> bool {
        self != Self::Valid
    }

    /// Describes the validity of `certificate` as the rest of a sentence about it, such as "expired on …".
    pub fn describe(self, certificate: &X509Ref) -> String {
        let end = certificate.not_after();
        match self {
            Self::NotYetValid => format!("is not valid before {} (is a clock wrong?)", certificate.not_before()),
            Self::Valid => format!("is valid until {end}"),
            Self::Expiring => format!("expires on {end}"),
            Self::Expired => format!("expired on {end}"),
        }
    }
}
