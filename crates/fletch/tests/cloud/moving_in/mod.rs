//! A Java cloud moves in with its key stores, its settings, its records and its users' habits.

mod habits;
mod imported;
mod java;
mod migrating_v4;
mod migrating_v5;
mod subscriptions;

use std::sync::LazyLock;

use fletch_pki::Credentials;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkcs12::Pkcs12;
use openssl::provider::Provider;
use openssl::stack::Stack;
use openssl::x509::X509;

use crate::harness::{Finished, assert_contains};

/// The password of the Java cloud's stores.
const PASSWORD: &str = "old-secret";

/// Builds a key store as Java 8 wrote them, with the certificates encrypted in RC2 and the key in 3DES.
fn old_store(system: Option<&Credentials>, others: &[X509]) -> Vec<u8> {
    static RC2: LazyLock<Provider> = LazyLock::new(|| Provider::try_load(None, "legacy", true).unwrap());
    LazyLock::force(&RC2);
    let mut stack = Stack::new().unwrap();
    others.iter().for_each(|certificate| stack.push(certificate.clone()).unwrap());
    let mut store = Pkcs12::builder();
    if let Some(system) = system {
        store.name("any alias").pkey(&system.key).cert(&system.certificate);
    }
    store.cert_algorithm(Nid::PBE_WITHSHA1AND40BITRC2_CBC).key_algorithm(Nid::PBE_WITHSHA1AND3_KEY_TRIPLEDES_CBC);
    store.ca(stack).mac_md(MessageDigest::sha1()).build2(PASSWORD).unwrap().to_der().unwrap()
}

/// Asserts that a command has exited with `code`, and has printed each of `texts`.
#[track_caller]
fn assert_ended(finished: &Finished, code: i32, texts: &[&str]) {
    assert_eq!(finished.status.code(), Some(code), "{}", finished.output);
    texts.iter().for_each(|text| assert_contains(&finished.output, text));
}
