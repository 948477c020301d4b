//! The log lines that a core system keeps for its `logs` route.

use crate::paging::SortField;
use crate::record::Record;
use crate::time::Period;

pub const SORT_FIELDS: &[SortField<LogLine>] = &[
    ("logId", |a, b| a.id.cmp(&b.id)),
    ("entryDate", |a, b| a.created_at.cmp(&b.created_at)),
    ("logger", |a, b| a.logger.cmp(&b.logger)),
    ("system", |a, b| a.system.cmp(&b.system)),
    ("logLevel", |a, b| a.severity.cmp(&b.severity)),
];

/// The time of a line is its record's `created_at`.
#[derive(Debug, Clone, PartialEq)]
pub struct LogLine {
    /// The name on the certificate of the service that wrote it.
    pub system: String,
    pub severity: Severity,
    /// The module that wrote it.
    pub logger: String,
    pub message: String,
}

/// The reference's levels, mildest first.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::EnumString, strum::IntoStaticStr, strum::VariantNames,
)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum Severity {
    All,
    Trace,
    Debug,
    Info,
    Warn,
    Error,
    Fatal,
    Off,
}

#[derive(Debug, Clone)]
pub struct LogFilter {
    least_severity: Option<Severity>,
    period: Period,
    /// A part of the logger's name, in lower case.
    logger: Option<String>,
}

impl LogFilter {
    pub fn new(least_severity: Option<Severity>, period: Period, logger: Option<&str>) -> Self {
        Self { least_severity, period, logger: logger.map(str::to_lowercase) }
    }

    pub fn admits(&self, line: &Record<LogLine>) -> bool {
        self.least_severity.is_none_or(|least| line.severity >= least)
            && self.period.holds(line.created_at)
            && self.logger.as_ref().is_none_or(|part| line.logger.to_lowercase().contains(part))
    }
}
