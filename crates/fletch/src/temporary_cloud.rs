//! A cloud on free ports, with its data in a temporary folder, for the demo and the sandbox.

use std::ffi::OsStr;
use std::net::{Ipv4Addr, TcpListener};
use std::process::Stdio;

use anyhow::{Context, bail};
use fletch_model::core_systems::service::Service;
use fletch_server::settings::{DataFolder, EndpointFlags, Network};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::up::require_free_ports;

/// A port just below the services' standard ports. A temporary cloud holds it, plus its offset, from before its services
/// listen, so that another one that starts at the same moment chooses other ports.
const RESERVATION_PORT: u16 = 8439;

/// A `fletch up` that ends with this process at the latest.
pub struct TemporaryCloud {
    pub folder: DataFolder,
    pub endpoint_flags: EndpointFlags,
    /// The password of `Sysop`, if the cloud runs with `--identity-tokens`.
    pub operator_password: String,
    process: Child,
    _scratch: TempDir,
    _reservation: TcpListener,
}

impl TemporaryCloud {
    /// Starts `fletch up` with these further `flags`. The cloud is not [ready](Self::until_ready) yet.
    pub fn start(flags: &[String]) -> anyhow::Result<Self> {
        let scratch = tempfile::Builder::new().prefix("fletch-").tempdir().context("cannot make a temporary folder")?;
        let folder = DataFolder::new(scratch.path().join("data"));
        let (endpoint_flags, reservation) = reserve_ports()?;
        let operator_password = fletch_pki::random_text(24)?;
        let mut command = without_fletch_variables(std::env::current_exe()?);
        command.args(["up", "--stop-with-stdin", "--port-offset", &endpoint_flags.port_offset.to_string()]);
        command.arg("--data").arg(&folder.data).arg("--certs").arg(folder.certs().path()).args(flags);
        command.env("FLETCH_LOG", "error").env("FLETCH_OPERATOR_PASSWORD", &operator_password);
        // In a process group of its own, the cloud outlasts a Ctrl-C until its user has finished with it.
        let process = command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        Ok(Self { folder, endpoint_flags, operator_password, process, _scratch: scratch, _reservation: reservation })
    }

    /// Waits until every service is ready.
    pub async fn until_ready(&mut self) -> anyhow::Result<()> {
        let mut lines = BufReader::new(self.process.stdout.as_mut().context("the cloud has no output")?).lines();
        while let Some(line) = lines.next_line().await? {
            if line.starts_with("Ready") {
                return Ok(());
            }
        }
        bail!("the throw-away cloud did not start")
    }

    /// Stops the cloud, and deletes its folder.
    pub async fn stop(mut self) -> anyhow::Result<()> {
        // `wait` closes the child's standard input, which makes `fletch up --stop-with-stdin` stop.
        self.process.wait().await?;
        Ok(())
    }
}

/// Starts a command without this process's `FLETCH_*` variables. Those belong to a real cloud, and could make the command
/// use that cloud or its database.
pub fn without_fletch_variables(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"FLETCH_")) {
        command.env_remove(name);
    }
    command
}

/// Picks a random port offset at which all the services' ports are free, and reserves it.
///
/// The offsets are chosen to stay below port 32768, where Linux's range of ephemeral ports begins.
fn reserve_ports() -> anyhow::Result<(EndpointFlags, TcpListener)> {
    let try_one = |_| {
        let endpoint_flags = EndpointFlags { port_offset: fastrand::u16(100..240) * 100, ..EndpointFlags::default() };
        let port = endpoint_flags.endpoints().offset_port(RESERVATION_PORT);
        let reservation = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        require_free_ports(Service::ALL, &Network::loopback(endpoint_flags.clone())).ok()?;
        Some((endpoint_flags, reservation))
    };
    (0..1000).find_map(try_one).context("no ports are free")
}
