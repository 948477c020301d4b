//! Issuing a consumer's or provider's files.

use std::fs;

use fletch_pki::{Folder, IfTaken, Order, subject};
use openssl::hash::MessageDigest;
use openssl::pkey::{PKey, Private};
use openssl::x509::X509Req;
use p12_keystore::{KeyStore, KeyStoreEntry, Pkcs12ImportPolicy};

use crate::plant::{distinguished_name, rsa};
use crate::support::{Scratch, addresses, assert_refused, certificates_in, mode, order};

/// A request that asks for more than it will get.
fn request(key: &PKey<Private>, signer: &PKey<Private>) -> X509Req {
    let mut builder = X509Req::builder().unwrap();
    builder.set_subject_name(&distinguished_name(&[("CN", "sysop.plant.local.arrowhead.eu")])).unwrap();
    builder.set_pubkey(key).unwrap();
    builder.sign(signer, MessageDigest::sha256()).unwrap();
    builder.build()
}

#[test]
fn system_gets_pem_files_and_stores_as_java_needs_them() {
    let scratch = Scratch::started();
    let out = Folder::new(scratch.path("heater"));
    let hosts = addresses(&["heater.example"]);
    let issued = scratch.certs.issue(&Order { addresses: &hosts, ..order("RoomHeater", &out) }).unwrap();
    assert_eq!(issued.common_name, "RoomHeater.plant.local.arrowhead.eu");
    assert_eq!(issued.addresses, "heater.example, localhost, 127.0.0.1, ::1");

    let heater = out.credentials("RoomHeater").unwrap();
    out.trust().unwrap().verify(&heater.certificate, &heater.chain).unwrap();
    let password = fs::read_to_string(out.password_file("RoomHeater")).unwrap();
    let open = |file| KeyStore::from_pkcs12(&fs::read(file).unwrap(), password.trim(), Pkcs12ImportPolicy::Strict);
    let key_store = open(out.key_store_file("RoomHeater")).unwrap();
    let (alias, entry) = key_store.private_key_chain().unwrap();
    assert_eq!((alias, entry.certs().len()), (issued.common_name.as_str(), 3));
    let trust_store = open(out.trust_store_file("RoomHeater")).unwrap();
    assert!(matches!(trust_store.entry("plant.local.arrowhead.eu"), Some(KeyStoreEntry::Certificate(_))));
    assert_eq!(trust_store.entries_len(), 1);

    for secret in [out.key_file("RoomHeater"), out.key_store_file("RoomHeater"), out.password_file("RoomHeater")] {
        assert_eq!(mode(&secret), 0o600);
    }
    assert!(!out.key_file("ca").exists());
}

#[test]
fn chosen_password_opens_the_store_and_is_written_nowhere() {
    let scratch = Scratch::started();
    let certs = &scratch.certs;
    assert_refused(certs.issue(&Order { password: Some("lösen"), ..order("heater", certs) }), "ASCII");
    certs.issue(&Order { password: Some("open sesame"), ..order("heater", certs) }).unwrap();
    assert!(certs.check(&certs.key_store_file("heater"), &["open sesame".to_owned()], &[]).unwrap().is_accepted());
    assert!(!certs.password_file("heater").exists());
}

#[test]
fn name_that_either_generation_reads_as_another_is_refused() {
    let scratch = Scratch::started();
    scratch.certs.issue(&order("old_panel", &Folder::new(scratch.path("gone")))).unwrap();
    fs::remove_dir_all(scratch.path("gone")).unwrap();
    let before = scratch.files();
    let out = Folder::new(scratch.path("out"));
    for (name, reason) in [
        ("Orchestrator", "the core system orchestrator"),
        ("event_handler", "the core system eventhandler"),
        ("service-registry", "reads it as ServiceRegistry"),
        ("consumer_authorization", "reads it as ConsumerAuthorization"),
        ("SYSOP", "rights of its own"),
        ("sys-op", "rights of its own"),
        ("gate-way", "could not be revoked"),
        ("old_panel", "issued before"),
        ("old-panel", "read as old_panel"),
        ("OldPanel", "read as old_panel"),
    ] {
        assert_refused(scratch.certs.issue(&order(name, &out)), reason);
    }
    assert!(scratch.files() == before);

    scratch.certs.issue(&Order { if_taken: IfTaken::Issue, ..order("old-panel", &out) }).unwrap();
    assert!(out.has("old-panel"));
}

#[test]
fn name_that_is_invalid_or_would_hit_the_clouds_files_is_refused_even_by_force() {
    let scratch = Scratch::started();
    let before = scratch.files();
    for name in ["ca", "CA", "ca.root", "truststore", "../heater", "two words", " heater", "", &"h".repeat(40)] {
        let forced = Order { if_taken: IfTaken::Issue, ..order(name, &scratch.certs) };
        assert!(matches!(scratch.certs.issue(&forced), Err(fletch_pki::Error::Name(_))), "{name}");
    }
    assert!(scratch.files() == before);
}

#[test]
fn renewal_keeps_the_key_and_the_password() {
    let scratch = Scratch::started();
    let certs = &scratch.certs;
    certs.issue(&order("heater", certs)).unwrap();
    let secrets = || [certs.key_file("heater"), certs.password_file("heater")].map(|file| fs::read(file).unwrap());
    let before = secrets();

    let hosts = addresses(&["192.0.2.9"]);
    certs.issue(&Order { addresses: &hosts, if_taken: IfTaken::Issue, ..order("heater", certs) }).unwrap();
    assert!(scratch.covers("heater", &["192.0.2.9"]));
    assert!(secrets() == before);
}

#[test]
fn files_that_are_in_the_way_are_left_alone() {
    let scratch = Scratch::started();
    let out = Folder::new(scratch.path(""));
    scratch.save("heater.key", rsa(2048).private_key_to_pem_pkcs8().unwrap());
    scratch.save("pump.p12", "a store from before");
    let key = rsa(2048);
    let csr = scratch.save("heater.csr", request(&key, &key).to_pem().unwrap());
    let before = scratch.files();

    assert_refused(scratch.certs.issue(&order("heater", &out)), "there is a key in");
    assert_refused(scratch.certs.issue(&order("pump", &out)), "pump.p12 already");
    let requested = Order { request: Some(&csr), if_taken: IfTaken::Issue, ..order("heater", &out) };
    assert_refused(scratch.certs.issue(&requested), "not the key of the request");
    assert_refused(scratch.certs.issue(&order("valve", &Scratch::started().certs)), "belongs to another cloud");
    assert!(scratch.files() == before);
}

#[test]
fn request_gives_its_key_and_nothing_else() {
    let scratch = Scratch::started();
    let certs = &scratch.certs;
    let key = rsa(2048);
    let pem = String::from_utf8(request(&key, &key).to_pem().unwrap()).unwrap();
    let from_keytool_on_windows =
        format!("\u{feff}{}", pem.replace("CERTIFICATE", "NEW CERTIFICATE").replace('\n', "\r\n"));
    let der = request(&key, &key).to_der().unwrap();

    for (name, content) in [("pump", pem.into_bytes()), ("valve", from_keytool_on_windows.into_bytes()), ("fan", der)] {
        let csr = scratch.save("device.csr", content);
        certs.issue(&Order { request: Some(&csr), ..order(name, certs) }).unwrap();
        let certificate = certificates_in(&certs.certificate_file(name)).remove(0);
        assert!(certificate.public_key().unwrap().public_eq(&key));
        assert_eq!(subject(&certificate).unwrap().common_name, format!("{name}.plant.local.arrowhead.eu"));
        assert!(!certs.key_file(name).exists() && !certs.key_store_file(name).exists());
    }
}

#[test]
fn request_that_is_forged_weak_or_unreadable_is_refused() {
    let scratch = Scratch::started();
    let weak = rsa(1024);
    for (content, reason) in [
        (request(&rsa(2048), &rsa(2048)).to_pem().unwrap(), "not signed with the key"),
        (request(&weak, &weak).to_pem().unwrap(), "1024 bits"),
        (fs::read(scratch.certs.ca_file()).unwrap(), "no readable certificate request"),
    ] {
        let csr = scratch.save("device.csr", content);
        assert_refused(scratch.certs.issue(&Order { request: Some(&csr), ..order("pump", &scratch.certs) }), reason);
    }
}

#[test]
fn identity_issued_in_memory_is_trusted_and_leaves_no_file() {
    let scratch = Scratch::started();
    let before = scratch.files();
    let heater = scratch.certs.authority().unwrap().issue("heater", &[]).unwrap();
    scratch.certs.trust().unwrap().verify(&heater.certificate, &heater.chain).unwrap();
    assert!(scratch.files() == before);
}
