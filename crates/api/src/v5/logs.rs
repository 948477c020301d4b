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
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LogQueryForm {
    pagination: Object<PaginationForm>,
    from: Text,
    to: Text,
    #[schemars(with = "OneOf<Severity>")]
    severity: Text,
    logger: Text,
}

impl LogQueryForm {
    pub fn paging(&self) -> Result<Paging> {
        self.pagination.paging("entryDate", Direction::Desc)
    }

    pub fn filter(&self) -> Result<LogFilter> {
        let severity = self.severity.choice("severity")?;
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
    severity: &'static str,
    message: &'a str,
}

impl<'a> LogLineView<'a> {
    pub fn new(line: &'a Record<LogLine>) -> Self {
        Self {
            log_id: line.id.to_string(),
            entry_date: Date(line.created_at),
            logger: &line.logger,
            severity: line.severity.into(),
            message: &line.message,
        }
    }
}
