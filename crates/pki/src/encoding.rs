//! Reading and writing PEM and DER. Reading tolerates any line ending, line width or indent, a byte-order mark, UTF-16,
//! and text around the blocks.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use fletch_model::text;
use openssl::error::ErrorStack;
use openssl::pkey::{PKey, Private, Public};
use openssl::x509::{X509, X509Req};

use crate::{Error, MAX_FILE_SIZE, Result, files};

const DASHES: &str = "-----";

/// One of OpenSSL's readers.
type Reader<T> = fn(&[u8]) -> Result<T, ErrorStack>;

/// Reads each PEM block whose label ends in `label`. Input without PEM markers counts as one value in DER, which may be
/// in Base64.
fn read_each<T>(bytes: &[u8], label: &str, from_pem: Reader<T>, from_der: Reader<T>) -> Vec<Result<T, ErrorStack>> {
    let text = text::decode_lossy(bytes);
    if !text.contains("-----BEGIN ") {
        let decoded = STANDARD.decode(words(&text).collect::<String>());
        return vec![from_der(decoded.as_deref().unwrap_or(bytes))];
    }
    // A trusted certificate is a certificate followed by OpenSSL's own trust settings, which its plain reader ignores.
    let pem: String = text.replace("TRUSTED CERTIFICATE", "CERTIFICATE").split(DASHES).map(normalise_lines).collect();
    let marker = format!("{label}{DASHES}");
    pem.split_inclusive("\n\n")
        .filter(|block| block.contains(&marker))
        .map(|block| from_pem(block.as_bytes()))
        .collect()
}

/// Rewrites a PEM marker, or the text between two markers, as lines without indent, which is the only layout that
/// OpenSSL reads.
///
/// An empty line follows each block and occurs nowhere else. A block therefore has no header, which could make OpenSSL
/// ask for a password on the terminal.
fn normalise_lines(part: &str) -> String {
    let is_one_line = !part.contains(char::is_control);
    match part.split_once(' ') {
        Some(("BEGIN", _)) if is_one_line => format!("{DASHES}{part}{DASHES}\n"),
        Some(("END", _)) if is_one_line => format!("{DASHES}{part}{DASHES}\n\n"),
        _ => words(part).flat_map(|word| [word, "\n"]).collect(),
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_graphic()).filter(|word| !word.is_empty())
}

/// Reads the first certificate in a file, and the certificates that follow it.
pub(crate) fn read_chain(path: &Path) -> Result<(X509, Vec<X509>)> {
    parse_chain(path, &files::read_bytes(path, MAX_FILE_SIZE)?)
}

/// Like [`read_chain`], for `bytes` that are the content of `path`.
pub(crate) fn parse_chain(path: &Path, bytes: &[u8]) -> Result<(X509, Vec<X509>)> {
    let mut certificates = parse_certificates(bytes).into_iter();
    let first = certificates.next().ok_or_else(|| Error::unusable(path, "it holds no readable certificate"))?;
    Ok((first, certificates.collect()))
}

pub(crate) fn read_private_key(path: &Path) -> Result<PKey<Private>> {
    let key = parse_private_keys(&files::read_bytes(path, MAX_FILE_SIZE)?).pop();
    key.ok_or_else(|| Error::unusable(path, "it holds no unencrypted private key"))
}

/// Parses all certificates in `bytes`. The result is empty if any of them is unreadable.
pub(crate) fn parse_certificates(bytes: &[u8]) -> Vec<X509> {
    let certificates = read_each(bytes, "CERTIFICATE", X509::from_pem, X509::from_der);
    certificates.into_iter().collect::<Result<_, _>>().unwrap_or_default()
}

/// Parses the unencrypted private keys in `bytes`.
pub(crate) fn parse_private_keys(bytes: &[u8]) -> Vec<PKey<Private>> {
    // Without a password to try on an encrypted key, OpenSSL would ask for one on the terminal.
    let from_pem = |pem: &[u8]| PKey::private_key_from_pem_passphrase(pem, b"");
    read_each(bytes, "PRIVATE KEY", from_pem, PKey::private_key_from_der).into_iter().flatten().collect()
}

/// Parses the first public key in `bytes`.
pub(crate) fn parse_public_key(bytes: &[u8]) -> Option<PKey<Public>> {
    let from_pem = |pem: &[u8]| PKey::public_key_from_pem_passphrase(pem, b"");
    read_each(bytes, "PUBLIC KEY", from_pem, PKey::public_key_from_der).into_iter().next()?.ok()
}

/// Parses each certificate signing request in `bytes`.
pub(crate) fn parse_requests(bytes: &[u8]) -> Vec<Result<X509Req, ErrorStack>> {
    read_each(bytes, "CERTIFICATE REQUEST", X509Req::from_pem, X509Req::from_der)
}

/// Encodes a certificate and those that follow it as the content of a PEM file.
pub(crate) fn chain_to_pem(first: &X509, chain: &[X509]) -> Result<Vec<u8>> {
    let blocks: Result<Vec<_>, _> = [first].into_iter().chain(chain).map(|certificate| certificate.to_pem()).collect();
    Ok(blocks?.concat())
}
