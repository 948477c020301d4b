//! A renewal keeps all that it is not asked to change, and loses no key.

use std::fs;

use fletch_model::identity::revocation::HolderName;
use fletch_pki::{Folder, Issued, Order, RecordedCertificate, Renewal};

use crate::plant::rsa;
use crate::support::{Scratch, addresses, assert_refused, certificates_in, mode, order};

fn on_record(scratch: &Scratch) -> RecordedCertificate {
    scratch.certs.find_on_record(&HolderName::parse("room_heater").unwrap()).unwrap()
}

fn renew(scratch: &Scratch, out: &Folder, password: Option<&str>, new_key: bool) -> fletch_pki::Result<Issued> {
    scratch.certs.renew(&Renewal {
        old: &on_record(scratch),
        addresses: &addresses(&["new.example"]),
        out,
        password,
        new_key,
        drops_operator_profile: false,
    })
}

#[test]
fn the_key_the_addresses_and_the_password_stay() {
    let scratch = Scratch::started();
    let out = Folder::new(scratch.path("out"));
    let hosts = addresses(&["192.0.2.17"]);
    let order = Order { addresses: &hosts, password: Some("chosen"), ..order("RoomHeater", &out) };
    let issued = scratch.certs.issue(&order).unwrap();
    let before = scratch.files();

    assert_refused(renew(&scratch, &out, None, false), "it needs a password");
    assert_refused(renew(&scratch, &out, Some("mistyped"), false), "the password is wrong");
    assert_eq!(scratch.files(), before);

    let renewed = renew(&scratch, &out, Some("chosen"), false).unwrap();
    assert_eq!((renewed.holder, renewed.common_name), (issued.holder, issued.common_name));
    assert_ne!(fs::read(out.certificate_file("RoomHeater")).unwrap(), before[&out.certificate_file("RoomHeater")]);
    let both = addresses(&["192.0.2.17", "new.example"]);
    assert!(scratch.certs.check(&out.key_store_file("RoomHeater"), &["chosen".into()], &both).unwrap().is_accepted());
    assert!(on_record(&scratch).earlier_keys.is_empty());
}

#[test]
fn a_system_that_has_its_key_elsewhere_gets_a_certificate_for_that_key() {
    let scratch = Scratch::started();
    let device = Folder::new(scratch.path("device"));
    scratch.certs.issue(&order("RoomHeater", &device)).unwrap();

    renew(&scratch, &scratch.certs, None, false).unwrap();
    assert!(!scratch.certs.key_file("RoomHeater").exists() && !scratch.certs.key_store_file("RoomHeater").exists());
    let renewed = certificates_in(&scratch.certs.certificate_file("RoomHeater")).remove(0);
    assert!(renewed.public_key().unwrap().public_eq(&device.credentials("RoomHeater").unwrap().key));
}

#[test]
fn a_new_key_that_was_cut_off_and_is_asked_for_again_does_not_push_out_the_old() {
    let scratch = Scratch::started();
    let out = Folder::new(scratch.path("out"));
    scratch.certs.issue(&order("RoomHeater", &out)).unwrap();
    let old_key = fs::read(out.key_file("RoomHeater")).unwrap();
    fs::rename(out.key_file("RoomHeater"), out.replaced_key_file("RoomHeater")).unwrap();
    fs::write(out.key_file("RoomHeater"), rsa(2048).private_key_to_pem_pkcs8().unwrap()).unwrap();

    renew(&scratch, &out, None, true).unwrap();
    assert_eq!(fs::read(out.replaced_key_file("RoomHeater")).unwrap(), old_key);
    out.credentials("RoomHeater").unwrap();
}

#[test]
fn a_new_key_leaves_the_old_one_beside_it_and_on_record() {
    let scratch = Scratch::started();
    let out = Folder::new(scratch.path("out"));
    let other = Folder::new(scratch.path("other"));
    let first = scratch.certs.issue(&order("RoomHeater", &out)).unwrap().holder.key;
    let old_key = fs::read(out.key_file("RoomHeater")).unwrap();

    let second = renew(&scratch, &out, None, true).unwrap().holder.key;
    let kept = out.replaced_key_file("RoomHeater");
    assert_eq!((fs::read(&kept).unwrap(), mode(&kept)), (old_key, 0o600));
    out.credentials("RoomHeater").unwrap();

    let third = renew(&scratch, &other, None, true).unwrap().holder.key;
    let record = on_record(&scratch);
    assert_eq!((record.holder.key, record.earlier_keys), (third, [first, second].into()));
    assert_refused(renew(&scratch, &out, None, false), "it is not the key of the latest certificate");
}
