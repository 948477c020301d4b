//! Where a cloud's database is. A PostgreSQL password is never shown.

use std::fmt;
use std::path::PathBuf;

use crate::error::{Result, StoreError};

/// Without these, libpq waits for minutes on a server that has silently gone. The URL's own parameters win.
const TIME_LIMITS: &str = "connect_timeout=3&tcp_user_timeout=5000&keepalives_idle=3&keepalives_interval=1";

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
        let given = password.map(|password| format!("password={}", percent_encoded(password)));
        let parameters = [TIME_LIMITS, parameters, given.as_deref().unwrap_or_default()];
        let parameters: Vec<_> =
            parameters.iter().flat_map(|list| list.split('&')).filter(|each| !each.is_empty()).collect();

        let in_authority = rest.rsplit_once('@').and_then(|(user, _)| Some(user.split_once(':')?.1));
        let in_parameters = parameters.iter().filter_map(|parameter| parameter.strip_prefix("password="));
        // libpq cuts a password that should have been percent-encoded at these, and then quotes the pieces.
        let pieces =
            in_authority.into_iter().chain(in_parameters).flat_map(|secret| secret.split(['@', '/', '?', ':']));
        Ok(Self::Postgres(PostgresUrl {
            secrets: pieces.filter(|piece| !piece.is_empty()).map(str::to_owned).collect(),
            url: format!("postgresql://{server}?{}", parameters.join("&")),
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
}

impl PostgresUrl {
    pub(crate) fn with_password(&self) -> &str {
        &self.url
    }

    /// One of libpq's messages, on one line and without the password.
    pub(crate) fn scrub(&self, message: &str) -> String {
        let line = message.split_whitespace().collect::<Vec<_>>().join(" ");
        self.secrets.iter().fold(line, |line, secret| line.replace(secret, "…"))
    }
}

/// libpq does not read `+` as a space.
fn percent_encoded(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}
