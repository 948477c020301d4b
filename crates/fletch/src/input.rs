//! Reading the commands' input files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Reads a whole text file, and fails if it has more than `limit` bytes. The path `-` is standard input.
pub fn read(path: &Path, limit: usize) -> anyhow::Result<String> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) };
    Ok(fletch_pki::read_text_from(source, limit)?)
}
