//! The errors of this crate.

use std::io;
use std::path::{Path, PathBuf};

use openssl::error::ErrorStack;

/// A result whose error is this crate's [`Error`](enum@Error) by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure to read, write, issue or verify certificates. Each message is complete, so it can be shown without its
/// source.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    /// A [`Changeset`](crate::Changeset) is committed, but some of its files are not in place yet.
    #[error(
        "a change of the files is not finished: {cause}. The next command that can write to {} finishes it",
        folder.display()
    )]
    Unfinished { folder: PathBuf, cause: Box<Error> },
    /// A file or folder was read, but its content cannot be used.
    #[error("{}: {reason}", path.display())]
    Unusable { path: PathBuf, reason: String },
    /// A store could not be opened. `tried` is the number of passwords that were given.
    #[error("{}: {}", path.display(), if *tried == 0 { "it needs a password" } else { "the password is wrong" })]
    Password { path: PathBuf, tried: usize },
    #[error("there is no cloud in {}: `fletch up` makes one, and `fletch cert import` imports one", .0.display())]
    NoCloud(PathBuf),
    #[error("certificates cannot be issued here, since the cloud's key {} is missing", .0.display())]
    NoAuthority(PathBuf),
    /// A name cannot be used for a certificate, or has no certificate on record.
    #[error("{0}")]
    Name(String),
    /// A name carries privileges, or belongs to another system.
    #[error("{0}")]
    Taken(String),
    /// This cloud does not accept a certificate.
    #[error("{0}")]
    Rejected(String),
    /// This machine's clock cannot be right.
    #[error("{0}")]
    WrongClock(String),
    #[error("cannot make a key store: {0}")]
    KeyStore(String),
    #[error("OpenSSL failed: {0}")]
    OpenSsl(ErrorStack),
}

impl Error {
    pub(crate) fn unusable(path: &Path, reason: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), reason: reason.to_string() }
    }
}

// `#[from]` would make the stack a source too, and a printed chain would then show it twice.
impl From<ErrorStack> for Error {
    fn from(stack: ErrorStack) -> Self {
        Self::OpenSsl(stack)
    }
}
