//! Standard error, written by a thread of its own. A full disk, a closed pipe or a reader that has stalled then costs
//! log lines, and never stops the process.

use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::Duration;
use std::{mem, thread};

use fletch_model::time::Timestamp;
use log::Level;
use parking_lot::{Condvar, Mutex};
use serde_json::Map;

use super::format::Line;

/// The most bytes that wait to be written. Further lines are dropped, and counted.
const MAX_QUEUED_BYTES: usize = 1 << 20;
/// How long a process that is about to end waits for its last lines.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

static QUEUE: LazyLock<Mutex<Queue>> = LazyLock::new(|| {
    thread::spawn(write_queued_lines);
    Mutex::default()
});
static QUEUE_CHANGED: Condvar = Condvar::new();

#[derive(Default)]
struct Queue {
    bytes: Vec<u8>,
    dropped_lines: usize,
    is_being_written: bool,
}

/// A writer that adds whole lines to the queue for standard error. It neither blocks nor fails.
pub(crate) struct QueuedStderr;

impl Write for QueuedStderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        enqueue(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Prints a warning about the process as a whole, without waiting for the write. Unlike `eprintln!`, this never panics.
pub fn warn(message: &str) {
    enqueue(render(Level::Warn, message).as_bytes());
}

/// Prints an error, as [`warn`] prints a warning.
pub(crate) fn error(message: &str) {
    enqueue(render(Level::Error, message).as_bytes());
}

fn render(level: Level, message: &str) -> String {
    Line { time: Timestamp::now(), level, service: None, trace: None, message, fields: Map::new() }.render()
}

/// Waits until the queued lines are written, for two seconds at most.
pub fn flush() {
    let is_busy = |queue: &mut Queue| queue.is_being_written || !queue.bytes.is_empty();
    QUEUE_CHANGED.wait_while_for(&mut QUEUE.lock(), is_busy, FLUSH_TIMEOUT);
}

/// Adds a whole line to the queue.
pub(super) fn enqueue(line: &[u8]) {
    let mut queue = QUEUE.lock();
    if queue.bytes.len() < MAX_QUEUED_BYTES {
        queue.bytes.extend_from_slice(line);
    } else {
        queue.dropped_lines += 1;
    }
    QUEUE_CHANGED.notify_all();
}

fn write_queued_lines() {
    loop {
        let mut queue = QUEUE.lock();
        queue.is_being_written = false;
        QUEUE_CHANGED.notify_all();
        QUEUE_CHANGED.wait_while(&mut queue, |queue| queue.bytes.is_empty());
        let Queue { mut bytes, dropped_lines, .. } = mem::take(&mut *queue);
        queue.is_being_written = true;
        drop(queue);

        if dropped_lines > 0 {
            let notice = format!("{dropped_lines} log lines were dropped, since the log is too slow");
            bytes.extend(render(Level::Warn, &notice).bytes());
        }
        // The services of `fletch up` share one log. With one write for each line, their lines do not mix.
        for line in bytes.split_inclusive(|byte| *byte == b'\n') {
            io::stderr().write_all(line).ok();
        }
    }
}
