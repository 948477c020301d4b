//! A certificate's life, through `fletch cert` and a running cloud.

mod issuing;
mod renewal;
mod revocation;

use openssl::hash::MessageDigest;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509Req;
use serde_json::Value;

use crate::harness::Cloud;

const ECHO: &str = "/serviceregistry/echo";

/// A request may ask for any name, and this asks for the operator's. It gets the one that the operator gives.
fn write_request(cloud: &Cloud, file: &str, key: &PKey<Private>) {
    let mut request = X509Req::builder().unwrap();
    request.set_subject_name(cloud.operator().credentials.unwrap().certificate.subject_name()).unwrap();
    request.set_pubkey(key).unwrap();
    request.sign(key, MessageDigest::sha256()).unwrap();
    std::fs::write(cloud.site.path(file), request.build().to_pem().unwrap()).unwrap();
}

/// The row that `fletch cert list` has for `name`.
#[track_caller]
fn listed(cloud: &Cloud, name: &str) -> Value {
    let rows: Vec<Value> = serde_json::from_str(&cloud.site.fletch(&["cert", "list", "--json"]).succeeded()).unwrap();
    rows.into_iter().find(|row| row["name"] == name).unwrap()
}
