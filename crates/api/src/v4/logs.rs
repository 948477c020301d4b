//! The `/mgmt/logs` route of every core system.

use fletch_model::Result;
use fletch_model::log::{LogFilter, LogLine, Severity};
use fletch_model::record::Record;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::listing::read_period;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Text};

/// The query parameters that filter a core system's log.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LogFilterForm {
    #[schemars(with = "OneOf<Severity>")]
    level: Text,
    from: Text,
    to: Text,
    logger: Text,
}

impl LogFilterForm {
    pub fn filter(&self) -> Result<LogFilter> {
        let severity = self.level.choice("level")?;
        let period = read_period(("from", &self.from), ("to", &self.to))?;
        Ok(LogFilter::new(severity, period, self.logger.given()))
    }
}

/// One line of a core system's log.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogLineView<'a> {
    log_id: String,
    entry_date: Date,
    logger: &'a str,
    #[schemars(with = "OneOf<Severity>")]
    log_level: &'static str,
    system_name: String,
    message: &'a str,
    /// Always empty.
    exception: &'static str,
}

impl<'a> LogLineView<'a> {
    pub fn new(line: &'a Record<LogLine>) -> Self {
        Self {
            log_id: line.id.to_string(),
            entry_date: Date(line.created_at),
            logger: &line.logger,
            log_level: line.severity.into(),
            system_name: line.system.to_uppercase(),
            message: &line.message,
            exception: "",
        }
    }
}
