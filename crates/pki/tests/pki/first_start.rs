//! What a start makes, and what it leaves alone.

use std::{fs, thread};

use fletch_model::names::CloudName;
use fletch_model::time::Timestamp;
use fletch_pki::subject;
use openssl::asn1::Asn1Time;
use openssl::stack::Stack;
use openssl::x509::store::X509StoreBuilder;
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{X509PurposeId, X509StoreContext};

use crate::plant::Plant;
use crate::support::{Scratch, assert_refused, certificates_in, cloud, mode, order};

#[test]
fn identities_carry_their_names_and_profiles() {
    let scratch = Scratch::started();
    let certs = &scratch.certs;
    let subjects = |name| -> Vec<_> {
        let subjects = certificates_in(&certs.certificate_file(name)).into_iter().map(|link| subject(&link).unwrap());
        subjects.map(|subject| format!("{} {}", subject.common_name, subject.profile.unwrap())).collect()
    };
    assert_eq!(
        subjects("authorization"),
        ["authorization.plant.local.arrowhead.eu sy", "plant.local.arrowhead.eu lo", "arrowhead.eu ma"]
    );
    assert_eq!(subjects("sysop")[0], "sysop.plant.local.arrowhead.eu op");
    assert_eq!(certs.trust().unwrap().cloud(), &cloud());
}

#[test]
fn certificates_pass_a_strict_verifier_as_client_and_as_server() {
    let scratch = Scratch::started();
    let certs = &scratch.certs;
    let system = certs.credentials("serviceregistry").unwrap();
    for purpose in [X509PurposeId::SSL_CLIENT, X509PurposeId::SSL_SERVER] {
        let mut store = X509StoreBuilder::new().unwrap();
        certificates_in(&certs.ca_file()).into_iter().for_each(|link| store.add_cert(link).unwrap());
        store.set_flags(X509VerifyFlags::X509_STRICT).unwrap();
        store.set_purpose(purpose).unwrap();
        let mut context = X509StoreContext::new().unwrap();
        let outcome = context.init(&store.build(), &system.certificate, &Stack::new().unwrap(), |context| {
            context.verify_cert().map(|_| context.error().to_string())
        });
        assert_eq!(outcome.unwrap(), "ok");
    }
}

#[test]
fn only_certificates_are_readable_by_others() {
    let scratch = Scratch::started();
    let secrets: Vec<_> = scratch.files().into_keys().filter(|file| file.extension().unwrap() != "pem").collect();
    assert!(secrets.contains(&scratch.certs.key_store_file("sysop")));
    for file in secrets {
        assert_eq!(mode(&file), 0o600, "{}", file.display());
    }
}

#[test]
fn restart_changes_nothing_even_under_another_cloud_name() {
    let scratch = Scratch::started();
    let before = scratch.files();
    scratch.certs.ensure(&CloudName::new("other", "owner").unwrap(), &["serviceregistry"], &[]).unwrap();
    assert!(scratch.files() == before);
}

#[test]
fn new_address_is_added_to_the_old_ones_for_the_same_key() {
    let scratch = Scratch::started();
    let key = || scratch.certs.credentials("authorization").unwrap().public_key_base64().unwrap();
    let before = key();
    assert!(!scratch.covers("authorization", &["core.example"]));

    scratch.start(&["core.example"]);
    scratch.start(&["192.0.2.7", "2001:db8::7"]);
    let all = ["localhost", "127.0.0.1", "::1", "core.example", "192.0.2.7", "2001:db8::7"];
    assert!(scratch.covers("authorization", &all));
    assert_eq!(key(), before);
}

#[test]
fn folder_that_lacks_some_files_is_completed_with_the_same_keys() {
    let in_order_of_writing = [
        "authorization.key",
        "sysop.key",
        "ca.pem",
        "serviceregistry.pem",
        "authorization.pem",
        "sysop.password",
        "sysop.p12",
        "sysop.truststore.p12",
        "sysop.pem",
    ];
    let scratch = Scratch::started();
    for written in 0..in_order_of_writing.len() {
        for name in &in_order_of_writing[written..] {
            fs::remove_file(scratch.certs.path().join(name)).unwrap();
        }
        let mut keys = scratch.files();
        keys.retain(|file, _| file.extension().unwrap() == "key");

        scratch.start(&[]);
        assert!(keys.iter().all(|(file, key)| fs::read(file).unwrap() == *key));
        assert!(scratch.covers("serviceregistry", &[]) && scratch.covers("authorization", &[]));
        assert!(scratch.certs.check(&scratch.certs.key_store_file("sysop"), &[], &[]).unwrap().is_accepted());
    }
}

#[test]
fn starts_at_the_same_time_agree_on_one_cloud() {
    let scratch = Scratch::empty();
    let start = || {
        scratch.start(&[]);
        scratch.certs.credentials("authorization").unwrap().certificate
    };
    let (one, other) = thread::scope(|scope| {
        let other = scope.spawn(start);
        (start(), other.join().unwrap())
    });
    assert_eq!(one, other);
}

#[test]
fn lost_cloud_certificate_is_not_replaced_by_a_new_cloud() {
    let scratch = Scratch::started();
    fs::remove_file(scratch.certs.ca_file()).unwrap();
    assert_refused(scratch.certs.ensure(&cloud(), &["serviceregistry"], &[]), "ca.pem, is missing");
}

#[test]
fn key_that_is_gone_is_never_replaced_unasked() {
    let scratch = Scratch::started();
    fs::remove_file(scratch.certs.key_file("sysop")).unwrap();
    let before = scratch.files();
    scratch.start(&[]);
    assert_eq!(scratch.files(), before);

    fs::remove_file(scratch.certs.key_file("authorization")).unwrap();
    assert_refused(scratch.certs.ensure(&cloud(), &["authorization"], &[]), "its key is missing");
    fs::remove_file(scratch.certs.certificate_file("authorization")).unwrap();
    scratch.start(&[]);
    assert!(scratch.certs.has("authorization"));
}

#[test]
fn cloud_name_that_is_too_long_for_a_system_is_refused_before_anything_is_made() {
    let scratch = Scratch::empty();
    let long = CloudName::new(&"c".repeat(30), "local").unwrap();
    assert_refused(scratch.certs.ensure(&long, &["serviceregistry"], &[]), "has 65 characters");
    assert!(scratch.files().is_empty());
}

#[test]
fn imported_cloud_with_a_long_name_gets_the_core_systems_that_it_lacks() {
    let plant = Plant::new(&"c".repeat(40));
    let scratch = Scratch::empty();
    plant.add_system("authorization");
    plant.add_cloud_key();
    plant.import_into(&scratch).unwrap();
    scratch.start(&[]);
    assert!(scratch.covers("serviceregistry", &[]));
    assert!(scratch.certs.issue(&order("thermometer", &scratch.certs)).unwrap().common_name.len() > 64);
}

#[test]
fn cloud_certificate_is_valid_from_before_any_clock_that_could_have_made_it() {
    let earliest = Asn1Time::from_unix(Timestamp::EARLIEST_PLAUSIBLE.seconds()).unwrap();
    let chain = certificates_in(&Scratch::started().certs.ca_file());
    assert!(chain.iter().all(|link| link.not_before() == earliest));
}
