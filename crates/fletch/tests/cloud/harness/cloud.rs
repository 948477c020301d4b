//! A running `fletch up`, its clients, and additional replicas of its services.

use std::net::{IpAddr, Ipv4Addr, TcpStream};

use fletch_model::core_systems::service::Service;
use fletch_pki::Credentials;
use rustix::process::{Signal, kill_process};

use super::{Client, Issuer, Process, Site, eventually};

/// A service serves its probes and metrics on its standard port plus this offset.
const HEALTH_PORT_OFFSET: u16 = 50;

/// A running local cloud. Dropping it kills its processes and deletes its data.
pub struct Cloud {
    /// The `fletch up` process. This field is declared first so that the process ends before the site is deleted.
    pub process: Process,
    pub site: Site,
    /// Signs the clients' certificates. A test sets this field itself if the site does not have the cloud's key.
    pub issuer: Option<Issuer>,
    flags: Vec<String>,
}

impl Cloud {
    /// Starts another cloud with this one's certificates, an empty database, and these flags.
    pub fn with_same_certificates(&self, flags: &[&str]) -> Self {
        let site = Site::empty();
        std::fs::create_dir_all(site.data()).unwrap();
        let copied = std::process::Command::new("cp").arg("-a").arg(self.site.certs().path()).arg(site.data()).status();
        assert!(copied.unwrap().success());
        site.up(flags)
    }

    /// Starts a cloud with the default settings on a new site, and waits until it is ready.
    pub fn start() -> Self {
        Self::with(&[])
    }

    /// Starts a cloud with these flags of `fletch up` on a new site, and waits until it is ready.
    pub fn with(flags: &[&str]) -> Self {
        Site::new().up(flags)
    }

    pub(super) fn on(site: Site, flags: &[&str]) -> Self {
        let process = up(&site, flags);
        let issuer = site.certs().credentials("ca").ok().map(Issuer);
        Self { process, site, issuer, flags: flags.iter().map(|&flag| flag.to_owned()).collect() }
    }

    /// Returns a client with a certificate for `name`. A suffix selects another kind of certificate, as in
    /// `heater@expired`; [`Issuer::certificate`] lists the suffixes.
    pub fn system(&self, name: &str) -> Client {
        self.showing(name.split('@').next().unwrap(), self.issuer.as_ref().map(|issuer| issuer.certificate(name)))
    }

    /// Returns a client with the 4.6 operator's certificate, `sysop`.
    pub fn operator(&self) -> Client {
        self.system("sysop")
    }

    /// Returns a client without a certificate.
    pub fn nobody(&self) -> Client {
        self.showing("nobody", None)
    }

    /// Returns a client that is called `name` and presents `credentials`, if there are any.
    pub fn showing(&self, name: &str, credentials: Option<Credentials>) -> Client {
        let is_secure = !self.flags.iter().any(|flag| flag == "--insecure");
        Client::new(name, credentials, is_secure.then(|| self.site.certs().trust().unwrap()), self.site.port_offset)
    }

    /// Returns the consumer `heater`, which may use the service `temperature` of the provider `thermometer`.
    pub fn allowed_heater(&self) -> Client {
        let heater = self.system("heater");
        self.operator().grant(&heater.joins(), &self.system("thermometer").provides("temperature"));
        heater
    }

    /// Runs `fletch cert issue`, and returns a client with the issued certificate and key.
    pub fn issued(&self, name: &str) -> Client {
        self.site.fletch(&["cert", "issue", name]).succeeded();
        self.with_files_of(name)
    }

    /// Returns a client with the certificate and key that the cloud's certificate folder currently holds for `name`.
    pub fn with_files_of(&self, name: &str) -> Client {
        self.showing(name, Some(self.site.certs().credentials(name).unwrap()))
    }

    /// Runs `fletch cert revoke --force`, which also revokes a name for which `fletch cert issue` has never run.
    pub fn revoke_certificates_of(&self, name: &str) {
        self.site.fletch(&["cert", "revoke", name, "--force"]).succeeded();
    }

    /// Runs `fletch cert renew --new-key`, which also readmits a revoked name, and returns a client with the new key.
    pub fn with_new_key(&self, name: &str) -> Client {
        self.site.fletch(&["cert", "renew", name, "--new-key"]).succeeded();
        self.with_files_of(name)
    }

    /// Returns a plain HTTP client for the probes and metrics of `service`.
    pub fn health(&self, service: Service) -> Client {
        Client::new("probe", None, None, self.site.port_offset).at(service.standard_port() + HEALTH_PORT_OFFSET)
    }

    /// Starts another replica of `service` on `host` with the cloud's flags, and waits until it is ready. The other
    /// services call the replica only if the cloud's `--peer-hosts` names `host`.
    pub fn replica(&self, service: Service, host: &str) -> Process {
        let mut replica = self.start_replica(service, host, &[]);
        self.wait_until_ready(&mut replica, service, host);
        replica
    }

    /// Starts a replica as [`Self::replica`] does, with further `flags`, and does not wait for it.
    pub fn start_replica(&self, service: Service, host: &str, flags: &[&str]) -> Process {
        Process::start(self.site.command(&["serve", service.name(), "--bind", host]).args(&self.flags).args(flags))
    }

    /// Waits until `replica`, which runs `service` on `host`, is ready.
    #[track_caller]
    pub fn wait_until_ready(&self, replica: &mut Process, service: Service, host: &str) {
        let probe = self.health(service).on(host);
        eventually("the replica became ready", || {
            assert!(replica.is_running(), "the replica ended");
            probe.try_send("GET", "/readyz", b"").is_ok_and(|answer| answer.status == 200)
        });
    }

    /// Sends a signal to the process that `fletch up` runs `service` in.
    pub fn signal(&self, service: Service, signal: Signal) {
        kill_process(self.process.child_serving(service.name()).expect("the service has no process"), signal).unwrap();
    }

    /// Stops the cloud in an orderly way, and asserts that `fletch up` succeeds.
    #[track_caller]
    pub fn stop(&mut self) {
        self.process.signal(Signal::TERM);
        self.process.finish().succeeded();
    }

    /// Kills the cloud's remaining processes, and starts the cloud again with the same flags.
    pub fn restart(&mut self) {
        let flags = self.flags.clone();
        self.restart_with(&flags.iter().map(String::as_str).collect::<Vec<_>>());
    }

    /// Kills the cloud's remaining processes, and starts the cloud again with `flags` in place of its earlier flags.
    pub fn restart_with(&mut self, flags: &[&str]) {
        self.process.kill();
        self.wait_until_down();
        self.process = up(&self.site, flags);
        self.flags = flags.iter().map(|&flag| flag.to_owned()).collect();
    }

    /// Waits until no service accepts connections.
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
