//! The environment file in a data folder, which holds the settings that a cloud always starts with.
//!
//! `fletch migrate` writes the file. A cloud that started without it could allow more than the Java cloud did, so
//! `fletch up` reads it by itself.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, anyhow, ensure};
use fletch_pki::{MAX_FILE_SIZE, read_text};
use fletch_server::settings::DataFolder;

/// The file's name in a data folder and in a backup.
pub const NAME: &str = "fletch.env";

/// The path of the environment file in `folder`.
pub fn path(folder: &DataFolder) -> PathBuf {
    folder.data.join(NAME)
}

/// Starts this program again with the file's variables, unless it has them all. A variable that is set already, even to
/// nothing, stays as it is.
pub(super) fn load(folder: &DataFolder) -> anyhow::Result<()> {
    let file = path(folder);
    if !file.exists() {
        return Ok(());
    }
    let mut missing = Vec::new();
    for variable in dotenvy::from_read_iter(read_text(&file, MAX_FILE_SIZE)?.as_bytes()) {
        // The crate's message quotes the line, which may hold a password.
        let (name, value) = variable.map_err(|_| anyhow!("{}: a line is not NAME=VALUE", file.display()))?;
        ensure!(name.starts_with("FLETCH_"), "{}: {name} does not start with FLETCH_", file.display());
        if std::env::var_os(&name).is_none() {
            missing.push((name, value));
        }
    }
    if missing.is_empty() {
        return Ok(());
    }
    let failure = Command::new(std::env::current_exe()?).args(std::env::args_os().skip(1)).envs(missing).exec();
    Err(failure).with_context(|| format!("cannot start with the settings in {}", file.display()))
}
