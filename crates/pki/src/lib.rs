//! A local cloud's certificates and key stores.
//!
//! A root signs the cloud's certificate, and the cloud signs one certificate for each system. All of these live in one
//! [`Folder`]. No private key is ever lost, and the files of one [`Changeset`] change together or not at all.

mod authority;
mod card;
mod certificate;
mod changeset;
mod check;
mod contents;
mod credentials;
mod encoding;
mod ensure;
mod error;
mod files;
mod folder;
mod hosts;
mod import;
mod issue;
mod issued;
mod jks;
mod key_store;
mod keys;
mod random;
mod renew;
mod taken_names;
mod trust;
mod unreported;
mod validity;

pub use authority::Authority;
pub use card::read_card;
pub use certificate::{expires_at, holder, key_id, public_key_base64, subject};
pub use changeset::{Changeset, FolderLock, PreparedChangeset};
pub use check::{Finding, Report, Topic, Verdict};
pub use credentials::Credentials;
pub use error::{Error, Result};
pub use files::{
    MAX_FILE_SIZE, MAX_PASSWORD_FILE_SIZE, MAX_RECORD_SIZE, find_files, folder_of, read_bytes, read_text,
    read_text_from, read_to_end, write_private,
};
pub use folder::Folder;
pub use import::{Imported, STORE_EXTENSIONS};
pub use issue::{IfTaken, Issued, Order};
pub use issued::RecordedCertificate;
pub use keys::read_public_key;
pub use random::{is_same_secret, random_bytes, random_text};
pub use renew::Renewal;
pub use trust::Trust;
pub use validity::{Validity, WARNING_DAYS};
