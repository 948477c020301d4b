//! Reading subjects, keys and chains.

use std::fs;

use fletch_pki::{Credentials, expires_at, read_public_key, subject};
use openssl::asn1::Asn1Time;
use openssl::base64::encode_block;
use openssl::pkey::PKey;
use openssl::x509::X509;

use crate::plant::{EXPIRED, Plant, VALID, certify, distinguished_name, rsa};
use crate::support::{Scratch, assert_refused};

fn named(entries: &[(&str, &str)]) -> X509 {
    let mut builder = X509::builder().unwrap();
    builder.set_subject_name(&distinguished_name(entries)).unwrap();
    builder.build()
}

#[test]
fn ambiguous_subject_is_refused() {
    assert_refused(subject(&named(&[("O", "acme")])), "no common name");
    assert_refused(subject(&named(&[("CN", "heater"), ("CN", "sysop")])), "more than one common name");
    let two_profiles = named(&[("CN", "heater"), ("dnQualifier", "sy"), ("dnQualifier", "op")]);
    assert_refused(subject(&two_profiles), "more than one profile");
}

#[test]
fn nul_does_not_cut_a_name_short() {
    let name = "sysop.plant.local.arrowhead.eu\0.example";
    assert_eq!(subject(&named(&[("CN", name)])).unwrap().common_name, name);
}

#[test]
fn expiry_is_in_unix_seconds() {
    let mut builder = X509::builder().unwrap();
    builder.set_not_after(&Asn1Time::from_str("20600101000001Z").unwrap()).unwrap();
    assert_eq!(expires_at(&builder.build()).unwrap(), 2_840_140_801);
}

#[test]
fn public_key_is_read_as_clients_send_it() {
    let key = rsa(2048);
    let plain = encode_block(&key.public_key_to_der().unwrap());
    let pem = String::from_utf8(key.public_key_to_pem().unwrap()).unwrap();
    let spellings = [
        format!(" {plain}\n"),
        format!("-----BEGIN PUBLIC KEY-----{plain}-----END PUBLIC KEY-----"),
        format!("b'{}'", pem.replace('\n', r"\n")),
        format!("b'{}'", pem.replace('\n', r"\r\n")),
        pem.replace('\n', "\r\n"),
        pem.replace('\n', "\r"),
        pem.clone(),
        plain.clone(),
    ];
    for text in spellings {
        assert!(read_public_key(&text).is_some_and(|read| read.public_eq(&key)), "{text}");
    }
    for text in ["", "none", "not a key", "ключ", "-----BEGIN PUBLIC KEY-----", &plain[..100], &pem[..200]] {
        assert!(read_public_key(text).is_none(), "{text}");
    }
}

#[test]
fn only_valid_certificates_of_the_cloud_itself_are_trusted() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let registry = plant.add_system("serviceregistry");
    plant.import_into(&scratch).unwrap();
    let trust = scratch.certs.trust().unwrap();
    let verify = |system: &Credentials| trust.verify(&system.certificate, &system.chain);

    verify(&registry).unwrap();
    assert_refused(verify(&plant.system("heater", EXPIRED)), "expired");
    assert_refused(verify(&Plant::new("mill").system("heater", VALID)), "does not accept");
    let signed_by_a_system = certify("sysop.mill.acme.arrowhead.eu", rsa(2048), Some(&registry), VALID);
    assert_refused(verify(&signed_by_a_system), "does not accept");
}

#[test]
fn cloud_under_the_same_root_is_not_trusted() {
    let scratch = Scratch::started();
    let root = Credentials {
        key: PKey::private_key_from_pem(&fs::read(scratch.certs.key_file("ca.root")).unwrap()).unwrap(),
        certificate: scratch.certs.credentials("ca").unwrap().chain.remove(0),
        chain: Vec::new(),
    };
    let neighbour = certify("mill.acme.arrowhead.eu", rsa(2048), Some(&root), VALID);
    let intruder = certify("sysop.plant.local.arrowhead.eu", rsa(2048), Some(&neighbour), VALID);
    assert_refused(scratch.certs.trust().unwrap().verify(&intruder.certificate, &intruder.chain), "does not accept");
}

#[test]
fn key_of_another_certificate_is_refused() {
    let scratch = Scratch::started();
    fs::copy(scratch.certs.key_file("sysop"), scratch.certs.key_file("authorization")).unwrap();
    assert_refused(scratch.certs.credentials("authorization"), "authorization.key: it is not the key of");
}
