//! The settings of one Java system, read from its properties files as Spring reads them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, anyhow, bail, ensure};
use fletch_model::{quoted, text};
use fletch_pki::{MAX_FILE_SIZE, read_bytes};
use java_properties::{LineContent, PropertiesIter};

/// How many placeholders are filled in for one value. Settings that refer to each other in a circle reach the limit.
const MAX_PLACEHOLDERS: usize = 16;

/// The settings of one system. It remembers which were asked for, so that the others can be reported.
pub(super) struct Properties {
    /// The file that takes precedence.
    pub file: PathBuf,
    values: BTreeMap<String, String>,
    asked_for: RefCell<BTreeSet<String>>,
}

impl Properties {
    /// Reads one file. Without a byte-order mark it is in Latin-1, as it is to Spring.
    pub fn read(file: &Path) -> anyhow::Result<Self> {
        Self::parse(file, &read_bytes(file, MAX_FILE_SIZE)?).with_context(|| file.display().to_string())
    }

    fn parse(file: &Path, bytes: &[u8]) -> anyhow::Result<Self> {
        let decoded = text::decode_lossy(bytes);
        ensure!(!decoded.contains('\0'), "it is not text, or it is UTF-16 without a byte-order mark; save it as UTF-8");
        let lines = Vec::from_iter(decoded.lines().flat_map(|line| line.split('\r')));
        let is_comment = |number: usize| lines.get(number - 1).is_some_and(|line| line.trim().starts_with(['#', '!']));
        let mut values = BTreeMap::new();
        for line in PropertiesIter::new(bytes) {
            match line.map(java_properties::Line::consume_content) {
                Ok(LineContent::KVPair(key, value)) => _ = values.insert(key, value),
                Ok(LineContent::Comment(_)) => {}
                // The crate reads escapes in comments too, and Java does not.
                Err(error) if error.line_number().is_some_and(is_comment) => {}
                // The crate's message could quote a password.
                Err(error) => bail!("line {} has a malformed \\u escape", error.line_number().unwrap_or_default()),
            }
        }
        Ok(Self { file: file.to_owned(), values, asked_for: RefCell::default() })
    }

    /// Returns these settings, overridden by those of `other`.
    pub fn overridden_by(mut self, other: Self) -> Self {
        self.values.extend(other.values);
        Self { file: other.file, ..self }
    }

    pub fn has_same_values(&self, other: &Self) -> bool {
        self.values == other.values
    }

    /// Returns the keys of all settings.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    /// Returns the keys of the settings that nobody has asked for. A key without a value is left out, because it may be
    /// the end of a password that an editor has wrapped.
    pub fn unread_keys(&self) -> impl Iterator<Item = &str> {
        let has_value = |key: &str| !self.values[key].trim_matches(['=', ' ']).is_empty();
        self.keys().filter(move |key| has_value(key) && !self.asked_for.borrow().contains(*key))
    }

    /// Returns a value as it is written, with its placeholders filled in from the other settings or from this program's
    /// environment.
    ///
    /// A placeholder's default is not used, because the Java system may well have the variable.
    pub fn verbatim(&self, key: &str) -> anyhow::Result<Option<String>> {
        self.asked_for.borrow_mut().insert(key.to_owned());
        let Some(mut value) = self.values.get(key).cloned() else { return Ok(None) };
        for _ in 0..MAX_PLACEHOLDERS {
            let placeholder = value.split_once("${").and_then(|(before, rest)| Some((before, rest.split_once('}')?)));
            let Some((before, (inside, after))) = placeholder else { return Ok(Some(value)) };
            let name = inside.split_once(':').map_or(inside, |(name, _)| name);
            let filling = self.values.get(name).cloned().or_else(|| std::env::var(name).ok());
            let unknown = || self.fault(key, &format!("set the variable {} as the Java system has it", quoted(name)));
            value = [before, &filling.ok_or_else(unknown)?, after].concat();
        }
        Err(self.fault(key, "its placeholders refer to each other in a circle"))
    }

    /// Returns a value without the space around it. An empty value counts as absent.
    pub fn text(&self, key: &str) -> anyhow::Result<Option<String>> {
        Ok(self.verbatim(key)?.map(|value| value.trim().to_owned()).filter(|value| !value.is_empty()))
    }

    /// Parses a value. `expected` says what it has to be, such as "a port".
    pub fn parsed<T: FromStr>(&self, key: &str, expected: &str) -> anyhow::Result<Option<T>> {
        self.converted(key, expected, |value| value.parse().ok())
    }

    /// Reads a value that is on or off, in any of Spring's spellings.
    pub fn flag(&self, key: &str) -> anyhow::Result<Option<bool>> {
        self.converted(key, "true or false", |value| match value.to_ascii_lowercase().as_str() {
            "true" | "on" | "yes" | "1" => Some(true),
            "false" | "off" | "no" | "0" => Some(false),
            _ => None,
        })
    }

    /// Reads a value that is one of `choices`, in any letter case.
    pub fn choice(&self, key: &str, choices: &[&'static str]) -> anyhow::Result<Option<&'static str>> {
        let find =
            |value: &str| choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(&value.replace('_', "-")));
        self.converted(key, &format!("one of {}", choices.join(", ")), find)
    }

    /// Reads a list that is separated by commas. `read` converts each item, which has to be what `expected` says.
    pub fn list<T>(&self, key: &str, expected: &str, read: impl Fn(&str) -> Option<T>) -> anyhow::Result<Vec<T>> {
        let items = |value: &str| value.split(',').map(str::trim).filter(|item| !item.is_empty()).map(&read).collect();
        Ok(self.converted(key, &format!("a list of {expected}"), items)?.unwrap_or_default())
    }

    /// The error for the setting `key`.
    pub fn fault(&self, key: &str, reason: &str) -> anyhow::Error {
        anyhow!("{}: {key}: {reason}", self.file.display())
    }

    fn converted<T>(
        &self,
        key: &str,
        expected: &str,
        convert: impl Fn(&str) -> Option<T>,
    ) -> anyhow::Result<Option<T>> {
        let fault = |value: &str| self.fault(key, &format!("{} is not {expected}", quoted(value)));
        self.text(key)?.map(|value| convert(&value).ok_or_else(|| fault(&value))).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SETTINGS: [(&str, &str); 3] = [("server.port", "8443"), ("domain.name", "core.example"), ("a", "p@ss=w:rd#")];

    fn parse(bytes: impl AsRef<[u8]>) -> anyhow::Result<Properties> {
        Properties::parse(Path::new("application.properties"), bytes.as_ref())
    }

    fn fault<T>(outcome: anyhow::Result<T>) -> String {
        outcome.err().expect("a fault").to_string()
    }

    /// Writes [`SETTINGS`] with random separators, spaces, comments, line ends and encoding.
    fn saved_somehow(random: &mut fastrand::Rng) -> Vec<u8> {
        let end = random.choice(["\n", "\r\n", "\r"]).unwrap();
        let mut lines = Vec::new();
        for (key, value) in SETTINGS {
            lines.extend(
                random.choice(["", " \t", "# Größe", "! server.port=1", r"# C:\users\plant"]).map(str::to_owned),
            );
            let continued = format!("=\\{end}    ");
            let separator = random.choice(["=", " = ", ":", ": ", " ", "\t=\t", &continued]).unwrap();
            let [before, after] = [(); 2].map(|()| random.choice(["", "  ", "\t"]).unwrap());
            lines.push(format!("{before}{key}{separator}{value}{after}"));
        }
        let text = lines.join(end) + random.choice(["", end]).unwrap();
        let marked = format!("\u{feff}{text}");
        match random.u8(..5) {
            0 => marked.into_bytes(),
            1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => text.chars().map(|latin| latin as u8).collect(),
            _ => text.into_bytes(),
        }
    }

    #[test]
    fn every_way_of_saving_gives_the_same_settings() {
        let mut random = fastrand::Rng::with_seed(21);
        for _ in 0..500 {
            let bytes = saved_somehow(&mut random);
            let properties = parse(&bytes).unwrap();
            for (key, value) in SETTINGS {
                assert_eq!(properties.text(key).unwrap().as_deref(), Some(value), "{}", bytes.escape_ascii());
            }
            assert_eq!(properties.unread_keys().count(), 0, "{}", bytes.escape_ascii());
        }
    }

    #[test]
    fn what_cannot_be_read_is_named() {
        assert!(fault(parse("a\0=\0b\0")).contains("UTF-16 without a byte-order mark"));
        assert_eq!(fault(parse("a=1\nb=se\\ucret")), r"line 2 has a malformed \u escape");
        let properties = parse("port=8443 # registry\nssl=\"true\"\nloop=${loop}\nhost=${NO_SUCH_HOST:core}").unwrap();
        assert!(fault(properties.parsed::<u16>("port", "a port")).ends_with("port: '8443 # registry' is not a port"));
        assert!(fault(properties.flag("ssl")).ends_with("is not true or false"));
        assert!(fault(properties.text("loop")).ends_with("in a circle"));
        assert!(fault(properties.text("host")).contains("set the variable 'NO_SUCH_HOST'"));
    }

    #[test]
    fn the_last_of_two_values_counts_and_placeholders_are_filled_in() {
        let properties = parse("server.port=1\nserver.port=3000\ndomain.port=${server.port:2}").unwrap();
        assert_eq!(properties.parsed("domain.port", "a port").unwrap(), Some(3000));
    }
}
