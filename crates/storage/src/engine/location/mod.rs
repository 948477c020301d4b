//! Where a cloud's database is. A PostgreSQL password is never shown, and by default goes only to a verified server.

mod defaults;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use diesel::{Connection, PgConnection};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use self::defaults::Given;
use super::error::{Result, StoreError};

/// Default timeouts for libpq, which otherwise waits for minutes on a server that has silently gone. Parameters in the
/// operator's URL override them.
const DEFAULT_TIMEOUTS: &str = "connect_timeout=3&tcp_user_timeout=5000&keepalives_idle=3&keepalives_interval=1";
/// Makes libpq pass over a standby or a read-only server, whose data may be out of date. No URL can override this.
const ONLY_THE_PRIMARY: &str = "target_session_attrs=read-write";
/// The folders of the server's socket: that of Linux distributions, and that of PostgreSQL's own builds. The built-in
/// libpq knows only the second.
const SOCKET_FOLDERS: &str = "host=/var/run/postgresql,/tmp";
const VERIFY_FULL: &str = "sslmode=verify-full";

const TLS_ADVICE: &str = "the URL has no sslmode, so it is verify-full: name the server's issuer with \
                          sslrootcert=FILE, or add sslmode=disable on a network that you trust";

/// Returns the current PostgreSQL password, or why it cannot be read. It is called for each new connection, so that the
/// password can be changed while the services run.
pub type PasswordSource = Arc<dyn Fn() -> Result<String, String> + Send + Sync>;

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
    /// server may be on another machine. Of the URL's servers, only one that takes writes is ever used.
    pub fn postgres(url: &str, password: Option<PasswordSource>) -> Result<Self> {
        let (scheme, rest) = url.trim().split_once("://").ok_or(StoreError::NotPostgres)?;
        if !["postgres", "postgresql"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) {
            return Err(StoreError::NotPostgres);
        }
        let (server, parameters) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = server.split_once('/').unwrap_or((server, ""));
        let parameters: Vec<_> = parameters.split('&').filter(|parameter| !parameter.is_empty()).collect();
        let given = Given { authority, parameters: &parameters, variable: &|name| std::env::var(name).ok() };
        let overrides = overrides(&given);
        let all =
            [&[DEFAULT_TIMEOUTS][..], &parameters, &Vec::from_iter(overrides.iter().map(String::as_str))].concat();

        let in_authority = rest.rsplit_once('@').and_then(|(user, _)| Some(user.split_once(':')?.1));
        let in_parameters = parameters.iter().filter_map(|parameter| parameter.strip_prefix("password="));
        // libpq splits a password that is not percent-encoded at these characters, and quotes the pieces in errors.
        let pieces =
            in_authority.into_iter().chain(in_parameters).flat_map(|secret| secret.split(['@', '/', '?', ':']));
        Ok(Self::Postgres(PostgresUrl {
            secrets: pieces.filter(|piece| !piece.is_empty()).map(str::to_owned).collect(),
            // Without the slash, libpq would take an `@` in a parameter for the end of the user's name.
            url: format!("postgresql://{authority}/{database}?{}", all.join("&")),
            password,
            verifies_by_default: given.defaults_to_verify_full(),
        }))
    }

    /// The path of the database, if it is a SQLite file.
    pub fn sqlite_file(&self) -> Option<&Path> {
        match self {
            Self::Sqlite(path) => Some(path),
            Self::Postgres(_) => None,
        }
    }
}

/// Returns the parameters that follow the operator's own, and so win over them.
fn overrides(given: &Given) -> Vec<String> {
    let mut overrides = vec![ONLY_THE_PRIMARY.to_owned()];
    if given.names_no_server() {
        overrides.push(SOCKET_FOLDERS.to_owned());
    }
    if given.defaults_to_verify_full() {
        overrides.push(VERIFY_FULL.to_owned());
    }
    // The built-in OpenSSL looks for the system's issuers in a folder that no distribution uses. A public issuer
    // certifies anybody's server, so libpq accepts `sslrootcert=system` only together with `verify-full`.
    if given.needs_system_issuers()
        && let Some(issuers) = openssl_probe::probe().cert_file
    {
        overrides.push(format!("sslrootcert={}&{VERIFY_FULL}", encode(issuers.as_os_str().as_encoded_bytes())));
    }
    overrides
}

fn encode(value: &[u8]) -> String {
    percent_encode(value, NON_ALPHANUMERIC).to_string()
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
    /// The pieces of the URL's password, which are removed from error messages.
    secrets: Vec<String>,
    password: Option<PasswordSource>,
    /// Whether Fletch added `sslmode=verify-full` because the operator chose no mode.
    verifies_by_default: bool,
}

impl PostgresUrl {
    /// Opens a connection with the current password.
    pub(crate) fn connect(&self) -> Result<PgConnection> {
        let password = self.password.as_ref().map(|read| read()).transpose().map_err(StoreError::NoPassword)?;
        let password = password.map(|password| encode(password.as_bytes()));
        let url = match &password {
            Some(password) => format!("{}&password={password}", self.url),
            None => self.url.clone(),
        };
        let describe = |error: diesel::ConnectionError| self.describe_failure(&error.to_string(), password.as_ref());
        PgConnection::establish(&url).map_err(|error| StoreError::Unreachable(describe(error)))
    }

    /// Puts libpq's message about a failed connection on one line and removes the passwords. Adds advice if the default
    /// `sslmode` may be the cause.
    fn describe_failure(&self, message: &str, password: Option<&String>) -> String {
        let line = message.split_whitespace().collect::<Vec<_>>().join(" ");
        let line = self.secrets.iter().chain(password).fold(line, |line, secret| line.replace(secret, "…"));
        let is_about_tls = message.contains("SSL") || message.contains("certificate");
        if self.verifies_by_default && is_about_tls { format!("{line} ({TLS_ADVICE})") } else { line }
    }
}
