//! Parsers for the values of settings.

use std::path::Path;
use std::time::Duration;

use anyhow::Context;

/// Reads a file that holds one secret. A byte-order mark and trailing line ends are dropped. An empty secret is an
/// error.
pub fn read_secret(file: &Path) -> anyhow::Result<String> {
    let text = std::fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
    let secret = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    anyhow::ensure!(!secret.is_empty(), "{} is empty", file.display());
    Ok(secret.to_owned())
}

/// Parses a duration such as `90`, `500ms`, `90s`, `15m`, `12h` or `7d`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = match unit.trim() {
        "ms" => Some(Duration::from_millis(1)),
        "" | "s" => Some(Duration::from_secs(1)),
        "m" | "min" => Some(Duration::from_mins(1)),
        "h" => Some(Duration::from_hours(1)),
        "d" => Some(Duration::from_hours(24)),
        _ => None,
    };
    let length = unit.zip(digits.parse::<u32>().ok()).map(|(unit, count)| unit * count);
    length.ok_or_else(|| "write a whole number of seconds, or one with a unit: 500ms, 90s, 15m, 12h, 7d".into())
}

/// Parses a [`duration`] that must not be zero.
pub fn period(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|length| !length.is_zero()).ok_or_else(|| "it must be longer than zero".into())
}

/// Parses a [`period`] that must be a whole number of seconds.
pub fn whole_seconds(text: &str) -> Result<Duration, String> {
    Some(period(text)?).filter(|length| length.subsec_nanos() == 0).ok_or_else(|| "it must be whole seconds".into())
}
