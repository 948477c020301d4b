//! A regular expression that has to cover a whole text. Nothing backtracks: matching takes time in proportion to the
//! compiled size and to the text.

use regex_lite::{Regex, RegexBuilder};

use crate::limits::require_at_most;
use crate::{Error, Result, quoted};

const LONGEST: usize = 4 << 10;
/// Compiled. The library tells only whether a pattern fits a size.
const SMALLER: [usize; 2] = [1 << 10, 4 << 10];
const LARGEST: usize = 32 << 10;
const BYTES_OF_A_STATE: usize = 32;
/// To compile costs about as much as to read a text of this length.
const COMPILING: usize = 16;

/// It is compiled for each use: kept so, `a{1000}` would hold 32 KiB and its matcher's tables for as long as its policy
/// stands.
#[derive(Debug, Clone)]
pub struct Pattern {
    anchored: String,
    size: usize,
}

impl Pattern {
    /// It is compiled alone first, or `a)|(b` would escape from the anchors.
    pub fn read(written: &str) -> Result<Self> {
        require_at_most(LONGEST, written.len(), "bytes of regular expression")?;
        let anchored = format!(r"\A(?:{written})\z");
        compile(written, LARGEST).and_then(|_| compile(&anchored, LARGEST)).map_err(|reason| {
            Error::Malformed(format!("{} is no usable regular expression: {reason}", quoted(written)))
        })?;
        let size = SMALLER.into_iter().find(|size| compile(&anchored, *size).is_ok()).unwrap_or(LARGEST);
        Ok(Self { anchored, size })
    }

    pub fn covers(&self, text: &str) -> bool {
        compile(&self.anchored, self.size).is_ok_and(|regex| regex.is_match(text))
    }

    /// The most that a text of this length can take.
    pub fn steps(&self, length: usize) -> usize {
        self.size / BYTES_OF_A_STATE * (COMPILING + length)
    }
}

fn compile(pattern: &str, size: usize) -> Result<Regex, regex_lite::Error> {
    RegexBuilder::new(pattern).size_limit(size).build()
}
