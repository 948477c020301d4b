//! A run of `fletch`, in a process group of its own that ends with the test.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::NamedTempFile;

use super::{assert_contains, eventually};

pub struct Process {
    child: Child,
    log: NamedTempFile,
}

/// A command that has ended. Its output is standard output and standard error together.
pub struct Finished {
    pub status: ExitStatus,
    pub output: String,
}

impl Process {
    /// Its standard input stays open as long as the test, for `--stop-with-stdin` to notice a test that was killed.
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::Builder::new().append(true).tempfile().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        let child = command.stdin(Stdio::piped()).stdout(output()).stderr(output()).process_group(0).spawn().unwrap();
        Self { child, log }
    }

    /// All that it and its children have printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn wait_for(&self, words: &str) {
        eventually(&format!("the log said {words:?}"), || self.log().contains(words));
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn finish(&mut self) -> Finished {
        eventually("the process ended", || !self.is_running());
        Finished { status: self.child.wait().unwrap(), output: self.log() }
    }

    /// To this process alone.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// To its children too, as a terminal does.
    pub fn signal_all(&self, signal: Signal) {
        kill_process_group(Pid::from_child(&self.child), signal).unwrap();
    }

    /// The child that runs `fletch serve SERVICE`.
    pub fn child_serving(&self, service: &str) -> Option<Pid> {
        let ids = fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let own = ids.filter_map(Pid::from_raw).filter(|id| group_of(*id) == Some(self.child.id()));
        own.into_iter().find(|id| {
            let command = fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap_or_default();
            command.split('\0').skip(1).take(2).eq(["serve", service])
        })
    }

    /// As a power cut would: every process at once, with no chance to tidy up.
    pub fn kill(&mut self) {
        // Once it has been waited for, its id may be another's.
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
    #[track_caller]
    pub fn succeeded(self) -> String {
        assert!(self.status.success(), "{}:\n{}", self.status, self.output);
        self.output
    }

    /// It failed with one line, which holds `words`.
    #[track_caller]
    pub fn assert_refused(&self, words: &str) {
        assert_eq!((self.status.code(), self.output.lines().count()), (Some(1), 1), "{}", self.output);
        assert_contains(&self.output, words);
    }
}
