//! Arrowhead 5's language for requirements on metadata, which lookups, orchestration and policies all use.
//!
//! A condition on a missing key fails under every operator, including the negated ones, so nobody passes by leaving a
//! key out. A condition also fails on a text that is too long for its operator.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::{iter, slice};

use serde::{Deserialize, Serialize};
use serde_json::{Number, Value};

use super::Metadata;
use super::pattern::Pattern;
use crate::limits::{json_size, require_at_most};
use crate::{Error, Result, quoted};

const MAX_CONDITIONS: usize = 256;
const MAX_PATTERNS: usize = 16;
const MAX_BYTES: usize = 256 << 10;
const MAX_OPERANDS: usize = 10_000;
const MAX_PATTERN_INPUT_LENGTH: usize = 8 << 10;
const MAX_IGNORE_CASE_INPUT_LENGTH: usize = 64 << 10;
/// The maximum number of steps for matching one list against all records of a lookup. At worst that is about a second
/// of work.
const MAX_STEPS: usize = 100_000_000;
/// The limit on matching steps that run on a server's worker thread. They take a few milliseconds at worst.
pub const QUICK_STEPS: usize = 300_000;

/// Counts the conditions, regular expressions and bytes of the requirements in one list or one policy, which share
/// their limits.
#[derive(Default)]
pub struct Budget {
    conditions: usize,
    patterns: usize,
    bytes: usize,
}

impl Budget {
    /// Parses one requirement and charges it to the budget. Fails if it is malformed or exceeds a limit.
    pub fn read(&mut self, written: Metadata) -> Result<Requirement> {
        self.conditions += written.len().max(1);
        require_at_most(MAX_CONDITIONS, self.conditions, "conditions")?;
        self.bytes += json_size(&written);
        require_at_most(MAX_BYTES, self.bytes, "bytes of requirements")?;
        let read = |(path, wanted): (&String, _)| {
            let condition = Condition::parse(path, wanted).map_err(|error| error.within(&quoted(path)))?;
            self.patterns += usize::from(matches!(condition.test, Test::Pattern(_)));
            require_at_most(MAX_PATTERNS, self.patterns, "regular expressions").map(|()| condition)
        };
        let conditions = written.iter().map(read).collect::<Result<Vec<_>>>()?;
        let flaw = find_flaw(&written, &conditions);
        Ok(Requirement { written, conditions, flaw })
    }
}

/// Conditions on metadata that must all hold, such as `{"floor": {"op": "LESS_THAN", "value": 3}}`. A requirement is
/// compared, stored and sent as it was written.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "Metadata", into = "Metadata")]
pub struct Requirement {
    written: Metadata,
    conditions: Vec<Condition>,
    /// Why a condition restricts less than it seems to, if one does.
    flaw: Option<Box<Error>>,
}

impl Requirement {
    /// Parses a list of alternatives, which share one [`Budget`]. Refuses a regular expression that Java would read
    /// otherwise.
    pub fn list(alternatives: Vec<Metadata>) -> Result<Vec<Self>> {
        let mut budget = Budget::default();
        let read = |written| {
            let requirement = budget.read(written)?;
            let ambiguity = requirement.conditions.iter().find_map(Condition::ambiguity);
            ambiguity.map_or(Ok(requirement), |ambiguity| Err(Error::Malformed(ambiguity)))
        };
        alternatives.into_iter().map(read).collect()
    }

    /// Whether `metadata` meets every condition of this requirement.
    pub fn is_met_by(&self, metadata: Option<&Metadata>) -> bool {
        self.conditions.iter().all(|condition| condition.holds(metadata))
    }

    /// Like [`Self::is_met_by`], for metadata whose values can only be strings, as in 4.6.
    ///
    /// The string `"true"` does not equal `true`, but it must not pass as "not `true`" either. So a negated condition
    /// holds only if its test applies to strings.
    pub(crate) fn is_met_by_text(&self, metadata: Option<&Metadata>) -> bool {
        let mut negated = self.conditions.iter().filter(|condition| condition.negated);
        negated.all(|condition| condition.compares_text(metadata)) && self.is_met_by(metadata)
    }

    /// Refuses a condition that would restrict less than it seems to. That is an operation with a field besides `op`
    /// and `value`, a negated operation with a value that its test can never match, or a regular expression that Java
    /// would read otherwise.
    pub fn require_effective(&self) -> Result<()> {
        self.flaw.as_deref().cloned().map_or(Ok(()), Err)
    }

    /// Whether [`Self::require_effective`] accepts the requirement.
    pub(crate) fn is_effective(&self) -> bool {
        self.flaw.is_none()
    }

    /// Estimates the steps needed to match `metadata`. Returns `None` if they are more than [`QUICK_STEPS`].
    pub(crate) fn quick_steps(&self, metadata: Option<&Metadata>) -> Option<usize> {
        let steps = steps(slice::from_ref(self), iter::once(metadata), QUICK_STEPS);
        (steps <= QUICK_STEPS).then_some(steps)
    }

    /// Returns the requirement as the JSON object that it was parsed from.
    pub fn as_written(&self) -> &Metadata {
        &self.written
    }
}

/// Finds the first condition that restricts less than it seems to, and returns the error that refuses it.
fn find_flaw(written: &Metadata, conditions: &[Condition]) -> Option<Box<Error>> {
    for ((path, wanted), condition) in written.iter().zip(conditions) {
        let flaw = |message: String| Some(Box::new(Error::Malformed(message).within(&quoted(path))));
        let operation = wanted.as_object().filter(|fields| fields.contains_key("op") && fields.contains_key("value"));
        let mut fields = operation.into_iter().flat_map(Metadata::keys);
        if let Some(field) = fields.find(|field| !["op", "value"].contains(&field.as_str())) {
            return flaw(format!("{} is not a field of an operation, which has op and value", quoted(field)));
        }
        if let Some(ambiguity) = condition.ambiguity() {
            return flaw(ambiguity);
        }
        if condition.negated && !condition.test.accepts(&condition.given) {
            return flaw("value has a type that op does not compare, so the condition would always hold".into());
        }
    }
    None
}

/// Whether `alternatives` is empty, or `metadata` meets at least one of them.
pub fn any_is_met(alternatives: &[Requirement], metadata: Option<&Metadata>) -> bool {
    crate::registry::query::any_of(alternatives, |requirement| requirement.is_met_by(metadata))
}

/// Fails if matching `alternatives` against these records would take too long. The cost is estimated before any
/// matching is done.
pub fn require_affordable<'a>(
    alternatives: &[Requirement],
    records: impl Iterator<Item = Option<&'a Metadata>> + Clone,
) -> Result<()> {
    require_at_most(MAX_STEPS, steps(alternatives, records, MAX_STEPS), "steps of matching or more")
        .map_err(|error| error.within("ask for fewer records, or with simpler requirements"))
}

/// Estimates the steps needed to match `alternatives` against these records. Counting stops once it exceeds `limit`.
pub fn steps<'a>(
    alternatives: &[Requirement],
    records: impl Iterator<Item = Option<&'a Metadata>> + Clone,
    limit: usize,
) -> usize {
    let mut steps = 0;
    for condition in alternatives.iter().flat_map(|requirement| &requirement.conditions) {
        for metadata in records.clone() {
            steps += condition.steps(metadata);
            if steps > limit {
                return steps;
            }
        }
    }
    steps
}

impl TryFrom<Metadata> for Requirement {
    type Error = Error;

    fn try_from(written: Metadata) -> Result<Self> {
        Budget::default().read(written)
    }
}

impl From<Requirement> for Metadata {
    fn from(requirement: Requirement) -> Self {
        requirement.written
    }
}

impl PartialEq for Requirement {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written
    }
}

#[derive(Debug, Clone)]
struct Condition {
    /// The path to the value. Each part is a key, with an optional index into the list under that key.
    path: Vec<(String, Option<usize>)>,
    test: Test,
    negated: bool,
    given: Value,
}

#[derive(Debug, Clone)]
enum Test {
    Equals,
    Text(fn(&str, &str) -> bool),
    /// A test on strings that ignores letter case, with the given string in lower case.
    TextIgnoringCase(fn(&str, &str) -> bool, String),
    /// A regular expression, or `None` if the given value is not a string.
    Pattern(Option<Pattern>),
    Compare(fn(Ordering) -> bool),
    Size,
    Contains,
    ContainsAny(HashSet<Value>),
    In,
}

impl Condition {
    /// Parses one condition. An object with both `op` and `value` is an operation. Any other value is tested for
    /// equality.
    fn parse(path: &str, wanted: &Value) -> Result<Self> {
        let path = path.split('.').map(path_part).collect();
        let Some((operator, given)) = wanted.get("op").zip(wanted.get("value")) else {
            return Ok(Self { path, test: Test::Equals, negated: false, given: wanted.clone() });
        };
        require_at_most(MAX_OPERANDS, given.as_array().map_or(0, Vec::len), "values")?;
        let name = operator.as_str().map_or_else(|| operator.to_string(), |name| name.trim().to_ascii_uppercase());
        let (test, negated) = match name.as_str() {
            "REGEXP" => (Test::Pattern(given.as_str().map(Pattern::parse).transpose()?), false),
            "LESS_THAN" => (Test::Compare(Ordering::is_lt), false),
            "LESS_THAN_OR_EQUALS_TO" => (Test::Compare(Ordering::is_le), false),
            "GREATER_THAN" => (Test::Compare(Ordering::is_gt), false),
            "GREATER_THAN_OR_EQUALS_TO" => (Test::Compare(Ordering::is_ge), false),
            "SIZE_EQUALS" => (Test::Size, false),
            "SIZE_NOT_EQUALS" => (Test::Size, true),
            other => {
                let plain = other.strip_prefix("NOT_");
                let unknown = || Error::Malformed(format!("{} is not a known operator", quoted(other)));
                (negatable_test(plain.unwrap_or(other), given).ok_or_else(unknown)?, plain.is_some())
            }
        };
        Ok(Self { path, test, negated, given: given.clone() })
    }

    /// Says what Java would read otherwise, if the condition has a regular expression with such a part.
    fn ambiguity(&self) -> Option<String> {
        let Test::Pattern(Some(pattern)) = &self.test else { return None };
        Some(format!("the regular expression has {}, which means something else to Java", pattern.ambiguity?))
    }

    fn holds(&self, metadata: Option<&Metadata>) -> bool {
        self.operand(metadata).is_some_and(|stored| self.test.passes(stored, &self.given) != self.negated)
    }

    /// Estimates how many bytes or values the test has to look at.
    fn steps(&self, metadata: Option<&Metadata>) -> usize {
        match (&self.test, self.operand(metadata)) {
            (_, None) => 1,
            (Test::Pattern(Some(pattern)), Some(stored)) => pattern.steps(stored.as_str().map_or(0, str::len)),
            (Test::Equals | Test::In | Test::Compare(_), Some(_)) => size_of_value(&self.given),
            (_, Some(stored)) => size_of_value(stored),
        }
    }

    fn operand<'a>(&self, metadata: Option<&'a Metadata>) -> Option<&'a Value> {
        self.find(metadata).filter(|stored| stored.as_str().map_or(0, str::len) <= self.test.max_text_length())
    }

    fn compares_text(&self, metadata: Option<&Metadata>) -> bool {
        let accepts_text = match self.test {
            Test::Equals | Test::Text(_) | Test::TextIgnoringCase(..) | Test::Pattern(_) => self.given.is_string(),
            Test::Size => self.given.is_number(),
            Test::In => self.given.as_array().is_some_and(|given| given.iter().all(Value::is_string)),
            Test::Compare(_) | Test::Contains | Test::ContainsAny(_) => false,
        };
        accepts_text && self.find(metadata).is_some_and(Value::is_string)
    }

    fn find<'a>(&self, mut object: Option<&'a Metadata>) -> Option<&'a Value> {
        let mut found = None;
        for (key, index) in &self.path {
            let value = object?.get(key)?;
            let value = index.map_or(Some(value), |index| value.get(index))?;
            object = value.as_object();
            found = Some(value);
        }
        found.filter(|value| !value.is_null())
    }
}

impl Test {
    fn max_text_length(&self) -> usize {
        match self {
            Self::Pattern(_) => MAX_PATTERN_INPUT_LENGTH,
            Self::TextIgnoringCase(..) => MAX_IGNORE_CASE_INPUT_LENGTH,
            _ => usize::MAX,
        }
    }

    /// Whether any stored value could pass this test against `given`.
    fn accepts(&self, given: &Value) -> bool {
        match self {
            Self::Equals | Self::Contains => true,
            Self::Text(_) | Self::TextIgnoringCase(..) | Self::Pattern(_) => given.is_string(),
            Self::Compare(_) | Self::Size => given.is_number(),
            Self::ContainsAny(_) | Self::In => given.is_array(),
        }
    }

    /// Applies the test. Operands of a type that the test does not compare fail it.
    fn passes(&self, stored: &Value, given: &Value) -> bool {
        use Value::{Array, Number, String};
        match (self, stored, given) {
            (Self::Equals, ..) => stored == given,
            (Self::Text(test), String(stored), String(given)) => test(stored, given),
            (Self::TextIgnoringCase(test, given), String(stored), String(_)) => test(&stored.to_lowercase(), given),
            (Self::Pattern(Some(pattern)), String(stored), _) => pattern.is_match(stored),
            (Self::Compare(test), Number(stored), Number(given)) => compare(stored, given).is_some_and(test),
            (Self::Size, String(stored), Number(size)) => has_size(stored.chars().count(), size),
            (Self::Size, Array(stored), Number(size)) => has_size(stored.len(), size),
            (Self::Contains, Array(stored), _) => stored.contains(given),
            (Self::ContainsAny(given), Array(stored), _) => stored.iter().any(|item| given.contains(item)),
            (Self::In, _, Array(given)) => given.contains(stored),
            _ => false,
        }
    }
}

fn negatable_test(name: &str, given: &Value) -> Option<Test> {
    let text_test = |name| -> Option<fn(&str, &str) -> bool> {
        match name {
            "EQUALS" => Some(|stored, given| stored == given),
            "INCLUDES" => Some(|stored, given| stored.contains(given)),
            "STARTS_WITH" => Some(|stored, given| stored.starts_with(given)),
            "ENDS_WITH" => Some(|stored, given| stored.ends_with(given)),
            _ => None,
        }
    };
    match (name, name.strip_suffix("_IGNORE_CASE")) {
        ("EQUALS", _) => Some(Test::Equals),
        ("CONTAINS", _) => Some(Test::Contains),
        ("CONTAINS_ANY", _) => Some(Test::ContainsAny(given.as_array().into_iter().flatten().cloned().collect())),
        ("IN", _) => Some(Test::In),
        (_, Some(name)) => {
            text_test(name).map(|test| Test::TextIgnoringCase(test, given.as_str().unwrap_or_default().to_lowercase()))
        }
        (name, None) => text_test(name).map(Test::Text),
    }
}

/// Splits a part such as `ports[1]` into a key and an index. Any other text is a key without an index.
fn path_part(part: &str) -> (String, Option<usize>) {
    let indexed = part.strip_suffix(']').and_then(|part| part.rsplit_once('['));
    match indexed.and_then(|(key, index)| Some((key, index.parse().ok()?))) {
        Some((key, index)) => (key.to_owned(), Some(index)),
        None => (part.to_owned(), None),
    }
}

fn size_of_value(value: &Value) -> usize {
    1 + match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(size_of_value).sum(),
        Value::Object(fields) => fields.iter().map(|(key, value)| key.len() + size_of_value(value)).sum(),
        _ => 0,
    }
}

/// Compares two numbers. Whole numbers are compared as integers, because a float holds only 53 bits.
fn compare(a: &Number, b: &Number) -> Option<Ordering> {
    match a.as_i128().zip(b.as_i128()) {
        Some((a, b)) => Some(a.cmp(&b)),
        None => a.as_f64()?.partial_cmp(&b.as_f64()?),
    }
}

fn has_size(length: usize, size: &Number) -> bool {
    compare(&length.into(), size) == Some(Ordering::Equal)
}
