//! Calls to an address that a device has supplied: 4.6's events and Arrowhead 5's pushes.
//!
//! A host name is resolved once and the resulting addresses are checked. The client then connects only to the addresses
//! that passed.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::{Context as _, anyhow};
use fletch_client::tls::plain_client_builder;
use fletch_model::address::Address;
use fletch_model::names::Generation;
use reqwest::{Client, ClientBuilder, Method, RequestBuilder, Url};

use crate::settings::Settings;

/// The addresses to which a secure cloud may send plain HTTP by default.
#[derive(Clone, Copy)]
pub enum PlainHttp {
    /// Any loopback address.
    ToLoopback,
    /// This one address.
    To(IpAddr),
}

impl PlainHttp {
    /// Whether plain HTTP may be sent to `ip`. Besides the default, the operator can allow networks with
    /// `--allow-plain-http`, or every address with `--insecure`.
    pub fn reaches(self, ip: IpAddr, settings: &Settings) -> bool {
        let ip = ip.to_canonical();
        let by_default = match self {
            Self::ToLoopback => ip.is_loopback(),
            Self::To(only) => ip == only.to_canonical(),
        };
        let networks = &settings.addressing.allow_plain_http;
        by_default || settings.kind.insecure || networks.iter().any(|network| network.contains(&ip))
    }
}

/// A subscriber's host, resolved to the addresses that this cloud may call.
pub struct CallbackHost<'a> {
    settings: &'a Settings,
    origin: Url,
    addresses: Vec<SocketAddr>,
    /// The timeout for connecting, and also for a whole request.
    timeout: Duration,
}

/// An HTTP client for one subscriber. The client does not follow redirects.
pub struct Callback {
    client: Client,
    origin: Url,
}

impl<'a> CallbackHost<'a> {
    /// Resolves `address` and keeps the IP addresses that the registry would accept. Fails if it would accept none.
    pub async fn resolve(
        settings: &'a Settings,
        generation: Generation,
        (address, port): (&Address, u16),
        timeout: Duration,
    ) -> anyhow::Result<Self> {
        // The URL parser reads some host names, such as 0x7f.0x1, as IP addresses. So resolve the host as the URL has
        // it.
        let origin = Url::parse(&format!("http://{}", address.with_port(port)))?;
        let lookup = tokio::net::lookup_host(format!("{}:{port}", origin.host_str().unwrap_or_default()));
        let resolved = tokio::time::timeout(timeout, lookup).await.unwrap_or_else(|elapsed| Err(elapsed.into()));
        let resolved = resolved.map_err(|error| anyhow!("cannot resolve {address}: {error}"))?;

        let mut addresses = Vec::new();
        let mut refusal = None;
        for socket in resolved {
            let parsed = Address::parse(&socket.ip().to_string());
            match parsed.and_then(|address| settings.addressing.require_usable(generation, &address)) {
                Ok(()) => addresses.push(socket),
                Err(error) => refusal = Some(error),
            }
        }
        match refusal {
            Some(refusal) if addresses.is_empty() => Err(refusal.into()),
            _ => Ok(Self { settings, origin, addresses, timeout }),
        }
    }

    /// Builds a client for the addresses that plain HTTP may reach. Returns `None` if there are none.
    pub fn over_plain_http(&self, rule: PlainHttp) -> anyhow::Result<Option<Callback>> {
        let mut addresses = self.addresses.clone();
        addresses.retain(|socket| rule.reaches(socket.ip(), self.settings));
        if addresses.is_empty() {
            return Ok(None);
        }
        self.callback("http", plain_client_builder()?, &addresses).map(Some)
    }

    /// Builds an HTTPS client for the host. `builder` determines which certificate the server must present.
    pub fn over_tls(&self, builder: ClientBuilder) -> anyhow::Result<Callback> {
        self.callback("https", builder, &self.addresses)
    }

    fn callback(&self, scheme: &str, builder: ClientBuilder, addresses: &[SocketAddr]) -> anyhow::Result<Callback> {
        let host = self.origin.host_str().context("the subscriber has no host")?;
        let port = addresses.first().context("the subscriber's host name resolves to no address")?.port();
        // A small device needs seconds for a TLS handshake, and the connect timeout includes the handshake.
        let builder = builder.resolve_to_addrs(host, addresses).connect_timeout(self.timeout).timeout(self.timeout);
        Ok(Callback { client: builder.build()?, origin: format!("{scheme}://{host}:{port}").parse()? })
    }
}

impl Callback {
    /// Starts a request to the subscriber. `path` and `query` are escaped, so neither can change the host.
    pub fn request(&self, method: Method, path: &str, query: Option<&str>) -> RequestBuilder {
        let mut url = self.origin.clone();
        url.set_path(path);
        url.set_query(query);
        self.client.request(method, url)
    }
}

/// These tests only choose addresses. They connect to none.
#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};

    use super::*;

    fn settings(flags: &[&str]) -> Settings {
        let command = Settings::augment_args(Command::new("fletch").no_binary_name(true));
        Settings::from_arg_matches(&command.get_matches_from(flags)).unwrap()
    }

    async fn allows_plain_http(flags: &[&str], rule: PlainHttp, address: &str) -> anyhow::Result<bool> {
        let settings = settings(flags);
        let address = Address::from_v5(address)?;
        let host = CallbackHost::resolve(&settings, Generation::V5, (&address, 80), Duration::from_secs(60)).await?;
        Ok(host.over_plain_http(rule)?.is_some())
    }

    #[tokio::test]
    async fn plain_http_goes_only_where_the_default_or_the_operator_allows() {
        let loopback = PlainHttp::ToLoopback;
        let one_address = PlainHttp::To("::ffff:192.0.2.7".parse().unwrap());
        let allowing = ["--allow-plain-http", "192.0.2.0/28, 2001:db8::1"];
        let cases: [(&[&str], _, _, _); _] = [
            (&[], loopback, "127.0.0.2", true),
            (&[], loopback, "::1", true),
            (&[], loopback, "localhost", true),
            (&[], loopback, "192.0.2.7", false),
            (&[], loopback, "::ffff:192.0.2.7", false),
            (&[], one_address, "192.0.2.7", true),
            (&[], one_address, "192.0.2.8", false),
            (&[], one_address, "localhost", false),
            (&allowing, loopback, "192.0.2.15", true),
            (&allowing, loopback, "::ffff:192.0.2.15", true),
            (&allowing, loopback, "192.0.2.16", false),
            (&allowing, one_address, "2001:db8::1", true),
            (&allowing, one_address, "2001:db8::2", false),
            (&["--insecure"], one_address, "192.0.2.8", true),
        ];
        for (flags, rule, address, expected) in cases {
            assert_eq!(allows_plain_http(flags, rule, address).await.unwrap(), expected, "{address} with {flags:?}");
        }
    }

    #[tokio::test]
    async fn a_name_is_refused_like_the_address_that_it_stands_for() {
        for (name, reason) in [("0x7f.0x1", "no loopback address"), ("0x0.0x0", "not the address of one machine")] {
            let refusal = allows_plain_http(&["--insecure", "--refuse-loopback"], PlainHttp::ToLoopback, name).await;
            assert!(refusal.unwrap_err().to_string().contains(reason), "{name}");
        }
    }
}
