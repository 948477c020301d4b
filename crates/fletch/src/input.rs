//! What the commands read.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The content of a file of at most `limit` bytes, which is whole mebibytes. The path `-` is standard input.
pub fn read(path: &Path, limit: usize) -> anyhow::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    anyhow::ensure!(bytes.len() <= limit, "it is larger than {} MiB", limit >> 20);
    Ok(bytes)
}
