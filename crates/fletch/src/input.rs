//! Reading the commands' input files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Reads a whole file, and fails if it has more than `limit` bytes. The path `-` is standard input.
///
/// `limit` should be a whole number of mebibytes, because the error message gives it in MiB.
pub fn read(path: &Path, limit: usize) -> anyhow::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    anyhow::ensure!(bytes.len() <= limit, "it is larger than {} MiB", limit >> 20);
    Ok(bytes)
}
