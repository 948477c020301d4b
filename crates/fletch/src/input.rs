//! Reading the commands' input files. The path `-` is standard input.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Reads a whole text file, and fails if it has more than `limit` bytes.
pub fn read(path: &Path, limit: usize) -> anyhow::Result<String> {
    Ok(fletch_pki::read_text_from(open(path)?, limit)?)
}

/// Reads a whole file, and fails if it has more than `limit` bytes.
pub fn read_bytes(path: &Path, limit: usize) -> anyhow::Result<Vec<u8>> {
    Ok(fletch_pki::read_to_end(open(path)?, limit)?)
}

fn open(path: &Path) -> std::io::Result<Box<dyn Read>> {
    Ok(if path == Path::new("-") { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) })
}
