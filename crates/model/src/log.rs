//! The log lines that a core system keeps for its `logs` route.

use crate::paging::SortField;
use crate::record::Record;
use crate::time::Period;

/// The fields by which log lines can be sorted, besides those that every record has.
pub const SORT_FIELDS: &[SortField<LogLine>] = &[
    ("logId", |a, b| a.id.cmp(&b.id)),
    ("entryDate", |a, b| a.created_at.cmp(&b.created_at)),
    ("logger", |a, b| a.logger.cmp(&b.logger)),
    ("system", |a, b| a.system.cmp(&b.system)),
    ("logLevel", |a, b| a.severity.cmp(&b.severity)),
];

/// One line of a core system's log. The time of the line is its record's `created_at`.
#[derive(Debug, Clone, PartialEq)]
pub struct LogLine {
    /// The name on the certificate of the service that wrote the line.
    pub system: String,
    pub severity: Severity,
    /// The module that wrote the line.
    pub logger: String,
    pub message: String,
}

/// The log levels of the reference implementation, least severe first.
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

/// Selects log lines by minimum severity, time and logger.
#[derive(Debug, Clone)]
pub struct LogFilter {
    min_severity: Option<Severity>,
    period: Period,
    /// A part of the logger's name, in lower case.
    logger: Option<String>,
}

impl LogFilter {
    /// Creates a filter. `logger` matches any part of a logger's name, ignoring letter case.
    pub fn new(min_severity: Option<Severity>, period: Period, logger: Option<&str>) -> Self {
        Self { min_severity, period, logger: logger.map(str::to_lowercase) }
    }

    /// Whether `line` meets every condition of the filter.
    pub fn admits(&self, line: &Record<LogLine>) -> bool {
        self.min_severity.is_none_or(|min| line.severity >= min)
            && self.period.holds(line.created_at)
            && self.logger.as_ref().is_none_or(|part| line.logger.to_lowercase().contains(part))
    }
}
