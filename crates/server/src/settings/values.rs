//! Parsers for the values of settings.

use std::path::Path;
use std::time::Duration;

use fletch_pki::{MAX_PASSWORD_FILE_SIZE, read_text};

/// The longest duration that a setting accepts. Adding a much longer one to the clock would overflow.
const MAX_DURATION: Duration = Duration::from_hours(24 * u32::MAX as u64);

/// Reads a file that holds one secret. A byte-order mark and trailing line ends are dropped. An empty secret is an
/// error.
pub fn read_secret(file: &Path) -> anyhow::Result<String> {
    let content = read_text(file, MAX_PASSWORD_FILE_SIZE)?;
    let secret = content.trim_end_matches(['\r', '\n']);
    anyhow::ensure!(!secret.is_empty(), "{} is empty", file.display());
    Ok(secret.to_owned())
}

/// Parses a duration such as `500ms`, `90s`, `15m`, `12h` or `7d`. Only zero needs no unit, since the settings of the
/// Java reference count minutes in one place and milliseconds in another.
pub fn duration(text: &str) -> Result<Duration, String> {
    // The text is put in lower case because humantime reads `M` as months.
    let text = text.trim().to_ascii_lowercase();
    let parsed = humantime::parse_duration(&text).ok().filter(|parsed| *parsed <= MAX_DURATION);
    parsed.ok_or_else(|| "write a number with its unit: 500ms, 90s, 15m, 12h, 7d".into())
}

/// Parses a [`duration`] that must not be zero.
pub fn period(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|parsed| !parsed.is_zero()).ok_or_else(|| "it must be longer than zero".into())
}

/// Parses a [`period`] that must be a whole number of seconds.
pub fn whole_seconds(text: &str) -> Result<Duration, String> {
    Some(period(text)?).filter(|parsed| parsed.subsec_nanos() == 0).ok_or_else(|| "it must be whole seconds".into())
}

/// Parses a name that is safe to print anywhere.
pub fn short_name(text: &str) -> Result<String, String> {
    let name = text.trim();
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:".contains(c));
    if is_plain && (1..=64).contains(&name.len()) {
        return Ok(name.to_owned());
    }
    Err("write up to 64 letters, digits, dashes, underscores, dots and colons".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_needs_its_unit_unless_it_is_zero() {
        let in_seconds =
            [("0", 0), (" 90s ", 90), ("007s", 7), ("2000MS", 2), ("15M", 900), ("15 min", 900), ("1h", 3600)];
        for (text, seconds) in in_seconds {
            assert_eq!(duration(text), Ok(Duration::from_secs(seconds)), "{text}");
        }
        assert_eq!(duration("4294967295d"), Ok(MAX_DURATION));
        for text in ["", "s", "90", "-1", "1.5", "soon", "4294967296d", "18446744073709551615"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
