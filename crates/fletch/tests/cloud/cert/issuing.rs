//! The files that `fletch cert issue` writes work in the running cloud, and `fletch cert check` agrees with the cloud.

use std::fs;

use fletch_pki::{Credentials, Folder};
use openssl::pkcs12::Pkcs12;
use openssl::x509::X509;

use crate::harness::{Cloud, REGISTRY, assert_contains, new_key, open_token};

#[test]
fn an_issued_provider_works_with_its_pem_files_and_with_its_key_store() {
    let cloud = Cloud::start();
    let arguments = ["cert", "issue", "thermometer", "--address", "sensor.example", "--out", "out"];
    let output = cloud.site.fletch(&arguments).succeeded();
    assert_contains(&output, "Issued thermometer.plant.local.arrowhead.eu for localhost, sensor.example");
    assert_contains(&output, &format!("https://127.0.0.1:{}/serviceregistry/echo", cloud.site.port(REGISTRY)));

    let out = Folder::new(cloud.site.path("out"));
    let thermometer = cloud.showing("thermometer", Some(out.credentials("thermometer").unwrap()));
    let heater = cloud.system("heater");
    cloud.operator().grant(&heater.joins(), &thermometer.provides("temperature"));

    let password = fs::read_to_string(out.password_file("thermometer")).unwrap();
    assert!(!output.contains(password.trim()));
    let store = Pkcs12::from_der(&fs::read(out.key_store_file("thermometer")).unwrap()).unwrap();
    let store = store.parse2(password.trim()).unwrap();
    let chain = store.ca.unwrap().into_iter().collect();
    let stored = Credentials { key: store.pkey.unwrap(), certificate: store.cert.unwrap(), chain };
    let claims = open_token(&cloud.showing("thermometer", Some(stored)), &heater.token_for("temperature")).unwrap();
    assert_eq!(claims["sid"], "temperature");

    for taken in ["Thermometer", "orchestrator", "sysop"] {
        cloud.site.fletch(&["cert", "issue", taken]).assert_refused("--force");
    }
}

#[test]
fn with_a_request_the_device_keeps_its_key() {
    let cloud = Cloud::start();
    let key = new_key();
    super::write_request(&cloud, "valve.csr", &key);

    cloud.site.fletch(&["cert", "issue", "valve", "--csr", "valve.csr"]).succeeded();
    let certs = cloud.site.certs();
    assert!(!certs.key_file("valve").exists() && !certs.key_store_file("valve").exists());

    let mut chain = X509::stack_from_pem(&fs::read(certs.certificate_file("valve")).unwrap()).unwrap();
    let valve = cloud.showing("valve", Some(Credentials { key, certificate: chain.remove(0), chain }));
    valve.provides("flow");
    valve.get("/serviceregistry/mgmt").assert_refused(401, "the caller is 'valve'");
}

#[test]
fn check_accepts_what_the_cloud_accepts_and_says_why_not() {
    let cloud = Cloud::start();
    let cases = [
        ("heater", None),
        ("heater@system", None),
        ("heater@expired", Some("expiry")),
        ("heater@early", Some("expiry")),
        ("heater@stranger", Some("chain")),
        ("heater@namesake", Some("chain")),
        ("heater@misnamed", Some("name")),
        ("heater@device", Some("name")),
    ];
    for (caller, fault) in cases {
        let client = cloud.system(caller);
        fs::write(cloud.site.path("shown.pem"), client.credentials.as_ref().unwrap().certificate.to_pem().unwrap())
            .unwrap();
        let check = cloud.site.fletch(&["cert", "check", "shown.pem"]);
        let faults =
            check.output.lines().filter_map(|line| line.trim().strip_prefix("FAULT")?.split_whitespace().next());
        assert_eq!(faults.collect::<Vec<_>>(), Vec::from_iter(fault), "{caller}: {}", check.output);
        assert_eq!(check.status.success(), fault.is_none(), "{caller}");
        assert_eq!(client.get("/serviceregistry/echo").status == 200, fault.is_none(), "{caller}");
    }
}
