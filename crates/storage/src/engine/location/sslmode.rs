//! Chooses the default `sslmode`. libpq's own default is `prefer`, which gives the password to any server that asks.

use std::borrow::Cow;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;

/// Whether to add `sslmode=verify-full`: the operator chose no `sslmode`, and the connection may leave this machine.
///
/// The hosts are found as libpq finds them. The last `host` parameter wins over the URL's `authority`, which wins over
/// the environment. `variable` reads an environment variable.
pub(crate) fn defaults_to_verify_full(
    authority: &str,
    parameters: &[&str],
    variable: impl Fn(&str) -> Option<String>,
) -> bool {
    let parameter = |wanted: &str| {
        let mut pairs = parameters.iter().filter_map(|parameter| parameter.split_once('='));
        pairs.rfind(|(name, _)| decode(name) == wanted).map(|(_, value)| decode(value).into_owned())
    };
    if parameter("sslmode").or_else(|| variable("PGSSLMODE")).is_some() {
        return false;
    }
    // A connection service file can name any host, and only libpq reads it.
    if parameter("service").or_else(|| variable("PGSERVICE")).is_some() {
        return true;
    }
    let hosts = parameter("host").or_else(|| hosts_in(authority)).or_else(|| variable("PGHOST"));
    let addresses = parameter("hostaddr").or_else(|| variable("PGHOSTADDR"));
    hosts.iter().chain(&addresses).flat_map(|list| list.split(',')).any(|host| !is_local(host))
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
    use super::defaults_to_verify_full;

    fn verifies(authority: &str, parameters: &[&str], environment: &[(&str, &str)]) -> bool {
        let variable =
            |wanted: &str| environment.iter().find(|(name, _)| *name == wanted).map(|&(_, value)| value.to_owned());
        defaults_to_verify_full(authority, parameters, variable)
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
