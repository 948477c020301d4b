//! The log lines that a core system keeps for its `logs` route.

use crate::record::Record;
use crate::time::Timestamp;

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
    pub least_severity: Option<Severity>,
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
    /// A part of the logger's name, in lower case.
    pub logger: Option<String>,
}

impl LogFilter {
    /// Times are compared to the second, as they are shown.
    pub fn admits(&self, line: &Record<LogLine>) -> bool {
        let second = line.created_at.seconds();
        self.least_severity.is_none_or(|least| line.severity >= least)
            && self.from.is_none_or(|from| second >= from.seconds())
            && self.to.is_none_or(|to| second <= to.seconds())
            && self.logger.as_ref().is_none_or(|part| line.logger.to_lowercase().contains(part))
    }
}
