//! Saying why a certificate or a store would not be accepted.

use fletch_pki::{Credentials, Report, Topic, Verdict};
use openssl::symm::Cipher;

use crate::plant::{EXPIRED, PASSWORD, Plant, VALID, certify, key_store, rsa, trust_store};
use crate::support::{Scratch, addresses};

struct Mill {
    plant: Plant,
    scratch: Scratch,
}

impl Mill {
    fn new() -> Self {
        let plant = Plant::new("mill");
        let scratch = Scratch::empty();
        plant.add_system("serviceregistry");
        plant.import_into(&scratch).unwrap();
        Self { plant, scratch }
    }

    fn check(&self, content: impl AsRef<[u8]>, hosts: &[&str]) -> Report {
        let file = self.scratch.save("file", content);
        self.scratch.certs.check(&file, &[PASSWORD.to_owned()], &addresses(hosts)).unwrap()
    }
}

fn pem(system: &Credentials) -> String {
    let links = [&system.certificate].into_iter().chain(&system.chain);
    links.map(|link| String::from_utf8(link.to_pem().unwrap()).unwrap()).collect()
}

/// Returns what `openssl x509 -addtrust clientAuth` writes: the certificate, followed by its trust settings.
fn as_trusted(der: &[u8]) -> String {
    let settings = b"\x30\x0c\x30\x0a\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x02";
    let body = openssl::base64::encode_block(&[der, settings].concat());
    format!("-----BEGIN TRUSTED CERTIFICATE-----\n{body}\n-----END TRUSTED CERTIFICATE-----\n")
}

fn faults(report: &Report) -> Vec<Topic> {
    report.findings.iter().filter(|finding| finding.verdict == Verdict::Fault).map(|finding| finding.topic).collect()
}

#[test]
fn certificate_is_accepted_however_it_was_saved() {
    let mill = Mill::new();
    let heater = mill.plant.system("heater", VALID);
    let text = pem(&heater);
    let encrypted_key = heater.key.private_key_to_pem_pkcs8_passphrase(Cipher::aes_128_cbc(), b"secret");
    let old_encrypted_key = heater.key.rsa().unwrap().private_key_to_pem_passphrase(Cipher::aes_128_cbc(), b"secret");
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        format!("Bag Attributes\n  {}", text.replace('\n', " \n  ")).into_bytes(),
        [&heater.key.private_key_to_pem_pkcs8().unwrap(), text.as_bytes()].concat(),
        [&encrypted_key.unwrap(), text.as_bytes()].concat(),
        [&old_encrypted_key.unwrap(), text.as_bytes()].concat(),
        text.replace('\n', "").into_bytes(),
        heater.certificate.to_der().unwrap(),
        as_trusted(&heater.certificate.to_der().unwrap()).into_bytes(),
        key_store(&heater, PASSWORD),
        key_store(&heater, ""),
        utf16,
    ] {
        let report = mill.check(content, &["heater.hall.example"]);
        assert!(report.is_accepted(), "{report:?}");
        assert_eq!(report.findings[0].text, "heater.mill.acme.arrowhead.eu is the system heater");
    }
}

#[test]
fn each_fault_is_named() {
    let mill = Mill::new();
    let heater = mill.plant.system("heater", VALID);
    let signed = |name, bits| pem(&certify(name, rsa(bits), Some(&mill.plant.cloud), VALID)).into_bytes();
    let self_signed = certify("heater.mill.acme.arrowhead.eu", rsa(2048), None, VALID);
    let with_wrong_key = [rsa(2048).private_key_to_pem_pkcs8().unwrap(), pem(&heater).into_bytes()].concat();
    for (content, topic, words) in [
        (pem(&mill.plant.system("heater", EXPIRED)).into_bytes(), Topic::Expiry, "expired on"),
        (pem(&mill.plant.system("heater", (2, 9))).into_bytes(), Topic::Expiry, "not valid before"),
        (pem(&Plant::new("mill").system("heater", VALID)).into_bytes(), Topic::Chain, "also named mill.acme"),
        (pem(&self_signed).into_bytes(), Topic::Chain, "self-signed"),
        (signed("heater.mill.acme.arrowhead.eu", 2560), Topic::Key, "2560 bits"),
        (signed("heater.mill.acme.example.com", 2048), Topic::Name, "<system>.mill.acme.arrowhead.eu"),
        (with_wrong_key, Topic::Key, "none of its certificates"),
        (key_store(&heater, "another"), Topic::Password, "the password is wrong"),
        (trust_store(&[Plant::new("mill").cloud.certificate]), Topic::Trust, "nor the certificate of this cloud"),
        (pem(&heater).replacen("MII", "M?I", 1).into_bytes(), Topic::Format, "neither"),
        (Vec::new(), Topic::Format, "neither"),
    ] {
        let report = mill.check(content, &[]);
        assert_eq!(faults(&report), [topic], "{report:?}");
        assert!(report.findings.iter().any(|finding| finding.text.contains(words)), "{report:?}");
    }
}

#[test]
fn all_faults_are_reported_at_once() {
    let report = Mill::new().check(pem(&Plant::new("mine").system("heater", EXPIRED)), &["a.b.hall.example"]);
    assert_eq!(faults(&report), [Topic::Name, Topic::Chain, Topic::Expiry, Topic::Addresses]);

    let mill = Mill::new();
    let weak = certify("heater.mill.acme.arrowhead.eu", rsa(1024), Some(&mill.plant.cloud), VALID);
    assert_eq!(faults(&mill.check(pem(&weak), &[])), [Topic::Chain, Topic::Key]);
}

#[test]
fn trust_store_should_hold_the_cloud_and_not_just_its_root() {
    let mill = Mill::new();
    let cloud = &mill.plant.cloud;
    assert_eq!(mill.check(pem(cloud), &[]).findings[0].verdict, Verdict::Fine);
    let only_the_cloud = trust_store(std::slice::from_ref(&cloud.certificate));
    assert_eq!(mill.check(only_the_cloud, &[]).findings[0].verdict, Verdict::Fine);
    assert_eq!(mill.check(trust_store(&cloud.chain), &[]).findings[0].verdict, Verdict::Warning);
}
