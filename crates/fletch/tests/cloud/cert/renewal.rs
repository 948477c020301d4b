//! Services load renewed certificates without a restart, and report the certificates that expire soon.

use std::fs;

use fletch_model::core_systems::service::Service;
use fletch_pki::Credentials;
use openssl::x509::X509;

use super::{ECHO, listed};
use crate::harness::{Cloud, VALID, assert_contains, certify, eventually, new_key, open_token};

const DAY: i64 = 24 * 60 * 60;

fn certificate_of(cloud: &Cloud, service: Service) -> X509 {
    cloud.nobody().at(service.standard_port()).connect("/").tls().peer_certificate().unwrap()
}

fn await_renewal(cloud: &Cloud, services: &[Service]) {
    for service in services {
        let renewed = cloud.site.certs().credentials(service.identity()).unwrap().certificate;
        eventually(&format!("{service} showed its new certificate"), || certificate_of(cloud, *service) == renewed);
    }
}

fn install(cloud: &Cloud, name: &str, Credentials { key, certificate, .. }: &Credentials) {
    fs::write(cloud.site.certs().key_file(name), key.private_key_to_pem_pkcs8().unwrap()).unwrap();
    fs::write(cloud.site.certs().certificate_file(name), certificate.to_pem().unwrap()).unwrap();
}

fn ending_in(days: i64, name: &str, cloud: &Cloud) -> Credentials {
    let (name, issuer) = (format!("{name}.plant.local.arrowhead.eu"), &cloud.issuer.as_ref().unwrap().0);
    certify(&[("CN", &name)], new_key(), Some(issuer), (VALID.0, days * DAY))
}

#[test]
fn a_renewal_keeps_the_key_and_the_open_connections_and_needs_no_restart() {
    let cloud = Cloud::start();
    let (heater, thermometer) = (cloud.system("heater"), cloud.system("thermometer"));
    cloud.operator().grant(&heater.joins(), &thermometer.provides("temperature"));
    let (token, before) = (heater.token_for("temperature"), certificate_of(&cloud, Service::AuthorizationControl));
    let mut open = heater.connect(ECHO);

    let names = Service::identities(&Service::default_set());
    cloud.site.fletch(&[&["cert", "renew"], &names[..]].concat()).succeeded();
    await_renewal(&cloud, &Service::default_set());

    let after = certificate_of(&cloud, Service::AuthorizationControl);
    assert!(after != before && after.public_key().unwrap().public_eq(&before.public_key().unwrap()));
    open.write(heater.head("GET", ECHO, 0)).unwrap();
    open.answer().unwrap().expect(200);
    for token in [token, heater.token_for("temperature")] {
        assert_eq!(open_token(&thermometer, &token).unwrap()["sid"], "temperature");
    }
    assert!(!cloud.process.log().contains("starting it again"));
}

#[test]
fn a_new_key_signs_the_tokens_is_published_and_outlives_the_revocation_of_the_old() {
    let cloud = Cloud::start();
    let (heater, thermometer) = (cloud.system("heater"), cloud.system("thermometer"));
    cloud.operator().grant(&heater.joins(), &thermometer.provides("temperature"));
    let (old_token, old_orchestrator) = (heater.token_for("temperature"), cloud.with_files_of("orchestrator"));

    let names = Service::identities(&Service::default_set());
    let output = cloud.site.fletch(&[&["cert", "renew", "--new-key"], &names[..]].concat()).succeeded();
    assert_contains(&output, "Providers have to fetch the new key");
    await_renewal(&cloud, &Service::default_set());
    names.iter().for_each(|name| drop(cloud.site.fletch(&["cert", "revoke", name, "--earlier"]).succeeded()));

    old_orchestrator.get(ECHO).assert_refused(401, "is revoked");
    assert!(open_token(&thermometer, &old_token).is_err());
    assert_eq!(open_token(&thermometer, &heater.token_for("temperature")).unwrap()["sid"], "temperature");
    let reader = cloud.with_files_of("orchestrator");
    let key = |name| cloud.site.certs().credentials(name).unwrap().public_key_base64().unwrap();
    for (service, name) in [("auth-public-key", "authorization"), ("service-register", "serviceregistry")] {
        eventually("the registry had the key", || {
            reader.public_entry(service)["provider"]["authenticationInfo"] == key(name)
        });
    }
    eventually("the own cloud had the key", || cloud.record_of("plant")["authenticationInfo"] == key("gatekeeper"));
    assert_eq!(cloud.with_files_of("gatekeeper").get("/gateway/publickey").expect(200), key("gateway"));
}

#[test]
fn a_service_keeps_its_pair_while_the_new_one_is_broken() {
    let cloud = Cloud::start();
    let (before, certs) = (certificate_of(&cloud, Service::ServiceRegistry), cloud.site.certs());
    let mismatched = Credentials { key: new_key(), ..ending_in(100, "serviceregistry", &cloud) };
    let broken = [
        (cloud.system("serviceregistry@expired").credentials.unwrap(), "certificate has expired"),
        (cloud.system("serviceregistry@stranger").credentials.unwrap(), "self-signed"),
        (cloud.system("heater").credentials.unwrap(), "it belongs to 'heater'"),
        (mismatched, "it is not the key of"),
    ];
    for (credentials, fault) in &broken {
        install(&cloud, "serviceregistry", credentials);
        cloud.process.wait_for(fault);
        assert_eq!(certificate_of(&cloud, Service::ServiceRegistry), before);
    }
    fs::write(certs.certificate_file("serviceregistry"), "-----BEGIN CERT").unwrap();
    cloud.process.wait_for("it holds no readable certificate");
    cloud.system("heater").get(ECHO).expect(200);

    install(&cloud, "serviceregistry", &ending_in(100, "serviceregistry", &cloud));
    await_renewal(&cloud, &[Service::ServiceRegistry]);
}

#[test]
fn a_certificate_that_cannot_be_renewed_does_not_block_the_others() {
    let cloud = Cloud::start();
    cloud.site.fletch(&["cert", "issue", "heater", "--password", "chosen"]).succeeded();
    let before = cloud.issued("kettle").credentials.unwrap().certificate;

    let both = cloud.site.fletch(&["cert", "renew", "heater", "kettle"]);
    assert!(!both.status.success() && both.output.contains("cannot renew heater"), "{}", both.output);
    assert_ne!(cloud.site.certs().credentials("kettle").unwrap().certificate, before);
}

#[test]
fn an_expiry_within_30_days_shows_in_the_log_the_status_and_the_metrics() {
    let cloud = Cloud::start();
    let (health, status) = (cloud.health(Service::ServiceRegistry), || cloud.site.fletch(&["status"]).succeeded());
    let end = || fletch_pki::expires_at(&certificate_of(&cloud, Service::ServiceRegistry)).unwrap();
    assert_eq!(health.metric("fletch_certificates_running_out"), 0);

    install(&cloud, "serviceregistry", &ending_in(29, "serviceregistry", &cloud));
    cloud.showing("kettle", Some(ending_in(31, "kettle", &cloud))).get(ECHO).expect(200);
    cloud.showing("heater", Some(ending_in(29, "heater", &cloud))).get(ECHO).expect(200);
    cloud.process.wait_for("the certificate of serviceregistry.plant.local.arrowhead.eu expires on");
    cloud.process.wait_for("the certificate of heater.plant.local.arrowhead.eu expires on");
    eventually("both were counted", || health.metric("fletch_certificates_running_out") == 2);
    assert_eq!(health.metric("fletch_certificate_expiry_timestamp_seconds"), end());
    assert_contains(&status(), "the certificate of service-registry expires within 30 days");
    assert_eq!(listed(&cloud, "serviceregistry")["state"], "expiring");
    assert!(!cloud.process.log().contains("kettle"));

    let output = cloud.site.fletch(&["cert", "renew", "--expiring"]).succeeded();
    assert_eq!(output.matches("Renewed").count(), 1, "{output}");
    await_renewal(&cloud, &[Service::ServiceRegistry]);
    eventually("only the caller's was left", || health.metric("fletch_certificates_running_out") == 1);
    assert_eq!(health.metric("fletch_certificate_expiry_timestamp_seconds"), end());
    assert!(!status().contains("30 days"));
}
