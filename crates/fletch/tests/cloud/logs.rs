//! A log that cannot be written neither blocks nor ends a cloud.

use std::io::{BufRead, BufReader, PipeWriter, Write};
use std::process::{Child, Stdio};

use fletch_model::core_systems::service::Service;
use rustix::fs::{OFlags, fcntl_setfl};

use crate::harness::{Site, eventually};

#[test]
fn a_cloud_whose_log_has_no_reader_starts_and_stops() {
    let site = Site::empty();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let up = start(&site, &writer);
    stop(up);
}

#[test]
fn a_cloud_whose_log_is_not_read_serves_and_stops() {
    let site = Site::empty();
    let (_reader, writer) = full_pipe();
    let up = start(&site, &writer);
    stop(up);
}

#[test]
fn the_lines_that_wait_for_a_slow_reader_arrive_later() {
    let site = Site::empty();
    let (reader, writer) = full_pipe();
    let up = start(&site, &writer);
    drop(writer);
    let announcements = BufReader::new(reader).lines().map(Result::unwrap).filter(|line| line.contains("plain HTTP:"));
    assert_eq!(announcements.take(Service::default_set().len()).count(), Service::default_set().len());
    stop(up);
}

/// Returns a pipe on which the next write blocks.
fn full_pipe() -> (std::io::PipeReader, PipeWriter) {
    let (reader, mut writer) = std::io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(b"\n").is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    (reader, writer)
}

/// Starts a cloud that prints to `log`, and waits until it answers. Under `--insecure`, `fletch up` and every service
/// print a warning, and at the level `debug` every request is logged.
fn start(site: &Site, log: &PipeWriter) -> Child {
    let mut command = site.command(&["up", "--insecure", "--log=debug"]);
    command.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log.try_clone().unwrap());
    let up = command.spawn().unwrap();
    eventually("the cloud was ready", || site.fletch(&["status"]).status.success());
    up
}

fn stop(mut up: Child) {
    drop(up.stdin.take());
    eventually("the cloud stopped", || up.try_wait().unwrap().is_some());
    assert!(up.wait().unwrap().success());
}
