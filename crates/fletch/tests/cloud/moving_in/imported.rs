//! A plant can replace its Java core systems with Fletch by importing their key stores, without changing any device.

use std::fs;
use std::sync::LazyLock;

use fletch_pki::Credentials;

use super::{PASSWORD, old_store};
use crate::harness::{
    Cloud, Issuer, Publisher, Site, Subscriber, VALID, assert_contains, certify, certify_for, new_key, open_token,
};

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
    let as_stored = ["systems", "--generation=4", "--cert", "stores/sysop.p12", "--cert-password", PASSWORD];
    assert_contains(&cloud.site.fletch(&as_stored).succeeded(), "thermometer");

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
fn a_device_of_46_does_not_pass_for_a_core_system_of_arrowhead_5() {
    let site = Site::empty();
    let said = import(&site, &["serviceregistry", "authorization", "dynamicserviceorchestration"]);
    assert_contains(&said, "There is no store for orchestrator");
    let cloud = start(site);
    for name in ["consumerauthorization", "dynamicserviceorchestration", "simplestoreserviceorchestration"] {
        let refusal = cloud.system(name).get("/serviceregistry/echo").expect(401);
        assert_contains(refusal["errorMessage"].as_str().unwrap(), "its profile (dnQualifier) is missing");
    }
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

/// Imports a registry and an authorization system whose certificates cover only `host`, and the cloud's key if
/// `with_cloud_key`.
fn site_covering(host: &str, with_cloud_key: bool) -> Site {
    let site = Site::empty();
    let mut stores = Vec::from_iter(with_cloud_key.then(|| PLANT.cloud.0.clone()));
    for name in ["serviceregistry", "authorization"] {
        let common_name = format!("{name}.{}", PLANT.cloud.common_name());
        stores.push(certify_for(
            &[("CN", &common_name)],
            Some(host),
            PLANT.authorization.key.clone(),
            Some(&PLANT.cloud.0),
            VALID,
        ));
    }
    for (number, system) in stores.iter().enumerate() {
        fs::write(site.path(&format!("{number}.p12")), old_store(Some(system), &system.chain)).unwrap();
    }
    site.fletch(&["cert", "import", ".", "--password", PASSWORD]).succeeded();
    site
}

#[test]
fn the_advertised_address_is_one_that_the_certificates_cover() {
    let advertised =
        |cloud: &Cloud| cloud.system("heater").public_entry("auth-public-key")["provider"]["address"].take();
    let reissued = start(site_covering("core.cluster.example", true));
    assert_eq!(advertised(&reissued), "127.0.0.1");
    reissued
        .site
        .fletch(&["cert", "check", "data/certs/authorization.pem", "--address=127.0.0.1,core.cluster.example"])
        .succeeded();

    let by_name = start(site_covering("localhost", false));
    assert_eq!(advertised(&by_name), "localhost");
    assert_contains(&by_name.process.log(), &format!("https://localhost:{}", by_name.site.port(8443)));

    let refused = site_covering("core.cluster.example", false).fletch(&["up"]);
    assert_eq!(refused.status.code(), Some(1));
    assert_contains(&refused.output, "start with --address core.cluster.example");
}
