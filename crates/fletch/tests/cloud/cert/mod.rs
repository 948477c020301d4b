//! Tests of issuing, renewing and revoking certificates with `fletch cert` in a running cloud.

mod issuing;
mod key_types;
mod renewal;
mod revocation;

use openssl::hash::MessageDigest;
use openssl::pkey::{Id, PKey, Private};
use openssl::x509::X509Req;
use serde_json::Value;

use crate::harness::Cloud;

const ECHO: &str = "/serviceregistry/echo";

/// Writes a signing request that asks for the operator's name. The certificate must get the name that the operator
/// chooses instead.
fn write_request(cloud: &Cloud, file: &str, key: &PKey<Private>) {
    let mut request = X509Req::builder().unwrap();
    request.set_subject_name(cloud.operator().credentials.unwrap().certificate.subject_name()).unwrap();
    request.set_pubkey(key).unwrap();
    let digest = if key.id() == Id::ED25519 { MessageDigest::null() } else { MessageDigest::sha256() };
    request.sign(key, digest).unwrap();
    std::fs::write(cloud.site.path(file), request.build().to_pem().unwrap()).unwrap();
}

/// Returns the row that `fletch cert list` prints for `name`.
#[track_caller]
fn listed(cloud: &Cloud, name: &str) -> Value {
    let rows: Vec<Value> = serde_json::from_str(&cloud.site.fletch(&["cert", "list", "--json"]).succeeded()).unwrap();
    rows.into_iter().find(|row| row["name"] == name).unwrap()
}
