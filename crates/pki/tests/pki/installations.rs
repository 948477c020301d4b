//! Importing an installation as it lies: its folders, its generation's names, its spellings and its formats.

use std::fs;
use std::os::unix::fs::symlink;
use std::time::UNIX_EPOCH;

use fletch_model::identity::revocation::HolderName;
use fletch_pki::{Credentials, Folder, IfTaken, Order, Renewal, subject};
use p12_keystore::Pkcs12Archive;

use crate::import::holds;
use crate::plant::{PASSWORD, Plant, VALID, certify_as, key_store, rsa};
use crate::support::{Scratch, assert_refused, cloud, order};

fn common_name(certs: &Folder, name: &str) -> String {
    subject(&certs.credentials(name).unwrap().certificate).unwrap().common_name
}

/// Builds a JKS store. The passwords may have any Latin-1 letters.
fn jks_store(system: &Credentials, store_password: &str, key_password: &str) -> Vec<u8> {
    let latin = |password: &str| Vec::from_iter(password.chars().map(|letter| letter as u8));
    let chain = [&system.certificate].into_iter().chain(&system.chain);
    let chain = chain.map(|each| jks::Certificate { cert_type: "X.509".into(), content: each.to_der().unwrap() });
    let private_key = system.key.private_key_to_pkcs8().unwrap();
    let entry = jks::PrivateKeyEntry { creation_time: UNIX_EPOCH, private_key, certificate_chain: chain.collect() };
    let mut store = jks::KeyStore::new();
    store.set_private_key_entry("own", entry, &latin(key_password)).unwrap();
    let mut bytes = Vec::new();
    store.store(&mut bytes, &latin(store_password)).unwrap();
    bytes
}

#[test]
fn stores_are_found_below_the_folder_and_through_links_but_not_among_the_imported_files() {
    let plant = Plant::new("mill");
    let [registry, authorization] = ["serviceregistry", "authorization"].map(|name| plant.system(name, VALID));
    plant.save("systems/serviceregistry/serviceregistry.p12", key_store(&registry, PASSWORD));
    let mounted = plant.save("secret/..data/store.p12", key_store(&authorization, PASSWORD));
    symlink(mounted, plant.stores().join("secret/store.p12")).unwrap();
    symlink(plant.stores(), plant.stores().join("systems/circle")).unwrap();
    symlink("nowhere", plant.stores().join("dangling")).unwrap();
    plant.save("clouds/mill.p12", key_store(&plant.cloud, PASSWORD));

    let certs = Folder::new(plant.stores().join("fletch/certs"));
    certs.import(plant.stores(), &[PASSWORD.into()]).unwrap();
    certs.ensure(&cloud(), &["serviceregistry", "authorization"], &[]).unwrap();
    let again = certs.import(plant.stores(), &[PASSWORD.into()]).unwrap();
    assert_eq!(Vec::from_iter(again.taken.iter().map(|(name, _)| *name)), ["serviceregistry", "authorization", "ca"]);
    assert!(certs.credentials("authorization").unwrap().key.public_eq(&authorization.key));
}

#[test]
fn arrowhead_5_stores_are_imported_and_every_name_keeps_its_spelling() {
    let plant = Plant::new("NorthMillOfThePaperWorks");
    let scratch = Scratch::empty();
    let names = ["ConsumerAuthorization", "DynamicServiceOrchestration", "Authentication"];
    let systems = names.map(|name| plant.add_with_profile(name, "sy"));
    for (name, profile) in
        [("SimpleStoreServiceOrchestration", "sy"), ("PulpMixer", "sy"), ("Chief", "op"), ("Deputy", "op")]
    {
        plant.add_with_profile(name, profile);
    }
    plant.add_cloud_key();
    let imported = plant.import_into(&scratch).unwrap();
    scratch.start(&[]);

    assert_eq!(imported.cloud, "NorthMillOfThePaperWorks.acme.arrowhead.eu");
    assert!(
        ["authorization", "orchestrator", "authentication"]
            .iter()
            .zip(&systems)
            .all(|(name, system)| holds(&scratch, name, system))
    );
    assert!(common_name(&scratch.certs, "orchestrator").len() > 64);
    assert_eq!(common_name(&scratch.certs, "sysop"), format!("Chief.{}", imported.cloud));
    assert_eq!(common_name(&scratch.certs, "serviceregistry"), format!("serviceregistry.{}", imported.cloud));
    let issued = scratch.certs.issue(&order("Dryer", &scratch.certs)).unwrap();
    assert_eq!(issued.common_name, format!("Dryer.{}", imported.cloud));
    assert_eq!(scratch.certs.find_on_record(&HolderName::parse("pulp-mixer").unwrap()).unwrap().name, "PulpMixer");
    assert_refused(scratch.certs.issue(&order("deputy", &scratch.certs)), "read as Deputy");
}

#[test]
fn a_device_named_authentication_is_not_a_core_system() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    plant.add_system("serviceregistry");
    plant.add_system("authentication");
    plant.import_into(&scratch).unwrap();
    assert!(!scratch.certs.has("authentication"));
}

#[test]
fn a_jks_store_opens_with_its_two_passwords_and_a_damaged_one_is_refused() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let registry = plant.system("serviceregistry", VALID);
    let store = jks_store(&registry, "Schlüssel", "the key's own");
    let import = |passwords: &[&str]| {
        scratch.certs.import(plant.stores(), &Vec::from_iter(passwords.iter().map(|&each| each.into())))
    };
    for position in (4..store.len()).step_by(97) {
        let mut damaged = store.clone();
        damaged[position] ^= 0xff;
        plant.save("registry.jks", damaged);
        assert_refused(import(&["Schlüssel", "the key's own"]), "registry.jks: ");
    }
    plant.save("registry.jks", store);
    assert_refused(import(&["the key's own"]), "the password is wrong");
    assert_refused(import(&["Schlüssel"]), "a password of its own");
    import(&["the key's own", "Schlüssel"]).unwrap();
    assert!(holds(&scratch, "serviceregistry", &registry));
}

#[test]
fn only_an_authority_is_taken_for_a_cloud() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let relay = certify_as(&[("CN", "relay1.relay.arrowhead.eu")], false, rsa(2048), Some(&plant.cloud), VALID);
    plant.save("relay1.p12", key_store(&relay, PASSWORD));
    assert_refused(plant.import_into(&scratch), "no store in it holds the key of a core system");

    plant.add_cloud_key();
    plant.import_into(&scratch).unwrap();
    assert!(holds(&scratch, "ca", &plant.cloud));
}

#[test]
fn a_start_makes_a_signing_key_only_if_the_import_held_no_core_system_or_the_operator_asks() {
    let start = |scratch: &Scratch| scratch.certs.ensure(&cloud(), &["serviceregistry", "authorization"], &[]);
    let plant = Plant::new("mill");
    plant.add_cloud_key();
    plant.add_system("sysop");
    let without_core = Scratch::empty();
    plant.import_into(&without_core).unwrap();
    start(&without_core).unwrap();
    assert!(without_core.certs.has("authorization"));

    plant.add_system("serviceregistry");
    let [asked, completed] = [(); 2].map(|()| Scratch::empty());
    for scratch in [&asked, &completed] {
        assert!(plant.import_into(scratch).unwrap().remarks.concat().contains("does not start yet"));
        let before = scratch.files();
        assert_refused(start(scratch), "fletch cert issue authorization --force");
        assert!(scratch.files() == before);
    }
    asked.certs.issue(&Order { if_taken: IfTaken::Issue, ..order("authorization", &asked.certs) }).unwrap();
    start(&asked).unwrap();
    let authorization = plant.add_system("authorization");
    plant.import_into(&completed).unwrap();
    start(&completed).unwrap();
    assert!(holds(&completed, "authorization", &authorization));
}

#[test]
fn the_stores_in_use_win_over_leftovers_and_other_clouds() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let registry = plant.system("service_registry", VALID);
    let in_use = [plant.save("live/store.p12", key_store(&registry, PASSWORD))];
    plant.add_system("serviceregistry");
    let operator = plant.add_system("sysop");
    plant.save("a-sample/sysop.p12", key_store(&Plant::new("sample").system("sysop", VALID), PASSWORD));
    plant.save("relay.p12", key_store(&operator, "unknown"));

    let imported = scratch.certs.import_preferring(plant.stores(), &in_use, &[PASSWORD.into()]).unwrap();
    assert!(holds(&scratch, "serviceregistry", &registry) && holds(&scratch, "sysop", &operator));
    assert!(imported.remarks[0].contains("relay.p12: the password is wrong"), "{:?}", imported.remarks);
}

#[test]
fn a_devices_key_is_found_in_its_store_which_keeps_its_alias() {
    let plant = Plant::new("mill");
    let scratch = Scratch::empty();
    let heater = plant.add_system("heater");
    plant.add_cloud_key();
    plant.import_into(&scratch).unwrap();
    let out = Folder::new(plant.stores());
    let store = out.key_store_file("heater");
    let stored = || Credentials::read_store(&store, Some(PASSWORD)).unwrap();
    let renew = |password, new_key| {
        let old = scratch.certs.find_on_record(&HolderName::parse("heater").unwrap()).unwrap();
        scratch.certs.renew(&Renewal {
            old: &old,
            addresses: &[],
            out: &out,
            password,
            new_key,
            drops_operator_profile: false,
        })
    };

    assert_refused(renew(None, false), "heater.p12: it needs a password");
    renew(Some(PASSWORD), false).unwrap();
    assert!(stored().key.public_eq(&heater.key) && stored().certificate != heater.certificate);
    scratch
        .certs
        .issue(&Order { if_taken: IfTaken::Issue, password: Some(PASSWORD), ..order("heater", &out) })
        .unwrap();
    assert!(stored().key.public_eq(&heater.key) && subject(&stored().certificate).unwrap().profile.is_some());
    assert!(!out.key_file("heater").exists());
    let archive = Pkcs12Archive::from_pkcs12(&fs::read(&store).unwrap(), PASSWORD).unwrap();
    assert_eq!(archive.keys[0].friendly_name.as_deref(), Some("1"));

    renew(Some(PASSWORD), true).unwrap();
    assert!(!stored().key.public_eq(&heater.key));
    assert_eq!(fs::read(out.replaced_key_file("heater")).unwrap(), heater.key.private_key_to_pem_pkcs8().unwrap());
}
