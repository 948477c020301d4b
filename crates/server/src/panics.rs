//! Ends the process when one of its background threads or tasks dies.
//!
//! A service that has lost one would go on answering its probes, but would no longer follow the database, deliver
//! events or close tunnels. Ending it lets its supervisor start a whole one.

use crate::stderr;
use crate::trace::Trace;

/// The exit code after a panic, which is the same as for a panic of the main thread.
const EXIT_CODE: i32 = 101;

/// Makes every panic end the process, except one in the task of a request. That costs only the request's connection.
pub(crate) fn exit_on_background_panic() {
    std::panic::set_hook(Box::new(|panic| {
        // The default report would wait for a log that is not being read.
        stderr::error(&panic.to_string());
        if Trace::current().is_none() {
            stderr::flush();
            std::process::exit(EXIT_CODE);
        }
    }));
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use actix_web::test::TestRequest;

    use super::*;

    /// Runs one of the ignored tests below in a process of its own, and returns its exit code and its output.
    fn run_alone(test: &str) -> (Option<i32>, String) {
        let arguments = ["--ignored", "--nocapture", test];
        let output = Command::new(std::env::current_exe().unwrap()).args(arguments).output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    }

    #[test]
    fn only_a_panic_outside_a_request_ends_the_process() {
        let (code, output) = run_alone("panic_in_a_request_and_then_in_a_task");
        assert_eq!(code, Some(EXIT_CODE));
        assert!(output.contains("survived the request") && !output.contains("survived the task"), "{output}");
    }

    #[tokio::test]
    #[ignore = "it ends its process, so another test runs it"]
    async fn panic_in_a_request_and_then_in_a_task() {
        exit_on_background_panic();
        let trace = Trace::of(&TestRequest::default().to_http_request());
        tokio::spawn(trace.scope(async { panic!("in a request") })).await.unwrap_err();
        println!("survived the request");
        tokio::spawn(async { panic!("in a task") }).await.unwrap_err();
        println!("survived the task");
    }
}
