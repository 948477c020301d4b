//! The queue of signings that have yet to be reported to the audit trail. A certificate can be signed while the cloud
//! is down.

use std::path::PathBuf;

use fletch_model::audit::Action;
use fletch_model::time::Timestamp;
use openssl::x509::X509;
use serde_json::{Value, json};

use crate::{Error, Folder, Issued, Result, files};

impl Folder {
    /// Returns the signings that have yet to be reported to the audit trail, each as its file and its JSON content. The
    /// caller deletes a file once it has reported that signing.
    pub fn unreported(&self) -> Result<Vec<(PathBuf, Value)>> {
        if !files::exists(&self.unreported_folder())? {
            return Ok(Vec::new());
        }
        let read = |file: PathBuf| match serde_json::from_slice(&files::read(&file)?) {
            Ok(signing) => Ok((file, signing)),
            Err(error) => Err(Error::unusable(&file, error)),
        };
        files::list(&self.unreported_folder(), &["json"])?.into_iter().map(read).collect()
    }

    /// Queues a signing for the audit trail, as a file in `issued/unreported`.
    pub(crate) fn queue_unreported(&self, action: Action, certificate: &X509) -> Result<()> {
        let (Issued { addresses, valid_until, holder, .. }, now) = (Issued::of(certificate)?, Timestamp::now());
        let signing = json!({
            "at": now.to_the_millisecond(),
            "action": action,
            "holder": { "name": holder.name, "key": holder.key },
            "detail": format!("for {addresses}, until {valid_until}"),
        });
        let serial = certificate.serial_number().to_bn()?.to_hex_str()?;
        let file = self.unreported_folder().join(format!("{}-{serial}.json", now.millis()));
        files::write_public(&file, signing.to_string().as_bytes())
    }

    fn unreported_folder(&self) -> PathBuf {
        self.issued_folder().join("unreported")
    }
}
