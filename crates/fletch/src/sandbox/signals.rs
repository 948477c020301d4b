//! The signals that would end the sandbox before it has cleaned up. They are passed on to its command instead.

use std::io;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use tokio::process::Child;
use tokio::signal::unix::{self, SignalKind, signal};

/// A terminal sends Ctrl-C to the command too, and a second one would interrupt the command's own clean-up. So an
/// interrupt is passed on only if the command still runs after this long.
const INTERRUPT_DELAY: Duration = Duration::from_secs(3);

/// The handlers of SIGINT, SIGTERM and SIGHUP.
pub struct Signals {
    interrupt: unix::Signal,
    terminate: unix::Signal,
    hang_up: unix::Signal,
    has_caught_one: bool,
}

impl Signals {
    /// Installs the handlers. From now on, these signals do not end the process.
    pub fn catch() -> io::Result<Self> {
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
            hang_up: signal(SignalKind::hangup())?,
            has_caught_one: false,
        })
    }

    pub fn has_caught_one(&self) -> bool {
        self.has_caught_one
    }

    /// Waits for the next signal.
    pub async fn next(&mut self) -> Signal {
        let signal = tokio::select! {
            _ = self.interrupt.recv() => Signal::INT,
            _ = self.terminate.recv() => Signal::TERM,
            _ = self.hang_up.recv() => Signal::HUP,
        };
        self.has_caught_one = true;
        signal
    }

    /// Waits until `child` ends, and passes on each signal that arrives meanwhile.
    pub async fn wait_for(&mut self, mut child: Child) -> io::Result<ExitStatus> {
        loop {
            let signal = tokio::select! {
                status = child.wait() => return status,
                signal = self.next() => signal,
            };
            if signal == Signal::INT
                && let Ok(status) = tokio::time::timeout(INTERRUPT_DELAY, child.wait()).await
            {
                return status;
            }
            if let Some(process) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
                // The failure to signal a process that has just ended does not matter.
                kill_process(process, signal).ok();
            }
        }
    }
}
