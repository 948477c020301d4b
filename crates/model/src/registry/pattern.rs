//! Regular expressions that must match a whole text. Matching never backtracks, so its time is proportional to the
//! compiled size and to the length of the text.

use regex_lite::{Regex, RegexBuilder};

use super::java_pattern::{Translation, translate};
use crate::limits::require_at_most;
use crate::{Error, Result, quoted};

const MAX_LENGTH: usize = 4 << 10;
/// The size classes of compiled patterns, in bytes. The library does not report a size, only whether a pattern fits a
/// limit.
const SIZES: [usize; 3] = [1 << 10, 4 << 10, MAX_SIZE];
const MAX_SIZE: usize = 32 << 10;
const BYTES_PER_STATE: usize = 32;
/// Setting up a matcher costs about as much as reading a text of this length.
const SETUP_COST: usize = 4;

/// A compiled regular expression.
#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    regex: Regex,
    size: usize,
    /// A part of the pattern that means something else to Java, if there is one.
    pub ambiguity: Option<&'static str>,
}

impl Pattern {
    /// Compiles a pattern, anchored at both ends. Fails if the pattern is invalid, too long, or too large when
    /// compiled.
    pub fn parse(written: &str) -> Result<Self> {
        require_at_most(MAX_LENGTH, written.len(), "bytes of regular expression")?;
        let unusable =
            |reason| Error::Malformed(format!("{} is not a usable regular expression: {reason}", quoted(written)));
        let Translation { pattern, ambiguity } = translate(written);
        // The pattern must compile alone, or `a)|(b` would escape from the anchors.
        compile(&pattern, MAX_SIZE).map_err(unusable)?;
        let anchored = format!(r"\A(?:{pattern})\z");
        let of_size = |size| compile(&anchored, size).map(|regex| Self { regex, size, ambiguity });
        let [small, medium, large] = SIZES;
        of_size(small).or_else(|_| of_size(medium)).or_else(|_| of_size(large)).map_err(unusable)
    }

    /// Whether the pattern matches the whole of `text`.
    pub fn is_match(&self, text: &str) -> bool {
        // A clone shares the compiled pattern and has a matcher of its own. The original would keep its matcher's
        // tables, which are several times as large as the pattern, for as long as its policy exists.
        self.regex.clone().is_match(text)
    }

    /// Returns the maximum number of steps that matching a text of `length` bytes can take.
    pub fn steps(&self, length: usize) -> usize {
        self.size / BYTES_PER_STATE * (SETUP_COST + length)
    }
}

fn compile(pattern: &str, size: usize) -> Result<Regex, regex_lite::Error> {
    RegexBuilder::new(pattern).size_limit(size).build()
}
