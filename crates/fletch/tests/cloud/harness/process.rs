//! Child processes of a test, with their output.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::NamedTempFile;

use super::{assert_contains, eventually};

/// A running `fletch` command in its own process group. Dropping it kills the whole group and, if the test is failing,
/// prints the end of the log.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

/// A command that has ended. `output` holds both its standard output and its standard error.
pub struct Finished {
    pub status: ExitStatus,
    pub output: String,
}

impl Process {
    /// Starts `command`. Its standard input stays open while the test runs, so that `--stop-with-stdin` stops the
    /// process if the test is killed.
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::Builder::new().append(true).tempfile().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        let child = command.stdin(Stdio::piped()).stdout(output()).stderr(output()).process_group(0).spawn().unwrap();
        Self { child, log }
    }

    /// Returns everything that the process and its children have printed so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    /// Waits until the log contains `words`.
    #[track_caller]
    pub fn wait_for(&self, words: &str) {
        eventually(&format!("the log said {words:?}"), || self.log().contains(words));
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits until the process ends, and returns its exit status and output.
    pub fn finish(&mut self) -> Finished {
        eventually("the process ended", || !self.is_running());
        Finished { status: self.child.wait().unwrap(), output: self.log() }
    }

    /// Sends a signal to this process, but not to its children.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends a signal to this process and its children, as a terminal does.
    pub fn signal_all(&self, signal: Signal) {
        kill_process_group(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Returns the id of the child process that runs `fletch serve SERVICE`.
    pub fn child_serving(&self, service: &str) -> Option<Pid> {
        let ids = fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let in_group = ids.filter_map(Pid::from_raw).filter(|id| group_of(*id) == Some(self.child.id()));
        in_group.into_iter().find(|id| {
            let command = fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap_or_default();
            command.split('\0').skip(1).take(2).eq(["serve", service])
        })
    }

    /// Kills the process and its children at once, as a power cut would, so that none of them can clean up.
    pub fn kill(&mut self) {
        // After a process has been waited for, its id may belong to another process.
        if self.is_running() {
            self.signal_all(Signal::KILL);
            self.child.wait().unwrap();
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!("The end of fletch's log:\n{}", lines[lines.len().saturating_sub(30)..].join("\n"));
        }
    }
}

fn group_of(process: Pid) -> Option<u32> {
    let status = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    status.rsplit_once(") ")?.1.split(' ').nth(2)?.parse().ok()
}

impl Finished {
    /// Asserts that the command succeeded, and returns its output.
    #[track_caller]
    pub fn succeeded(self) -> String {
        assert!(self.status.success(), "{}:\n{}", self.status, self.output);
        self.output
    }

    /// Asserts that the command exited with status 1 and printed a single line that contains `words`.
    #[track_caller]
    pub fn assert_refused(&self, words: &str) {
        assert_eq!((self.status.code(), self.output.lines().count()), (Some(1), 1), "{}", self.output);
        assert_contains(&self.output, words);
    }
}
