//! A running `fletch up`, and further replicas beside it.

use std::net::{IpAddr, Ipv4Addr, TcpStream};

use fletch_model::core_systems::service::Service;
use fletch_pki::Credentials;
use rustix::process::{Signal, kill_process};

use super::{Client, Issuer, Process, Site, eventually};

const HEALTH_PORT_OFFSET: u16 = 50;

pub struct Cloud {
    /// It comes first, so that it ends before its site is cleared.
    pub process: Process,
    pub site: Site,
    /// Signs the callers' certificates. A test sets it where the site does not have the cloud's key.
    pub issuer: Option<Issuer>,
    flags: Vec<String>,
}

impl Cloud {
    pub fn start() -> Self {
        Self::with(&[])
    }

    pub fn with(flags: &[&str]) -> Self {
        Site::new().up(flags)
    }

    pub(super) fn on(site: Site, flags: &[&str]) -> Self {
        let process = up(&site, flags);
        let issuer = site.certs().credentials("ca").ok().map(Issuer);
        Self { process, site, issuer, flags: flags.iter().map(|&flag| flag.to_owned()).collect() }
    }

    /// A caller with a certificate for `name`, or of another [kind](Issuer::certificate), such as `heater@expired`.
    pub fn system(&self, name: &str) -> Client {
        self.showing(name.split('@').next().unwrap(), self.issuer.as_ref().map(|issuer| issuer.certificate(name)))
    }

    pub fn operator(&self) -> Client {
        self.system("sysop")
    }

    /// A caller without a certificate.
    pub fn nobody(&self) -> Client {
        self.showing("nobody", None)
    }

    pub fn showing(&self, name: &str, credentials: Option<Credentials>) -> Client {
        let is_secure = !self.flags.iter().any(|flag| flag == "--insecure");
        Client::new(name, credentials, is_secure.then(|| self.site.certs().trust().unwrap()), self.site.port_offset)
    }

    /// Runs `fletch cert issue`, and returns a caller with those files.
    pub fn issued(&self, name: &str) -> Client {
        self.site.fletch(&["cert", "issue", name]).succeeded();
        self.with_files_of(name)
    }

    /// A caller with the certificate and key that the cloud's folder has for `name` now.
    pub fn with_files_of(&self, name: &str) -> Client {
        self.showing(name, Some(self.site.certs().credentials(name).unwrap()))
    }

    /// Revokes a name that `fletch cert issue` has never seen.
    pub fn revoke_certificates_of(&self, name: &str) {
        self.site.fletch(&["cert", "revoke", name, "--force"]).succeeded();
    }

    /// Runs `fletch cert renew --new-key`, which also admits a revoked name again, and returns a caller with that key.
    pub fn with_new_key(&self, name: &str) -> Client {
        self.site.fletch(&["cert", "renew", name, "--new-key"]).succeeded();
        self.with_files_of(name)
    }

    /// A plain HTTP client for the probes and metrics of `service`.
    pub fn health(&self, service: Service) -> Client {
        Client::new("probe", None, None, self.site.port_offset).at(service.standard_port() + HEALTH_PORT_OFFSET)
    }

    /// One more replica, with the cloud's flags. The services call it if `--peer-hosts` is among those and names `host`.
    pub fn replica(&self, service: Service, host: &str) -> Process {
        let mut replica =
            Process::start(self.site.command(&["serve", service.name(), "--bind", host]).args(&self.flags));
        let probe = self.health(service).on(host);
        eventually("the replica became ready", || {
            assert!(replica.is_running(), "the replica ended");
            probe.try_send("GET", "/readyz", b"").is_ok_and(|answer| answer.status == 200)
        });
        replica
    }

    /// Sends a signal to the process that `fletch up` runs `service` in.
    pub fn signal(&self, service: Service, signal: Signal) {
        kill_process(self.process.child_serving(service.name()).expect("the service has no process"), signal).unwrap();
    }

    /// Kills every process at once, if any is left, and starts the cloud again.
    pub fn restart(&mut self) {
        let flags = self.flags.clone();
        self.restart_with(&flags.iter().map(String::as_str).collect::<Vec<_>>());
    }

    pub fn restart_with(&mut self, flags: &[&str]) {
        self.process.kill();
        self.wait_until_down();
        self.process = up(&self.site, flags);
        self.flags = flags.iter().map(|&flag| flag.to_owned()).collect();
    }

    #[track_caller]
    pub fn wait_until_down(&self) {
        let listens = |service: &Service| {
            TcpStream::connect((IpAddr::from(Ipv4Addr::LOCALHOST), self.site.port(service.standard_port()))).is_ok()
        };
        eventually("all services stopped", || !Service::ALL.iter().any(listens));
    }
}

fn up(site: &Site, flags: &[&str]) -> Process {
    let mut process = Process::start(site.command(&["up"]).args(flags));
    eventually("the cloud said Ready", || {
        assert!(process.is_running(), "fletch up ended");
        process.log().lines().any(|line| line.starts_with("Ready"))
    });
    process
}
