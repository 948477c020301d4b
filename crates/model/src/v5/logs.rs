//! The `/general/mgmt/logs` route of every core system.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::listing::PaginationForm;
use crate::Result;
use crate::log::{LogFilter, LogLine, Severity};
use crate::paging::{Direction, Paging};
use crate::record::Record;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Object, Text};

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
        LogFilter::new(self.severity.choice("severity")?, &self.from, &self.to, &self.logger)
    }
}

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
