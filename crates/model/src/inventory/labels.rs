//! The labels of members, such as `hall=2`. Keys and values are compared without letter case.

use std::fmt;
use std::sync::Arc;

use icu_normalizer::ComposingNormalizerBorrowed;

use crate::limits::require_at_most;
use crate::text::is_unprintable;
use crate::{Error, Result, quoted};

const MAX_KEY_LENGTH: usize = 63;
const MAX_VALUE_LENGTH: usize = 255;
const MAX_LABELS: usize = 64;

/// The key of a label, in lower case.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LabelKey(String);

impl LabelKey {
    /// The fields that every member has. A label with such a key would look like the field, and have no effect.
    pub const FIELDS: [&str; 4] = ["name", "role", "until", "provides"];

    /// Parses a key into lower case. It must be one that a selector can contain.
    pub fn parse(text: &str) -> Result<Self> {
        let key = one_line(&text.to_lowercase(), MAX_KEY_LENGTH)?;
        if key.contains(['=', ',']) {
            return Err(Error::Malformed(format!("the key {} has a comma or an equals sign", quoted(text))));
        }
        if Self::FIELDS.contains(&key.as_str()) {
            return Err(Error::Malformed(format!("{key} is a field of every member, and not a label")));
        }
        Ok(Self(key))
    }

    /// Wraps a key without validating it. Use this for a key that was parsed before it was stored.
    pub fn from_stored(key: String) -> Self {
        Self(key)
    }

    /// Returns the key as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for LabelKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A key with its value. The value keeps the letter case in which it was written.
#[derive(Debug, Clone, PartialEq)]
pub struct Label {
    /// `key=value` in lower case.
    term: Arc<str>,
    value: Box<str>,
}

impl Label {
    /// Parses the value of a label. Line breaks and runs of spaces become one space.
    pub fn new(key: &LabelKey, value: &str) -> Result<Self> {
        let value = one_line(value, MAX_VALUE_LENGTH).map_err(|error| error.within(key.as_str()))?;
        Ok(Self::from_stored(key.as_str(), &value))
    }

    /// Parses `key=value`.
    pub fn parse(text: &str) -> Result<Self> {
        let malformed = || Error::Malformed(format!("{} is not written like hall=2", quoted(text)));
        let (key, value) = text.split_once('=').ok_or_else(malformed)?;
        Self::new(&LabelKey::parse(key)?, value)
    }

    /// Builds a label without validating it. Use this for a label that was parsed before it was stored.
    pub fn from_stored(key: &str, value: &str) -> Self {
        Self { term: format!("{key}={}", value.to_lowercase()).into(), value: value.into() }
    }

    /// Returns the key, in lower case.
    pub fn key(&self) -> &str {
        self.term.split_once('=').map_or("", |(key, _)| key)
    }

    /// Returns the value as it was written.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// Returns `key=value` in lower case, which is equal for the labels that count as the same.
    pub fn term(&self) -> &Arc<str> {
        &self.term
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.key(), self.value)
    }
}

/// A set of labels with different keys, sorted by key.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Labels(Vec<Label>);

impl Labels {
    /// Collects `labels`. Fails if there are too many, or if a key occurs twice.
    pub fn new(labels: impl IntoIterator<Item = Label>) -> Result<Self> {
        let mut labels = Vec::from_iter(labels);
        require_at_most(MAX_LABELS, labels.len(), "labels")?;
        labels.sort_by(|one, other| one.key().cmp(other.key()));
        if let Some(twice) = labels.windows(2).find(|pair| pair[0].key() == pair[1].key()) {
            return Err(Error::Malformed(format!("the key {} occurs twice", quoted(twice[0].key()))));
        }
        labels.shrink_to_fit();
        Ok(Self(labels))
    }

    /// Wraps labels without validating them. Use this for labels that were stored in the order of their keys.
    pub(super) fn from_stored(labels: Vec<Label>) -> Self {
        Self(labels)
    }

    /// Returns these labels without those that have one of the `removed` keys, and with each of `added` in the place
    /// of any label that has its key.
    pub fn changed(&self, removed: &[LabelKey], added: &Self) -> Result<Self> {
        let is_kept =
            |label: &&Label| added.get(label.key()).is_none() && !removed.iter().any(|key| key.as_str() == label.key());
        Self::new(self.iter().filter(is_kept).chain(added.iter()).cloned())
    }

    /// Returns the label that has this key.
    pub fn get(&self, key: &str) -> Option<&Label> {
        self.0.iter().find(|label| label.key() == key)
    }

    /// Whether one of these labels equals `wanted`, in any letter case.
    pub fn contains(&self, wanted: &Label) -> bool {
        self.0.iter().any(|label| label.term == wanted.term)
    }

    /// Iterates over the labels in the order of their keys.
    pub fn iter(&self) -> impl Iterator<Item = &Label> {
        self.0.iter()
    }

    /// Returns each key with its value as it was written.
    pub fn to_map(&self) -> std::collections::BTreeMap<String, String> {
        self.iter().map(|label| (label.key().to_owned(), label.value().to_owned())).collect()
    }
}

/// Joins the words of `text` with single spaces, in Unicode's composed form (NFC), so that `ü` is the same however it
/// was typed. Fails if the result is empty, too long or unprintable.
fn one_line(text: &str, max_length: usize) -> Result<String> {
    let line = Vec::from_iter(ComposingNormalizerBorrowed::new_nfc().normalize(text).split_whitespace()).join(" ");
    let fault = if line.is_empty() {
        "is empty".to_owned()
    } else if line.chars().count() > max_length {
        format!("is longer than {max_length} characters")
    } else if line.contains(is_unprintable) {
        "has a control character".to_owned()
    } else {
        return Ok(line);
    };
    Err(Error::Malformed(format!("{} {fault}", quoted(text))))
}
