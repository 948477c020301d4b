//! The connection parameters that Fletch adds where libpq's own defaults are unsafe or do not work.

use std::borrow::Cow;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;

/// The operator's settings for a connection. A value is found as libpq finds it: the last parameter of a name wins over
/// the URL's authority, which wins over the environment.
pub(super) struct Given<'a> {
    pub authority: &'a str,
    pub parameters: &'a [&'a str],
    /// Reads an environment variable.
    pub variable: &'a dyn Fn(&str) -> Option<String>,
}

impl Given<'_> {
    /// Whether to add `sslmode=verify-full`: the operator chose no `sslmode`, and the connection may leave this
    /// machine. The default of libpq is `prefer`, which gives the password to any server that asks.
    pub fn defaults_to_verify_full(&self) -> bool {
        let may_leave = self.has_service() || self.servers().iter().any(|server| !is_local(server));
        may_leave && self.setting("sslmode", "PGSSLMODE").is_none()
    }

    /// Whether the operator has named no server, which means the Unix socket of this machine's.
    pub fn names_no_server(&self) -> bool {
        !self.has_service() && self.servers().iter().all(String::is_empty)
    }

    /// Whether the operator trusts the system's issuers, and has not told OpenSSL where they are.
    pub fn needs_system_issuers(&self) -> bool {
        let wants_them = self.setting("sslrootcert", "PGSSLROOTCERT").is_some_and(|issuer| issuer == "system");
        wants_them && (self.variable)("SSL_CERT_DIR").is_none()
    }

    /// Whether a connection service is named. Its file can name any host, and only libpq reads it.
    fn has_service(&self) -> bool {
        self.setting("service", "PGSERVICE").is_some()
    }

    /// The host names and addresses of all servers.
    fn servers(&self) -> Vec<String> {
        let hosts = self.parameter("host").or_else(|| hosts_in(self.authority)).or_else(|| (self.variable)("PGHOST"));
        let addresses = self.setting("hostaddr", "PGHOSTADDR");
        hosts.iter().chain(&addresses).flat_map(|list| list.split(',')).map(str::to_owned).collect()
    }

    fn setting(&self, parameter: &str, variable: &str) -> Option<String> {
        self.parameter(parameter).or_else(|| (self.variable)(variable))
    }

    fn parameter(&self, wanted: &str) -> Option<String> {
        let mut pairs = self.parameters.iter().filter_map(|parameter| parameter.split_once('='));
        pairs.rfind(|(name, _)| decode(name) == wanted).map(|(_, value)| decode(value).into_owned())
    }
}

/// Extracts the hosts from an authority such as `user:password@host:port,[address]:port`, as a comma-separated list.
fn hosts_in(authority: &str) -> Option<String> {
    let servers = authority.split_once('@').map_or(authority, |(_, servers)| servers);
    let hosts = servers.split(',').filter_map(|server| match server.strip_prefix('[') {
        Some(bracketed) => bracketed.split(']').next(),
        None => server.split(':').next(),
    });
    let hosts = hosts.collect::<Vec<_>>().join(",");
    (!hosts.is_empty()).then(|| decode(&hosts).into_owned())
}

/// Whether `host` is on this machine. An empty host means libpq's default Unix socket, and a host that starts with `/`
/// or `@` names another Unix socket.
fn is_local(host: &str) -> bool {
    host.is_empty()
        || host.starts_with(['/', '@'])
        || host.eq_ignore_ascii_case("localhost")
        || host.parse::<IpAddr>().is_ok_and(|address| address.to_canonical().is_loopback())
}

/// Percent-decodes one part of a URL. Spaces around it are ignored, as libpq ignores them.
fn decode(part: &str) -> Cow<'_, str> {
    percent_decode_str(part.trim_matches(' ')).decode_utf8_lossy()
}

#[cfg(test)]
mod tests {
    use super::Given;

    fn ask(question: fn(&Given) -> bool, authority: &str, parameters: &[&str], environment: &[(&str, &str)]) -> bool {
        let variable =
            |wanted: &str| environment.iter().find(|(name, _)| *name == wanted).map(|&(_, value)| value.to_owned());
        question(&Given { authority, parameters, variable: &variable })
    }

    fn verifies(authority: &str, parameters: &[&str], environment: &[(&str, &str)]) -> bool {
        ask(|given| given.defaults_to_verify_full(), authority, parameters, environment)
    }

    #[test]
    fn the_default_socket_is_only_for_a_connection_that_names_no_server() {
        let names_none = |authority, parameters, environment| {
            ask(|given| given.names_no_server(), authority, parameters, environment)
        };
        assert!(names_none("", &[], &[]) && names_none("me@:5433", &["host="], &[]));
        assert!(!names_none("localhost", &[], &[]) && !names_none("", &[], &[("PGHOST", "db")]));
        assert!(!names_none("", &["hostaddr=192.0.2.1"], &[]) && !names_none("", &["service=plant"], &[]));
    }

    #[test]
    fn the_systems_issuers_are_looked_up_unless_the_operator_says_where_they_are() {
        let needs = |parameters, environment| ask(|given| given.needs_system_issuers(), "db", parameters, environment);
        assert!(needs(&["sslrootcert=system"], &[]) && needs(&[], &[("PGSSLROOTCERT", "system")]));
        assert!(!needs(&["sslrootcert=ca.pem"], &[("PGSSLROOTCERT", "system")]));
        assert!(!needs(&["sslrootcert=system"], &[("SSL_CERT_DIR", "/issuers")]));
    }

    #[test]
    fn every_host_of_the_url_must_be_local_to_go_unverified() {
        let local = ["", "me@", ":5432", "me:pw@LocalHost:1", "127.0.0.9", "[::1]:1,localhost", "%2Frun%2Fpg", "%40pg"];
        for authority in local {
            assert!(!verifies(authority, &[], &[]), "{authority}");
        }
        let remote = ["db", "192.0.2.1", "[2001:db8::1]:1", "localhost:1,db", "localhost@db", "localhost.example", "0"];
        for authority in remote {
            assert!(verifies(authority, &[], &[]), "{authority}");
        }
    }

    #[test]
    fn parameters_move_the_host() {
        for moved in ["host=db", "%68ost=db", " host =db", "host=/run/pg%2Cdb", "hostaddr=192.0.2.1", "service=plant"] {
            assert!(verifies("localhost", &["host=localhost", moved], &[]), "{moved}");
        }
        assert!(verifies("db", &["hostaddr=127.0.0.1"], &[]));
        assert!(!verifies("db", &["host=/run/pg"], &[]));
    }

    #[test]
    fn variables_count_where_the_url_is_silent() {
        assert!(verifies("me@", &[], &[("PGHOST", "db")]));
        assert!(!verifies("localhost", &[], &[("PGHOST", "db")]));
        assert!(verifies("localhost", &[], &[("PGHOSTADDR", "192.0.2.1")]));
        assert!(verifies("", &[], &[("PGSERVICE", "plant")]));
    }

    #[test]
    fn only_an_sslmode_replaces_the_default() {
        assert!(!verifies("db", &["sslmode=disable"], &[]));
        assert!(!verifies("db", &[], &[("PGSSLMODE", "require")]));
        assert!(verifies("db", &["ssl=true", "requiressl=0", "application_name=sslmode"], &[]));
    }
}
