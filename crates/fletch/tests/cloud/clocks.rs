//! What a wrong clock leaves behind does no lasting harm. The tests move the stored dates instead of the clock.

use std::fs;

use fletch_model::time::SECONDS_PER_DAY;
use fletch_pki::{Credentials, Validity};
use serde_json::{Value, json};

use crate::harness::{Cloud, OPERATOR_PASSWORD, Site, assert_contains, certify, column, eventually, listing};

const YEAR: i64 = 365 * SECONDS_PER_DAY;
const YEAR_IN_MILLIS: i64 = 1000 * YEAR;

/// Replaces the certificate of `name` with one that was signed while the clock was eleven years ahead.
fn sign_in_the_future(site: &Site, name: &str, file: &str) {
    let certs = site.certs();
    let Credentials { key, certificate, .. } = certs.credentials(name).unwrap();
    let common_name = fletch_pki::subject(&certificate).unwrap().common_name;
    let issuer = certs.credentials("ca").unwrap();
    let early = certify(&[("CN", &common_name)], key, Some(&issuer), (11 * YEAR, 21 * YEAR));
    fs::write(certs.path().join(file), early.certificate.to_pem().unwrap()).unwrap();
}

#[test]
fn a_certificate_that_is_not_valid_yet_is_reported_and_renewed() {
    let site = Site::new();
    site.fletch(&["cert", "issue", "pump"]).succeeded();
    sign_in_the_future(&site, "pump", "issued/pump.pem");
    for name in ["serviceregistry", "sysop"] {
        sign_in_the_future(&site, name, &format!("{name}.pem"));
    }
    assert_eq!(site.fletch(&["cert", "list"]).succeeded().matches("not-yet-valid").count(), 3);

    let cloud = site.up(&[]);
    assert_contains(&cloud.site.fletch(&["status"]).output, "the certificate of pump is not valid before");
    assert_contains(&cloud.site.fletch(&["cert", "renew", "--expiring"]).succeeded(), "Renewed pump.");
    let records = cloud.site.certs().on_record().unwrap();
    assert!(records.iter().all(|record| Validity::of(&record.certificate).unwrap() == Validity::Valid));
}

#[test]
fn nothing_is_signed_before_the_clouds_own_certificate_is_valid() {
    let site = Site::new();
    sign_in_the_future(&site, "ca", "ca.pem");
    site.fletch(&["cert", "issue", "pump"]).assert_refused("is a clock wrong?");
    site.fletch(&["up", "--address", "plant.example"]).assert_refused("is a clock wrong?");
}

#[test]
fn a_start_years_after_the_last_activity_deletes_nothing_for_its_age() {
    let mut cloud = Cloud::start();
    let provider = cloud.system("thermometer");
    let mut form = provider.entry_form("temperature");
    form["endOfValidity"] = "2020-01-01T00:00:00Z".into();
    provider.post("/serviceregistry/register", &form).expect(201);
    cloud.operator().list("/serviceregistry/mgmt/logs");
    cloud.process.kill();
    cloud.wait_until_down();
    cloud.site.database.execute(&format!("UPDATE log_lines SET created_at = created_at - 11 * {YEAR_IN_MILLIS}"));

    cloud.restart_with(&["--remove-expired-every", "10ms"]);
    cloud.process.wait_for("service-registry: the clock has leapt");
    assert_eq!(cloud.operator().list("/serviceregistry/mgmt/servicedef/temperature").len(), 1);
}

#[test]
fn an_audit_entry_from_the_future_does_not_hide_the_recent_ones() {
    let cloud = Cloud::start();
    cloud.issued("pump");
    cloud.site.database.execute(&format!("UPDATE audit_entries SET created_at = created_at + {YEAR_IN_MILLIS}"));
    cloud.issued("valve");
    let audit = cloud.operator().get("/authorization/mgmt/audit").expect(200);
    assert_eq!(column(&audit["changes"], "subject"), ["valve", "pump"]);
}

#[test]
fn a_token_a_session_and_a_lock_from_the_future_end_and_failed_logins_lock_nobody_out() {
    const LOCKS: &str = "/serviceorchestration/orchestration/mgmt/lock";
    let mut cloud = Cloud::with_identity_tokens(&["--failed-login-limit", "1"]);
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    operator.enrols("Oven", "of the oven", false);
    let oven = cloud.logged_in("Oven", "of the oven");
    oven.joins_v5();
    oven.provides_v5("heat");
    oven.grants("heat", &listing("WHITELIST", &["Oven"]));
    let token = oven.asks_for_token("Oven", "heat", "read").expect(201);
    assert!(oven.accepts(&token));
    let lock = json!({ "serviceInstanceId": "Oven|heat|1.0.0", "owner": "Oven", "expiresAt": "2099-01-01T00:00:00Z" });
    operator.post(&format!("{LOCKS}/create"), &json!({ "locks": [lock] })).expect(201);
    cloud.nobody().log_in("Oven", "wrong").expect(401);

    cloud.process.kill();
    cloud.wait_until_down();
    let later = |column| format!("{column} = {column} + {YEAR_IN_MILLIS}");
    let [created, updated, expires] = ["created_at", "updated_at", "expires_at"].map(later);
    cloud.site.database.execute(&format!(
        "UPDATE tokens SET {created}, {expires}; UPDATE sessions SET {created}, {expires}; \
         UPDATE locks SET {created}, {updated}; UPDATE failed_logins SET {created}"
    ));
    cloud.restart();

    oven.get("/consumerauthorization/authorization-token/public-key").expect(401);
    assert!(!cloud.logged_in("Oven", "of the oven").accepts(&token));
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    let locks = || operator.post(&format!("{LOCKS}/query"), &json!({})).expect(200)["entries"].take();
    eventually("the lock was deleted", || locks() == Value::Array(Vec::new()));
}
