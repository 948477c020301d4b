//! A plant can replace its Java core systems with Fletch by importing their key stores, without changing any device.

use std::fs;
use std::sync::LazyLock;

use fletch_pki::Credentials;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkcs12::Pkcs12;
use openssl::provider::Provider;
use openssl::stack::Stack;
use openssl::x509::X509;

use crate::harness::{
    Cloud, Issuer, Publisher, Site, Subscriber, VALID, assert_contains, certify, new_key, open_token,
};

const PASSWORD: &str = "old-secret";

/// The certificates of a 4.6 cloud as `keytool` created them: no profiles, no key identifiers, and the registry's old
/// name.
struct Plant {
    cloud: Issuer,
    authorization: Credentials,
}

static PLANT: LazyLock<Plant> = LazyLock::new(|| {
    let root = certify(&[("CN", "arrowhead.eu")], new_key(), None, VALID);
    let cloud = Issuer(certify(&[("CN", "hall7.acme.arrowhead.eu")], new_key(), Some(&root), VALID));
    Plant { authorization: cloud.certificate("authorization@own-key"), cloud }
});

/// Imports the key stores of these systems, and returns the command's output. The name `cloud` means the cloud's own
/// store.
fn import(site: &Site, names: &[&str]) -> String {
    let folder = site.path("stores");
    fs::create_dir(&folder).unwrap();
    for &name in names {
        let system = match name {
            "cloud" => PLANT.cloud.0.clone(),
            "authorization" => PLANT.authorization.clone(),
            _ => PLANT.cloud.certificate(name),
        };
        fs::write(folder.join(format!("{name}.p12")), old_store(Some(&system), &system.chain)).unwrap();
    }
    fs::write(folder.join("truststore.p12"), old_store(None, std::slice::from_ref(&PLANT.cloud.0.certificate)))
        .unwrap();
    site.fletch(&["cert", "import", "stores", "--password", PASSWORD]).succeeded()
}

/// Builds a key store as Java 8 wrote them, with the certificates encrypted in RC2 and the key in 3DES.
fn old_store(system: Option<&Credentials>, others: &[X509]) -> Vec<u8> {
    static RC2: LazyLock<Provider> = LazyLock::new(|| Provider::try_load(None, "legacy", true).unwrap());
    LazyLock::force(&RC2);
    let mut stack = Stack::new().unwrap();
    others.iter().for_each(|certificate| stack.push(certificate.clone()).unwrap());
    let mut store = Pkcs12::builder();
    if let Some(system) = system {
        store.name("any alias").pkey(&system.key).cert(&system.certificate);
    }
    store.cert_algorithm(Nid::PBE_WITHSHA1AND40BITRC2_CBC).key_algorithm(Nid::PBE_WITHSHA1AND3_KEY_TRIPLEDES_CBC);
    store.ca(stack).mac_md(MessageDigest::sha1()).build2(PASSWORD).unwrap().to_der().unwrap()
}

/// Starts a cloud whose clients have certificates from the old cloud.
fn start(site: Site) -> Cloud {
    let mut cloud = site.up(&[]);
    cloud.issuer = Some(PLANT.cloud.clone());
    cloud
}

fn assert_does_the_main_job(cloud: &Cloud) {
    let (thermometer, heater) = (cloud.system("thermometer"), cloud.system("heater"));
    let (consumer, entry) = (heater.joins(), thermometer.provides("temperature"));
    assert_eq!(heater.orchestrate("temperature"), [""; 0]);
    cloud.operator().grant(&consumer, &entry);

    let signing_key = thermometer.get("/authorization/publickey").expect(200);
    assert_eq!(signing_key, PLANT.authorization.public_key_base64().unwrap());
    assert_eq!(open_token(&thermometer, &heater.token_for("temperature")).unwrap()["cid"], "heater.hall7.acme");
    assert_eq!(heater.public_entry("auth-public-key")["provider"]["authenticationInfo"], signing_key);
}

#[test]
fn the_main_job_runs_on_old_stores_without_the_clouds_key() {
    let site = Site::empty();
    let said = import(&site, &["service_registry", "authorization", "orchestrator", "event_handler", "sysop"]);
    assert_contains(&said, "Imported the cloud hall7.acme");
    assert_contains(&said, "certificates cannot be issued here");
    let cloud = start(site);
    assert_does_the_main_job(&cloud);

    let publisher = Publisher::new(&cloud, "siren");
    let panel = Subscriber::secure(&cloud, "panel").hearing(&publisher);
    publisher.publish("hot");
    assert_eq!(panel.inbox.payloads(1), ["hot"]);

    cloud.site.fletch(&["cert", "issue", "valve"]).assert_refused("ca.key");
    let check = |password| cloud.site.fletch(&["cert", "check", "stores/sysop.p12", "--password", password]);
    assert_contains(&check(PASSWORD).succeeded(), "would be accepted");
    assert_contains(&check("wrong").output, "FAULT    password");
}

#[test]
fn with_the_clouds_key_a_missing_system_is_made_and_new_ones_can_be_issued() {
    let site = Site::empty();
    assert_contains(&import(&site, &["cloud", "serviceregistry", "authorization"]), "makes those that it needs");
    let cloud = start(site);
    assert_does_the_main_job(&cloud);

    cloud.site.fletch(&["cert", "issue", "valve"]).succeeded();
    cloud.showing("valve", cloud.site.certs().credentials("valve").ok()).provides("flow");
}

#[test]
fn a_system_that_the_plant_never_ran_is_left_out_and_named() {
    let site = Site::empty();
    assert_contains(&import(&site, &["serviceregistry", "authorization"]), "runs without those");
    let cloud = start(site);
    assert_contains(&cloud.process.log(), "running without orchestration");

    let heater = cloud.system("heater");
    cloud.operator().grant(&heater.joins(), &cloud.system("thermometer").provides("temperature"));
    assert!(heater.try_send("GET", "/orchestrator/echo", "").is_err());
}
