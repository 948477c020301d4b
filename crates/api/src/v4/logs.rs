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
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LogFilterForm {
    #[schemars(with = "OneOf<Severity>")]
    pub level: Text,
    pub from: Text,
    pub to: Text,
    pub logger: Text,
}

impl LogFilterForm {
    /// Reads the filter on the level, the period and the logger.
    pub fn filter(&self) -> Result<LogFilter> {
        let severity = self.level.choice("level")?;
        let period = read_period(("from", &self.from), ("to", &self.to))?;
        Ok(LogFilter::new(severity, period, self.logger.given()))
    }
}

/// One line of a core system's log.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogLineView {
    pub log_id: String,
    pub entry_date: Date,
    pub logger: String,
    #[schemars(with = "OneOf<Severity>")]
    pub log_level: String,
    pub system_name: String,
    pub message: String,
    /// Always empty.
    pub exception: String,
}

impl LogLineView {
    /// Builds the view of a log line.
    pub fn new(line: &Record<LogLine>) -> Self {
        Self {
            log_id: line.id.to_string(),
            entry_date: Date(line.created_at),
            logger: line.logger.clone(),
            log_level: <&str>::from(line.severity).to_owned(),
            system_name: line.system.to_uppercase(),
            message: line.message.clone(),
            exception: String::new(),
        }
    }
}
