//! Taking over a cloud from its old key stores.

use fletch_pki::{Credentials, subject};
use openssl::nid::Nid;
use p12_keystore::{Certificate, KeyStore, KeyStoreEntry, PrivateKey, PrivateKeyChain};

use crate::plant::{EXPIRED, PASSWORD, Plant, VALID, certify, key_store, rsa, store, trust_store};
use crate::support::{Scratch, assert_refused, certificates_in, mode, order};

pub fn holds(scratch: &Scratch, name: &str, system: &Credentials) -> bool {
    scratch.certs.credentials(name).unwrap().key.public_eq(&system.key)
}

#[test]
fn old_stores_are_imported_under_the_modern_names() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let registry = plant.add_system("service_registry");
    let authorization = plant.system("authorization", VALID);
    plant.save("Copy of AUTH.PFX", key_store(&authorization, PASSWORD));
    plant.save("._service_registry.p12", "what macOS leaves behind");
    plant.save("notes.txt", "no store");
    plant.add_system("old_panel");

    let imported = plant.import_into(&scratch).unwrap();
    assert_eq!(imported.cloud, "mill.acme.arrowhead.eu");
    assert_eq!(imported.left, [plant.stores().join("old_panel.p12")]);
    assert_eq!(
        imported.remarks,
        [
            "There is no store for orchestrator, gatekeeper, gateway, eventhandler, sysop: Fletch runs without those.",
            "The cloud's own key is in no store, so certificates cannot be issued here."
        ]
    );
    assert!(holds(&scratch, "serviceregistry", &registry) && holds(&scratch, "authorization", &authorization));
    assert_eq!(certificates_in(&scratch.certs.ca_file()), registry.chain);
    assert_eq!(mode(&scratch.certs.key_file("authorization")), 0o600);
    assert!(!scratch.certs.has("old_panel"));
}

#[test]
fn cloud_is_picked_from_a_trust_store_that_also_names_others() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let registry = Credentials { chain: Vec::new(), ..plant.system("serviceregistry", VALID) };
    plant.save("serviceregistry.p12", key_store(&registry, PASSWORD));
    assert_refused(plant.import_into(&scratch), "add the trust store");

    let [same_name, neighbour] = ["mill", "mine"].map(|name| Plant::new(name).cloud.certificate);
    plant.save("truststore.p12", trust_store(&[same_name, plant.cloud.certificate.clone(), neighbour]));
    plant.import_into(&scratch).unwrap();
    assert_eq!(certificates_in(&scratch.certs.ca_file()), [plant.cloud.certificate]);
    assert!(scratch.covers("serviceregistry", &["localhost"]));
}

#[test]
fn stores_may_differ_in_password_and_cipher() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let [registry, gateway] = ["serviceregistry", "gateway"].map(|name| plant.system(name, VALID));
    plant.save("a.p12", store(Some(&registry), &registry.chain, "another", Nid::PBE_WITHSHA1AND128BITRC2_CBC));
    plant.save("b.p12", store(Some(&gateway), &gateway.chain, PASSWORD, Nid::PBE_WITHSHA1AND3_KEY_TRIPLEDES_CBC));
    assert_refused(plant.import_into(&scratch), "a.p12: the password is wrong");

    scratch.certs.import(plant.stores(), &[PASSWORD.to_owned(), "another".to_owned()]).unwrap();
    assert!(holds(&scratch, "serviceregistry", &registry) && holds(&scratch, "gateway", &gateway));
}

#[test]
fn every_key_of_one_store_is_imported() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let systems = ["serviceregistry", "gateway"].map(|name| (name, plant.system(name, VALID)));
    let mut both = KeyStore::new();
    for (name, system) in &systems {
        let key = PrivateKey::from_der(&system.key.private_key_to_pkcs8().unwrap()).unwrap();
        let chain = [&system.certificate].into_iter().chain(&system.chain);
        let chain = chain.map(|certificate| Certificate::from_der(&certificate.to_der().unwrap()).unwrap());
        both.add_entry(name, KeyStoreEntry::PrivateKeyChain(PrivateKeyChain::new(name.as_bytes(), key, chain)));
    }
    plant.save("both.p12", both.writer(PASSWORD).write().unwrap());

    plant.import_into(&scratch).unwrap();
    assert!(systems.iter().all(|(name, system)| holds(&scratch, name, system)));
}

#[test]
fn without_the_clouds_key_a_start_changes_nothing_and_says_what_is_missing() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    plant.add_system("serviceregistry");
    plant.add_system("sysop");
    plant.import_into(&scratch).unwrap();
    let before = scratch.files();

    let problems = scratch.start(&["core.hall.example", "192.0.2.7"]);
    assert_eq!(problems.len(), 2, "{problems:?}");
    assert!(problems[0].starts_with("The certificate of serviceregistry does not cover 192.0.2.7"));
    assert!(problems[1].starts_with("There is no certificate for authorization"));
    assert_refused(scratch.certs.issue(&order("heater", &scratch.certs)), "ca.key is missing");
    assert!(scratch.files() == before);
}

#[test]
fn with_the_clouds_key_a_start_makes_what_is_missing_and_keeps_subject_key_and_addresses() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let registry = plant.add_system("service_registry");
    plant.add_system("old_panel");
    plant.add_cloud_key();
    plant.add_system("authorization");
    plant.import_into(&scratch).unwrap();

    assert_eq!(scratch.start(&["192.0.2.7"]), [""; 0]);
    assert!(scratch.covers("authorization", &["192.0.2.7"]) && scratch.covers("sysop", &[]));
    assert!(scratch.covers("serviceregistry", &["192.0.2.7", "core.hall.example"]));
    assert!(holds(&scratch, "serviceregistry", &registry));
    let renewed = scratch.certs.credentials("serviceregistry").unwrap().certificate;
    assert_eq!(subject(&renewed).unwrap(), subject(&registry.certificate).unwrap());
    assert!(renewed.not_after() == plant.cloud.certificate.not_after());
    assert_refused(scratch.certs.issue(&order("old-panel", &scratch.certs)), "read as old_panel");
}

#[test]
fn expired_store_is_imported_only_if_it_can_be_renewed() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let authorization = plant.system("authorization", EXPIRED);
    plant.save("authorization.p12", key_store(&authorization, PASSWORD));
    assert_refused(plant.import_into(&scratch), "authorization.p12: it expired on");

    plant.add_cloud_key();
    plant.import_into(&scratch).unwrap();
    scratch.start(&[]);
    assert!(scratch.covers("authorization", &[]) && holds(&scratch, "authorization", &authorization));
}

#[test]
fn valid_store_with_the_modern_name_wins_over_leftovers() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    plant.add_system("service_registry");
    plant.save("backup.p12", key_store(&plant.system("serviceregistry", EXPIRED), PASSWORD));
    let current = plant.add_system("serviceregistry");
    plant.import_into(&scratch).unwrap();
    assert!(holds(&scratch, "serviceregistry", &current));
}

#[test]
fn one_bad_store_refuses_the_whole_import() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    assert_refused(plant.import_into(&scratch), "no .p12, .pfx or .jks file");
    let registry = plant.add_system("serviceregistry");
    let signed = |name, bits| key_store(&certify(name, rsa(bits), Some(&plant.cloud), VALID), PASSWORD);
    for (content, reason) in [
        (key_store(&Plant::new("mill").system("gateway", VALID), PASSWORD), "belong to different clouds"),
        (signed("serviceregistry.mill.acme.arrowhead.eu", 2048), "different keys for serviceregistry"),
        (signed("gateway.mine.acme.arrowhead.eu", 2048), "belongs to another cloud"),
        (signed("gateway.mill.acme.arrowhead.eu", 1024), "too weak"),
        (key_store(&registry, PASSWORD)[..900].to_vec(), "neither a PKCS#12 store"),
        (vec![0xfe, 0xed, 0xfe, 0xed, 0, 0, 0, 2], "the password is wrong"),
    ] {
        plant.save("extra.p12", content);
        assert_refused(plant.import_into(&scratch), reason);
        assert!(!scratch.certs.path().exists());
    }
}

#[test]
fn importing_again_adds_to_a_cloud_but_replaces_neither_it_nor_a_key() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    plant.add_system("serviceregistry");
    plant.import_into(&scratch).unwrap();
    let gateway = plant.add_system("gateway");
    plant.import_into(&scratch).unwrap();
    assert!(holds(&scratch, "gateway", &gateway));
    let before = scratch.files();

    let same_name = Plant::new("mill");
    same_name.add_system("orchestrator");
    assert_refused(same_name.import_into(&scratch), "another cloud already");
    plant.add_system("authorization");
    plant.add_system("gateway");
    assert_refused(plant.import_into(&scratch), "gateway.key: it is not the key in");
    assert!(scratch.files() == before);
}
