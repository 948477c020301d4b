//! The settings that all services share. Each is a flag and a `FLETCH_*` variable.

mod compared;
mod environment;
mod values;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use clap::builder::BoolishValueParser;
use fletch_client::Endpoints;
use fletch_model::address::{Address, AddressType};
use fletch_model::authorization::decision::Admitted;
use fletch_model::core_systems::service::Service;
use fletch_model::names::CloudName;
use fletch_pki::{Credentials, Folder};
use fletch_storage::{Location, PasswordSource};
use serde::Serialize;

pub use self::compared::compared_values;
pub use self::environment::{known_variables, parse_arguments};
pub use self::values::{duration, period, read_secret, whole_seconds};
use self::values::{own_port, short_name};
use crate::addressing::Addressing;
use crate::caller::Management;
use crate::logging::LogFormat;

/// The settings that every service has.
#[derive(Clone, clap::Args)]
pub struct Settings {
    #[command(flatten)]
    pub storage: Storage,
    #[command(flatten)]
    pub kind: CloudKind,
    #[command(flatten)]
    pub network: Network,
    #[command(flatten)]
    pub serving: Serving,
    #[command(flatten)]
    pub management: Management,
    #[command(flatten)]
    pub addressing: Addressing,
}

/// The empty settings of a service that has none of its own.
#[derive(Clone, Copy, clap::Args, Serialize)]
pub struct NoSettings {}

/// The folders that hold a cloud's data and its certificates.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Storage")]
pub struct DataFolder {
    /// The folder for the cloud's certificates and its SQLite database
    #[arg(long, env = "FLETCH_DATA", value_name = "DIR", default_value = "fletch-data")]
    pub data: PathBuf,

    /// The folder for the certificates, if not `certs` in the data folder
    #[arg(long, env = "FLETCH_CERTS", value_name = "DIR")]
    certs: Option<PathBuf>,
}

impl DataFolder {
    /// Uses `data` as the data folder, with the certificates in its `certs` subfolder.
    pub fn new(data: PathBuf) -> Self {
        Self { data, certs: None }
    }

    /// The certificate folder: `--certs`, or else `certs` in the data folder.
    pub fn certs(&self) -> Folder {
        Folder::new(self.certs.clone().unwrap_or_else(|| self.data.join("certs")))
    }

    /// The path of the SQLite database in the data folder.
    pub fn sqlite_file(&self) -> PathBuf {
        self.data.join("fletch.db")
    }

    /// The file with the shared secret by which the services authenticate to each other over plain HTTP.
    pub fn secret_file(&self) -> PathBuf {
        self.certs().path().join("internal.secret")
    }

    /// Creates the data folder if it is missing, accessible only to its owner.
    pub fn create(&self) -> anyhow::Result<()> {
        let made = std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.data);
        made.with_context(|| format!("cannot make the data folder {}", self.data.display()))
    }
}

/// The settings that say where a cloud keeps its files and its database.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Storage")]
pub struct Storage {
    #[command(flatten)]
    pub folder: DataFolder,

    /// A PostgreSQL database to use in place of SQLite: postgres://USER:PASSWORD@HOST/NAME. Unless HOST is this
    /// machine, sslmode is verify-full by default: add ?sslrootcert=FILE for the server's issuer
    #[arg(long, env = "FLETCH_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    database_url: Option<String>,

    /// A file that holds the PostgreSQL password. It is read again for each new connection
    #[arg(long, env = "FLETCH_DATABASE_PASSWORD_FILE", value_name = "FILE")]
    database_password_file: Option<PathBuf>,
}

impl Storage {
    /// Returns the PostgreSQL database if a URL is set, and otherwise the SQLite file. For SQLite, this also creates
    /// the data folder.
    pub fn location(&self) -> anyhow::Result<Location> {
        let Some(url) = self.database_url.as_deref().filter(|url| !url.trim().is_empty()) else {
            self.folder.create()?;
            return Ok(Location::Sqlite(self.folder.sqlite_file()));
        };
        let source = |file: PathBuf| -> PasswordSource {
            Arc::new(move || read_secret(&file).map_err(|error| format!("{error:#}")))
        };
        Ok(Location::postgres(url, self.database_password_file.clone().map(source))?)
    }
}

/// The settings that give a cloud's name, and say how it identifies and authorizes its callers.
#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Cloud")]
#[serde(rename_all = "kebab-case")]
pub struct CloudKind {
    /// The name of a new cloud [default: plant]
    #[arg(long, env = "FLETCH_CLOUD", value_name = "NAME")]
    #[serde(skip)]
    pub cloud: Option<String>,

    /// The name of a new cloud's operator [default: local]
    #[arg(long, env = "FLETCH_OPERATOR", value_name = "NAME")]
    #[serde(skip)]
    pub operator: Option<String>,

    /// Speak plain HTTP and check no caller. Only for a network where everybody is trusted
    #[arg(long, env = "FLETCH_INSECURE", value_parser = BoolishValueParser::new())]
    pub insecure: bool,

    /// Run the authentication service, and identify Arrowhead 5's callers by the tokens that it issues at login
    #[arg(long, env = "FLETCH_IDENTITY_TOKENS", value_parser = BoolishValueParser::new())]
    pub identity_tokens: bool,

    /// Let 4.6 and Arrowhead 5 systems use each other's services. ALL and BLACKLIST policies then admit 4.6 systems
    #[arg(long, env = "FLETCH_BRIDGE", value_parser = BoolishValueParser::new())]
    pub(crate) bridge: bool,

    /// Refuse every application system that is not a member of the inventory
    #[arg(long, env = "FLETCH_MEMBERS_ONLY", value_parser = BoolishValueParser::new())]
    members_only: bool,
    /// Let metadata that a consumer writes itself meet a SYS_METADATA policy, and overrule a manager's in a flexible
    /// rule. Any system can then give itself those rights
    #[arg(long, env = "FLETCH_TRUST_CLAIMED_METADATA", value_parser = BoolishValueParser::new())]
    pub(crate) trust_claimed_metadata: bool,
}

impl CloudKind {
    /// Which application systems the cloud admits (`--members-only`).
    pub fn admitted(&self) -> Admitted {
        if self.members_only {
            Admitted::MembersOnly { has_logins: self.identity_tokens }
        } else {
            Admitted::AllSystems
        }
    }

    /// The services that a cloud with these settings runs.
    pub fn services(&self) -> Vec<Service> {
        if self.identity_tokens { Service::ALL.to_vec() } else { Service::default_set() }
    }

    /// The cloud's name according to `--cloud` and `--operator`. A cloud that already has certificates takes its name
    /// from them instead.
    pub fn cloud_name(&self) -> anyhow::Result<CloudName> {
        let cloud = self.cloud.as_deref().unwrap_or("plant");
        let operator = self.operator.as_deref().unwrap_or("local");
        CloudName::new(cloud, operator).context("--cloud or --operator")
    }
}

/// The addresses on which the services listen, and at which they are reached.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Network")]
pub struct Network {
    /// Open the cloud to the network under this name or address, which certificates cover and the registry advertises
    #[arg(long, env = "FLETCH_ADDRESS", value_name = "HOST")]
    pub address: Option<Address>,

    /// The local address to listen on, for probes and metrics too [default: loopback. With --address it is every
    /// address, and probes and metrics stay on 127.0.0.1]
    #[arg(long, env = "FLETCH_BIND", value_name = "IP")]
    bind: Option<IpAddr>,

    #[command(flatten)]
    pub endpoint_flags: EndpointFlags,
}

impl Network {
    /// The settings of a cloud that listens only on loopback.
    pub fn loopback(endpoint_flags: EndpointFlags) -> Self {
        Self { address: None, bind: None, endpoint_flags }
    }

    /// The hosts and ports of the cloud's services.
    pub fn endpoints(&self) -> Endpoints {
        self.endpoint_flags.endpoints()
    }

    /// The address that the registry lists for the core systems: `--address`, or else loopback. Loopback is
    /// spelt `localhost` if the service's `credentials` cover only that.
    pub fn advertised(&self, credentials: Option<&Credentials>) -> Address {
        let loopback = || credentials.and_then(Credentials::covered_loopback).unwrap_or_else(Address::loopback);
        self.address.clone().unwrap_or_else(loopback)
    }

    /// The address that the API ports listen on. Without `--bind`, this is every address if `--address` opens the cloud
    /// to the network, and loopback otherwise.
    pub fn bind(&self) -> IpAddr {
        self.bind.unwrap_or(match &self.address {
            None => Ipv4Addr::LOCALHOST.into(),
            Some(address) if address.is_loopback() => address.ip().unwrap_or(Ipv4Addr::LOCALHOST.into()),
            Some(address) if address.kind() == AddressType::Ipv6 => Ipv6Addr::UNSPECIFIED.into(),
            Some(_) => Ipv4Addr::UNSPECIFIED.into(),
        })
    }

    /// The address that the port for probes and metrics listens on. That port asks for no certificate, so only `--bind`
    /// opens it to the network, and `--address` does not.
    pub(crate) fn health_bind(&self) -> IpAddr {
        self.bind.unwrap_or(Ipv4Addr::LOCALHOST.into())
    }

    /// The address at which this machine reaches its own services.
    pub fn local(&self) -> IpAddr {
        reachable_at(self.bind())
    }

    /// The address at which this machine reaches its own services' probes and metrics.
    pub fn local_health(&self) -> IpAddr {
        reachable_at(self.health_bind())
    }

    /// Every socket address that `service` listens on.
    pub fn sockets(&self, service: Service) -> impl Iterator<Item = SocketAddr> {
        let link = (service == Service::Gateway).then_some(Service::GATEWAY_LINK_PORT);
        let ports = service.standard_ports().chain(link);
        let health = SocketAddr::new(self.health_bind(), self.endpoints().health_port(service));
        ports.map(|port| SocketAddr::new(self.bind(), self.endpoints().port_for(port))).chain([health])
    }
}

fn reachable_at(bound: IpAddr) -> IpAddr {
    match bound {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        specific => specific,
    }
}

/// The flags that give the hosts and ports of the cloud's services.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Network")]
pub struct EndpointFlags {
    /// A number that is added to every standard port. It may be negative
    #[arg(long, env = "FLETCH_PORT_OFFSET", value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(i32).range(Endpoints::PORT_OFFSETS))]
    pub port_offset: i32,

    /// Ports for single services, such as service-registry=3000,orchestration=3001. The other names are those of
    /// `fletch serve`, simple-store and gateway-link. --port-offset is not added
    #[arg(long, env = "FLETCH_PORTS", value_name = "NAME=PORT,...", value_delimiter = ',', value_parser = own_port)]
    pub ports: Vec<(u16, u16)>,

    /// The hosts that the services run on. `{service}` stands for a service's name, and every address that a host
    /// resolves to counts as a replica [default: this machine]
    #[arg(long, env = "FLETCH_PEER_HOSTS", value_name = "HOST,...", value_delimiter = ',')]
    pub peer_hosts: Vec<String>,
}

impl EndpointFlags {
    /// The hosts and ports that these flags name.
    pub fn endpoints(&self) -> Endpoints {
        let ports = self.ports.iter().copied().collect();
        Endpoints { hosts: self.peer_hosts.clone(), port_offset: self.port_offset, ports }
    }
}

/// The settings of a service's HTTP server and of its log.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Serving")]
pub struct Serving {
    /// A web page that may call from a browser, such as `https://tool.example:3000`. Any other origin is refused
    #[arg(long = "allow-origin", env = "FLETCH_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    pub allowed_origins: Vec<String>,

    /// How long a ping waits for a provider to accept a TCP connection
    #[arg(long, env = "FLETCH_PING_TIMEOUT", value_name = "TIME", default_value = "5s", value_parser = period)]
    pub ping_timeout: Duration,

    /// Ask clients to reconnect after this long, so that a load balancer can send some of them to new replicas
    #[arg(long, env = "FLETCH_CONNECTION_LIFETIME", value_name = "TIME", default_value = "5m", value_parser = period)]
    pub connection_lifetime: Duration,

    /// How many connections a service's port accepts. One address gets half of them at most
    #[arg(long, env = "FLETCH_MAX_CONNECTIONS", value_name = "N", default_value_t = 20_000)]
    #[arg(value_parser = clap::value_parser!(u32).range(16..))]
    pub(crate) max_connections: u32,

    /// After SIGTERM, keep serving for this long while reporting unready
    #[arg(long, env = "FLETCH_DRAIN_DELAY", value_name = "TIME", default_value = "0s", value_parser = duration)]
    pub drain_delay: Duration,

    /// The number of threads that answer requests, in each service [default: one for each core, 8 at most]
    #[arg(long, env = "FLETCH_WORKERS", value_name = "N")]
    workers: Option<NonZeroUsize>,

    /// How much to log: off, error, warn, info, or debug for a line for every request
    #[arg(long, env = "FLETCH_LOG", value_name = "LEVEL", default_value = "info")]
    pub log: log::LevelFilter,

    /// How to write the log's lines
    #[arg(long, env = "FLETCH_LOG_FORMAT", value_name = "FORMAT", default_value = "text", ignore_case = true)]
    pub log_format: LogFormat,

    /// Log a request that takes longer than this, in each service that it has passed
    #[arg(long, env = "FLETCH_SLOW_REQUEST", value_name = "TIME", default_value = "1s", value_parser = duration)]
    pub(crate) slow_request: Duration,

    /// The number of this change of the settings. A replica may differ in its settings only from running replicas with
    /// a lower number, or with another name in place of a number
    #[arg(long, env = "FLETCH_ROLLOUT", value_name = "N|NAME", value_parser = short_name)]
    pub(crate) rollout: Option<String>,

    /// Stop when standard input closes, which is how the services of `fletch up` notice that it was killed
    #[arg(long, hide = true)]
    pub stop_with_stdin: bool,
}

impl Serving {
    /// The number of worker threads: `--workers`, or else one per core, up to 8.
    pub fn workers(&self) -> usize {
        self.workers.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from).min(8), usize::from)
    }
}
