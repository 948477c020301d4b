//! Where a cloud's database is. A PostgreSQL password is never shown, and by default goes only to a verified server.

mod sslmode;

use std::fmt;
use std::path::PathBuf;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::error::{Result, StoreError};

/// Default timeouts for libpq, which otherwise waits for minutes on a server that has silently gone. Parameters in the
/// operator's URL override them.
const DEFAULT_TIMEOUTS: &str = "connect_timeout=3&tcp_user_timeout=5000&keepalives_idle=3&keepalives_interval=1";

const TLS_ADVICE: &str = "the URL has no sslmode, so it is verify-full: name the server's issuer with \
                          sslrootcert=FILE, or add sslmode=disable on a network that you trust";

/// The location of a cloud's database: a SQLite file or a PostgreSQL server. Its `Display` text never contains the
/// PostgreSQL URL.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(PostgresUrl),
}

impl Location {
    /// Builds a location from a `postgres://` or `postgresql://` URL. A `password` given here replaces the URL's.
    ///
    /// Default timeouts are added to the URL. So is `sslmode=verify-full`, if the operator chose no `sslmode` and the
    /// server may be on another machine.
    pub fn postgres(url: &str, password: Option<&str>) -> Result<Self> {
        let (scheme, rest) = url.trim().split_once("://").ok_or(StoreError::NotPostgres)?;
        if !["postgres", "postgresql"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) {
            return Err(StoreError::NotPostgres);
        }
        let (server, parameters) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = server.split_once('/').unwrap_or((server, ""));
        let given = password.map(|password| format!("password={}", utf8_percent_encode(password, NON_ALPHANUMERIC)));
        let parameters = [DEFAULT_TIMEOUTS, parameters, given.as_deref().unwrap_or_default()];
        let mut parameters: Vec<_> =
            parameters.iter().flat_map(|list| list.split('&')).filter(|parameter| !parameter.is_empty()).collect();
        let verifies_by_default =
            sslmode::defaults_to_verify_full(authority, &parameters, |name| std::env::var(name).ok());
        if verifies_by_default {
            parameters.push("sslmode=verify-full");
        }

        let in_authority = rest.rsplit_once('@').and_then(|(user, _)| Some(user.split_once(':')?.1));
        let in_parameters = parameters.iter().filter_map(|parameter| parameter.strip_prefix("password="));
        // libpq splits a password that is not percent-encoded at these characters, and quotes the pieces in errors.
        let pieces =
            in_authority.into_iter().chain(in_parameters).flat_map(|secret| secret.split(['@', '/', '?', ':']));
        Ok(Self::Postgres(PostgresUrl {
            secrets: pieces.filter(|piece| !piece.is_empty()).map(str::to_owned).collect(),
            // Without the slash, libpq would take an `@` in a parameter for the end of the user's name.
            url: format!("postgresql://{authority}/{database}?{}", parameters.join("&")),
            verifies_by_default,
        }))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(f),
            Self::Postgres(_) => f.write_str("PostgreSQL"),
        }
    }
}

/// A PostgreSQL connection URL that may contain a password, and so implements neither `Debug` nor `Display`.
#[derive(Clone)]
pub struct PostgresUrl {
    url: String,
    /// The pieces of the password, which are removed from error messages.
    secrets: Vec<String>,
    /// Whether Fletch added `sslmode=verify-full` because the operator chose no mode.
    verifies_by_default: bool,
}

impl PostgresUrl {
    /// The complete URL, for libpq only. Never log it.
    pub(crate) fn with_password(&self) -> &str {
        &self.url
    }

    /// Puts libpq's message about a failed connection on one line and removes the password. Adds advice if the default
    /// `sslmode` may be the cause.
    pub(crate) fn describe_failure(&self, message: &str) -> String {
        let line = message.split_whitespace().collect::<Vec<_>>().join(" ");
        let line = self.secrets.iter().fold(line, |line, secret| line.replace(secret, "…"));
        let is_about_tls = message.contains("SSL") || message.contains("certificate");
        if self.verifies_by_default && is_about_tls { format!("{line} ({TLS_ADVICE})") } else { line }
    }
}
