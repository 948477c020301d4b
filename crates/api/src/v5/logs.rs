//! The `/general/mgmt/logs` route of every core system.

use fletch_model::Result;
use fletch_model::log::{LogFilter, LogLine, Severity};
use fletch_model::paging::{Direction, Paging};
use fletch_model::record::Record;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::listing::PaginationForm;
use crate::wire::listing::read_period;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Object, Text};

/// The filters and the paging of a search in a core system's log.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LogQueryForm {
    pub pagination: Object<PaginationForm>,
    pub from: Text,
    pub to: Text,
    #[schemars(with = "OneOf<Severity>")]
    pub severity: Text,
    #[serde(alias = "loggerStr")]
    pub logger: Text,
}

impl LogQueryForm {
    /// Reads the paging. By default the newest line comes first.
    pub fn paging(&self) -> Result<Paging> {
        self.pagination.paging("entryDate", Direction::Desc)
    }

    /// Reads the filter on the severity, the period and the logger.
    pub fn filter(&self) -> Result<LogFilter> {
        let severity = self.severity.choice("severity")?;
        let period = read_period(("from", &self.from), ("to", &self.to))?;
        Ok(LogFilter::new(severity, period, self.logger.given()))
    }
}

/// One line of a core system's log.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogLineView {
    pub log_id: String,
    pub entry_date: Date,
    pub logger: String,
    #[schemars(with = "OneOf<Severity>")]
    pub severity: String,
    pub message: String,
}

impl LogLineView {
    /// Builds the view of a log line.
    pub fn new(line: &Record<LogLine>) -> Self {
        Self {
            log_id: line.id.to_string(),
            entry_date: Date(line.created_at),
            logger: line.logger.clone(),
            severity: <&str>::from(line.severity).to_owned(),
            message: line.message.clone(),
        }
    }
}
