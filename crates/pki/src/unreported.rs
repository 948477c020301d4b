//! The queue of signings that have yet to be reported to the audit trail. A certificate can be signed while the cloud
//! is down.

use std::path::PathBuf;

use fletch_model::audit::{Action, Signing};
use fletch_model::identity::revocation::Holder;
use fletch_model::time::Timestamp;
use openssl::x509::X509;
use serde::{Deserialize, Serialize};

use crate::{Changeset, Error, Folder, Issued, MAX_FILE_SIZE, Result, files};

/// The content of a file in the queue.
#[derive(Serialize, Deserialize)]
struct SigningFile {
    at: String,
    action: Action,
    holder: Holder,
    detail: String,
}

impl Folder {
    /// Returns the signings that have yet to be reported to the audit trail, each with its file. The caller deletes
    /// a file once it has reported that signing.
    pub fn unreported(&self) -> Result<Vec<(PathBuf, Signing)>> {
        if !files::exists(&self.unreported_folder())? {
            return Ok(Vec::new());
        }
        let read = |file: PathBuf| {
            let SigningFile { at, action, holder, detail } =
                serde_json::from_str(&files::read_text(&file, MAX_FILE_SIZE)?)
                    .map_err(|error| Error::unusable(&file, error))?;
            let at = Timestamp::parse(&at).map_err(|error| Error::unusable(&file, error))?;
            Ok((file, Signing { at, action, holder, detail }))
        };
        files::list(&self.unreported_folder(), &["json"])?.into_iter().map(read).collect()
    }

    /// Queues a signing for the audit trail, as a file in `issued/unreported`.
    pub(crate) fn queue_unreported(&self, change: &mut Changeset, action: Action, certificate: &X509) -> Result<()> {
        let Issued { addresses, valid_until, holder, .. } = Issued::of(certificate)?;
        let now = Timestamp::now();
        let detail = format!("for {addresses}, until {valid_until}");
        let signing = SigningFile { at: now.to_the_millisecond(), action, holder, detail };
        let serial = certificate.serial_number().to_bn()?.to_hex_str()?;
        let file = self.unreported_folder().join(format!("{}-{serial}.json", now.millis()));
        let json = serde_json::to_vec(&signing).map_err(|error| Error::unusable(&file, error))?;
        change.write_public(file, json);
        Ok(())
    }

    fn unreported_folder(&self) -> PathBuf {
        self.issued_folder().join("unreported")
    }
}
