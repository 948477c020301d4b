//! Keeps the services' processes running.
//!
//! Each child has a pipe as its standard input, and stops when the pipe closes. So no child outlives this process,
//! however this process ends.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use fletch_model::core_systems::service::Service;
use fletch_server::http::SHUTDOWN_TIMEOUT;
use fletch_server::settings::Settings;
use fletch_server::stderr;
use futures_util::future::join_all;
use tokio::process::Command;
use tokio::sync::watch;

/// The first delay before a service is restarted.
///
/// Ctrl-C reaches the services too. The delay lets the supervisor see the signal before it takes their exit for a
/// crash.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(5);
/// The time that a stopping service gets for its last writes, after its last request.
const EXIT_TIMEOUT: Duration = Duration::from_secs(4);

/// Runs each service as a `fletch serve` child process, and restarts one that ends, with exponential backoff.
pub struct Supervisor {
    program: PathBuf,
    flags: Vec<OsString>,
    /// How long a service may take to stop before it is killed.
    stop_timeout: Duration,
    phase: watch::Sender<Phase>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Ready,
    Stopping,
}

impl Supervisor {
    /// Creates a supervisor whose services get the flags that followed `fletch up`, and this process's environment.
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let stop_flag = (!settings.serving.stop_with_stdin).then(|| "--stop-with-stdin".into());
        Ok(Self {
            program: std::env::current_exe().context("cannot find this program's own file")?,
            flags: stop_flag.into_iter().chain(std::env::args_os().skip(2)).collect(),
            stop_timeout: settings.serving.drain_delay + SHUTDOWN_TIMEOUT + EXIT_TIMEOUT,
            phase: watch::Sender::new(Phase::Starting),
        })
    }

    /// Starts `services`, and returns once all have ended: after a stop signal, or after a failure during start-up.
    ///
    /// Start-up lasts until `becomes_ready` completes. A service that ends before then stops the whole cloud.
    pub async fn run(
        &self,
        services: &[Service],
        becomes_ready: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        let signal = fletch_server::stop_signal()?;
        let start_up = async {
            becomes_ready.await?;
            self.phase.send_replace(Phase::Ready);
            std::future::pending().await
        };
        let stop_when_due = async {
            let outcome = tokio::select! {
                biased;
                () = self.stopping() => Ok(()),
                () = signal => Ok(()),
                failure = start_up => failure,
            };
            self.stop();
            outcome
        };
        let keep = async |service: &Service| self.keep_running(*service).await.inspect_err(|_| self.stop());
        let (stopped, kept) = tokio::join!(stop_when_due, join_all(services.iter().map(keep)));
        kept.into_iter().chain([stopped]).collect()
    }

    async fn keep_running(&self, service: Service) -> anyhow::Result<()> {
        let mut pause = FIRST_PAUSE;
        loop {
            let started = Instant::now();
            let ending = match self.run_once(service).await {
                Ok(status) => format!("ended ({status})"),
                Err(error) => format!("cannot be started ({error})"),
            };
            if started.elapsed() > MAX_PAUSE {
                pause = FIRST_PAUSE;
            }
            if tokio::time::timeout(pause, self.stopping()).await.is_ok() {
                return Ok(());
            }
            if *self.phase.borrow() == Phase::Starting {
                bail!("{service} {ending} before the cloud was ready");
            }
            stderr::warn(&format!("{service} {ending}; starting it again"));
            pause = (pause * 2).min(MAX_PAUSE);
        }
    }

    async fn run_once(&self, service: Service) -> std::io::Result<ExitStatus> {
        let mut command = Command::new(&self.program);
        let mut child = command.args(["serve", service.name()]).args(&self.flags).stdin(Stdio::piped()).spawn()?;
        let stdin = child.stdin.take();
        tokio::select! {
            status = child.wait() => return status,
            () = self.stopping() => drop(stdin),
        }
        if let Ok(status) = tokio::time::timeout(self.stop_timeout, child.wait()).await {
            return status;
        }
        stderr::warn(&format!("{service} has not stopped in {} s; killing it", self.stop_timeout.as_secs()));
        child.start_kill()?;
        // A process that waits for a dead disk may outlive even SIGKILL.
        tokio::time::timeout(EXIT_TIMEOUT, child.wait()).await?
    }

    fn stop(&self) {
        self.phase.send_replace(Phase::Stopping);
    }

    async fn stopping(&self) {
        // The result is ignored: this supervisor owns the sender, so the channel cannot close first.
        self.phase.subscribe().wait_for(|phase| *phase == Phase::Stopping).await.ok();
    }
}
