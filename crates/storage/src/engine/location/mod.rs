//! Where a cloud's database is. A PostgreSQL password is never shown, and by default goes only to a verified server.

mod sslmode;

use std::fmt;
use std::path::PathBuf;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::error::{Result, StoreError};

/// Without these, libpq waits for minutes on a server that has silently gone. The URL's own parameters win.
const TIME_LIMITS: &str = "connect_timeout=3&tcp_user_timeout=5000&keepalives_idle=3&keepalives_interval=1";

const TLS_ADVICE: &str = "the URL has no sslmode, so it is verify-full: name the server's issuer with \
                          sslrootcert=FILE, or add sslmode=disable on a network that you trust";

#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(PostgresUrl),
}

impl Location {
    /// A `password` given here replaces the URL's.
    pub fn postgres(url: &str, password: Option<&str>) -> Result<Self> {
        let (scheme, rest) = url.trim().split_once("://").ok_or(StoreError::NotPostgres)?;
        if !["postgres", "postgresql"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) {
            return Err(StoreError::NotPostgres);
        }
        let (server, parameters) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = server.split_once('/').unwrap_or((server, ""));
        let given = password.map(|password| format!("password={}", utf8_percent_encode(password, NON_ALPHANUMERIC)));
        let parameters = [TIME_LIMITS, parameters, given.as_deref().unwrap_or_default()];
        let mut parameters: Vec<_> =
            parameters.iter().flat_map(|list| list.split('&')).filter(|each| !each.is_empty()).collect();
        let verifies_by_default =
            sslmode::defaults_to_verify_full(authority, &parameters, |name| std::env::var(name).ok());
        if verifies_by_default {
            parameters.push("sslmode=verify-full");
        }

        let in_authority = rest.rsplit_once('@').and_then(|(user, _)| Some(user.split_once(':')?.1));
        let in_parameters = parameters.iter().filter_map(|parameter| parameter.strip_prefix("password="));
        // libpq cuts a password that should have been percent-encoded at these, and then quotes the pieces.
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

#[derive(Clone)]
pub struct PostgresUrl {
    url: String,
    secrets: Vec<String>,
    /// The `sslmode` is Fletch's choice, and not the operator's.
    verifies_by_default: bool,
}

impl PostgresUrl {
    pub(crate) fn with_password(&self) -> &str {
        &self.url
    }

    /// libpq's message about a failed connection, on one line and without the password.
    pub(crate) fn describe_failure(&self, message: &str) -> String {
        let line = message.split_whitespace().collect::<Vec<_>>().join(" ");
        let line = self.secrets.iter().fold(line, |line, secret| line.replace(secret, "…"));
        let is_about_tls = message.contains("SSL") || message.contains("certificate");
        if self.verifies_by_default && is_about_tls { format!("{line} ({TLS_ADVICE})") } else { line }
    }
}
