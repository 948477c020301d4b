//! What can go wrong with certificates. Each message is complete, so that it can be shown without its source.

use std::io;
use std::path::{Path, PathBuf};

use openssl::error::ErrorStack;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    /// A file was read, and what it holds will not do.
    #[error("{}: {reason}", path.display())]
    Unusable { path: PathBuf, reason: String },
    #[error("{}: {}", path.display(), if *tried == 0 { "it needs a password" } else { "the password is wrong" })]
    Password { path: PathBuf, tried: usize },
    #[error("there is no cloud in {}: `fletch up` makes one, and `fletch cert import` takes one over", .0.display())]
    NoCloud(PathBuf),
    #[error("certificates cannot be issued here, since the cloud's key {} is missing", .0.display())]
    NoAuthority(PathBuf),
    /// A name that no certificate can carry.
    #[error("{0}")]
    Name(String),
    /// A name that carries privileges, or is another system's.
    #[error("{0}")]
    Taken(String),
    /// A certificate that this cloud does not accept.
    #[error("{0}")]
    Rejected(String),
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
