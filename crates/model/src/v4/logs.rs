//! The `/mgmt/logs` route of every core system.

use serde::{Deserialize, Serialize};

use crate::log::{LogFilter, LogLine};
use crate::paging::SortField;
use crate::record::Record;
use crate::time::Timestamp;
use crate::wire::{Date, Text};
use crate::{Error, Result};

pub const SORT_FIELDS: &[SortField<LogLine>] = &[
    ("logId", |a, b| a.id.cmp(&b.id)),
    ("entryDate", |a, b| a.created_at.cmp(&b.created_at)),
    ("logger", |a, b| a.logger.cmp(&b.logger)),
    ("system", |a, b| a.system.cmp(&b.system)),
    ("logLevel", |a, b| a.severity.cmp(&b.severity)),
];

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct LogFilterForm {
    level: Text,
    from: Text,
    to: Text,
    logger: Text,
}

impl LogFilterForm {
    pub fn filter(&self) -> Result<LogFilter> {
        let (from, to) = (self.from.optional("from", Timestamp::parse)?, self.to.optional("to", Timestamp::parse)?);
        if from.zip(to).is_some_and(|(from, to)| to < from) {
            return Err(Error::Malformed("to is earlier than from".into()));
        }
        let logger = self.logger.given().map(str::to_lowercase);
        Ok(LogFilter { least_severity: self.level.choice("level")?, from, to, logger })
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LogLineView<'a> {
    log_id: String,
    entry_date: Date,
    logger: &'a str,
    log_level: &'static str,
    system_name: String,
    message: &'a str,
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
