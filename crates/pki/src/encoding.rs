//! Reading and writing PEM and DER. Reading tolerates any line ending, line width or indent, a byte-order mark, UTF-16,
//! and text around the blocks.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;

use crate::{Error, Result, files};

const BEGIN: &str = "-----BEGIN ";
const END: &str = "-----END ";
const DASHES: &str = "-----";

/// Returns the DER of each PEM block whose label ends in `label`. Input without PEM markers counts as one block, in
/// Base64 or in binary.
pub(crate) fn blocks(bytes: &[u8], label: &str) -> Vec<Vec<u8>> {
    // PEM is ASCII, so dropping all else removes a byte-order mark and turns UTF-16 into plain text.
    let text: String = bytes.iter().filter(|&&byte| byte.is_ascii() && byte != 0).copied().map(char::from).collect();
    if !text.contains(BEGIN) {
        return vec![decode_base64(&text).unwrap_or_else(|| bytes.to_vec())];
    }
    let labelled = text.split(BEGIN).skip(1).filter_map(|block| block.split_once(DASHES));
    let wanted = labelled.filter(|(found, _)| found.ends_with(label));
    // A damaged block stays in the list, empty, so that the next certificate of a chain cannot take its place.
    wanted.map(|(_, rest)| rest.split_once(END).and_then(|(body, _)| decode_base64(body)).unwrap_or_default()).collect()
}

/// Reads the first certificate in a file, and the certificates that follow it.
pub(crate) fn read_chain(path: &Path) -> Result<(X509, Vec<X509>)> {
    let mut certificates = parse_certificates(&files::read(path)?).into_iter();
    let first = certificates.next().ok_or_else(|| Error::unusable(path, "it holds no readable certificate"))?;
    Ok((first, certificates.collect()))
}

pub(crate) fn read_private_key(path: &Path) -> Result<PKey<Private>> {
    let key = parse_private_keys(&files::read(path)?).pop();
    key.ok_or_else(|| Error::unusable(path, "it holds no unencrypted private key"))
}

/// Parses all certificates in `bytes`. The result is empty if any of them is unreadable.
pub(crate) fn parse_certificates(bytes: &[u8]) -> Vec<X509> {
    blocks(bytes, "CERTIFICATE").iter().map(|der| X509::from_der(der)).collect::<Result<_, _>>().unwrap_or_default()
}

pub(crate) fn parse_private_keys(bytes: &[u8]) -> Vec<PKey<Private>> {
    blocks(bytes, "PRIVATE KEY").iter().filter_map(|der| PKey::private_key_from_der(der).ok()).collect()
}

pub(crate) fn write_chain(path: &Path, first: &X509, chain: &[X509]) -> Result<()> {
    let blocks: Result<Vec<_>, _> = [first].into_iter().chain(chain).map(|certificate| certificate.to_pem()).collect();
    files::write_public(path, &blocks?.concat())
}

pub(crate) fn write_private_key(path: &Path, key: &PKey<Private>) -> Result<()> {
    files::write_private(path, &key.private_key_to_pem_pkcs8()?)
}

fn decode_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD.decode(text.split_ascii_whitespace().collect::<String>()).ok()
}
