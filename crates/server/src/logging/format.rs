//! The two formats of a log line: text for people, and JSON for programs.

use std::sync::OnceLock;

use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use log::Level;
use serde_json::{Map, Value};

use crate::trace::Trace;

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

/// The value of `--log-format`.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    /// One line of text for each entry
    Text,
    /// One JSON object on a line for each entry
    Json,
}

impl LogFormat {
    /// Makes this the format of all that the process writes to its log. Only the first call has an effect.
    pub fn install(self) {
        FORMAT.get_or_init(|| self);
    }
}

/// One entry of the log.
pub(super) struct Line<'a> {
    pub time: Timestamp,
    pub level: Level,
    /// The service that logs, or `None` for a message about the process as a whole.
    pub service: Option<Service>,
    /// The request that is being handled.
    pub trace: Option<&'a Trace>,
    pub message: &'a str,
    /// Further fields of the JSON format. They repeat what the message says.
    pub fields: Map<String, Value>,
}

impl Line<'_> {
    /// Returns the entry in the installed format, with a line end.
    pub fn render(self) -> String {
        let line = if FORMAT.get() == Some(&LogFormat::Json) { self.into_json().to_string() } else { self.text() };
        line + "\n"
    }

    /// Returns the message on one line, after the ids of its request.
    pub fn message_with_ids(&self) -> String {
        let ids = self.trace.into_iter().flat_map(|trace| [trace.request_id()].into_iter().chain(trace.traceparent()));
        String::from_iter(ids.map(|id| format!("[{id}] "))) + &self.message.replace(char::is_control, " ")
    }

    fn text(&self) -> String {
        match (self.service, self.level) {
            (Some(service), level) => {
                format!("{} {level:5} {service}: {}", self.time.to_the_millisecond(), self.message_with_ids())
            }
            (None, Level::Error) => format!("error: {}", self.message),
            (None, _) => format!("warning: {}", self.message),
        }
    }

    fn into_json(self) -> Value {
        let time = self.time.to_the_millisecond();
        let level = self.level.as_str().to_ascii_lowercase();
        let common = [
            ("time", Some(time.as_str())),
            ("level", Some(&level)),
            ("service", self.service.map(Service::name)),
            ("message", Some(self.message)),
            ("request_id", self.trace.map(Trace::request_id)),
            ("traceparent", self.trace.and_then(Trace::traceparent)),
            ("trace_id", self.trace.and_then(Trace::trace_id)),
        ];
        let present = common.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?.into())));
        present.chain(self.fields).collect::<Map<_, _>>().into()
    }
}
