//! Tests of `fletch up`: the first start, the supervision of the services, and the reasons for which it refuses to
//! start.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;

use fletch_model::core_systems::service::Service;

use crate::harness::{
    AUTHORIZATION, Cloud, Process, REGISTRY, Signal, Site, assert_contains, eventually, files_under, open_token,
};

#[test]
fn the_first_start_needs_no_set_up_and_keeps_its_secrets_private() {
    let mut cloud = Site::empty().up(&["--cloud", "Hall7", "--operator", "acme"]);
    let log = cloud.process.log();
    assert_contains(&log, "Ready: the cloud hall7.acme runs on");
    for service in &Service::default_set() {
        assert_contains(&log, &format!("https://127.0.0.1:{}\n", cloud.site.port(service.standard_port())));
    }
    assert_contains(&log, "fletch demo --data");
    assert!(TcpStream::connect(("127.0.0.2", cloud.site.port(REGISTRY))).is_err(), "it listens beyond 127.0.0.1");

    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&cloud.site.data()), 0o700);
    let certificates = files_under(cloud.site.certs().path());
    let private: Vec<_> =
        certificates.keys().filter(|file| file.extension().is_none_or(|kind| kind != "pem")).collect();
    assert!(private.contains(&&cloud.site.certs().key_file("ca")));
    private.iter().for_each(|file| assert_eq!(mode(file), 0o600, "{}", file.display()));
    if cloud.site.database.url().is_none() {
        assert_eq!(["fletch.db", "fletch.db-wal"].map(|name| mode(&cloud.site.data().join(name))), [0o600; 2]);
    }

    let operator = cloud.showing("sysop", cloud.site.certs().credentials("sysop").ok());
    let (thermometer, heater) = (cloud.system("thermometer"), cloud.system("heater"));
    operator.grant(&heater.joins(), &thermometer.provides("temperature"));

    cloud.restart_with(&[]);
    assert_eq!(files_under(cloud.site.certs().path()), certificates);
    assert_eq!(open_token(&thermometer, &heater.token_for("temperature")).unwrap()["cid"], "heater.hall7.acme");
}

#[test]
fn an_address_opens_the_services_and_only_bind_opens_their_metrics() {
    const PUBLIC: &str = "127.0.0.2";
    let mut cloud = Cloud::with(&["--address", PUBLIC]);
    let shows_metrics =
        |cloud: &Cloud, service, host| cloud.health(service).on(host).try_send("GET", "/metrics", "").is_ok();
    for service in Service::default_set() {
        assert!(TcpStream::connect((PUBLIC, cloud.site.port(service.standard_port()))).is_ok(), "{service}");
        assert!(shows_metrics(&cloud, service, "127.0.0.1") && !shows_metrics(&cloud, service, PUBLIC), "{service}");
    }
    let status = cloud.site.fletch(&["status"]).succeeded();
    assert_eq!(status.matches(" ready ").count(), Service::default_set().len() + 1, "{status}");

    cloud.process.signal(Signal::TERM);
    cloud.process.finish().succeeded();
    cloud.restart_with(&["--address", PUBLIC, "--bind", PUBLIC]);
    assert!(Service::default_set().into_iter().all(|service| shows_metrics(&cloud, service, PUBLIC)));
}

#[test]
fn a_cloud_cannot_be_renamed_or_given_a_name_that_no_certificate_can_hold() {
    Site::new()
        .fletch(&["up", "--cloud", "hall7"])
        .assert_refused("these are the certificates of the cloud plant.local");
    Site::empty().fletch(&["up", "--operator", "acme inc."]).assert_refused("'acme inc.' is not a valid name");
}

#[test]
fn a_service_that_dies_is_started_again() {
    let cloud = Cloud::start();
    let entry = cloud.system("thermometer").provides("temperature");
    cloud.signal(Service::ServiceRegistry, Signal::KILL);
    cloud.process.wait_for("service-registry ended (signal: 9 (SIGKILL)); starting it again");

    let (operator, path) = (cloud.operator(), format!("/serviceregistry/mgmt/{}", entry["id"]));
    eventually("the registry answered again", || operator.try_send("GET", &path, "").is_ok());
    assert_eq!(operator.get(&path).expect(200), entry);
}

#[test]
fn services_that_start_before_the_registry_wait_for_it() {
    let mut cloud = Cloud::start();
    cloud.process.kill();
    cloud.wait_until_down();
    let _orchestration = Process::start(&mut cloud.site.command(&["serve", "orchestration"]));
    let readiness = || cloud.health(Service::Orchestration).try_send("GET", "/readyz", "").map(|answer| answer.status);
    eventually("orchestration listened", || readiness().is_ok());
    assert_eq!(readiness().unwrap(), 503);

    let _registry = cloud.replica(Service::ServiceRegistry, "127.0.0.1");
    eventually("orchestration became ready", || readiness().unwrap() == 200);
    assert_eq!(cloud.system("heater").orchestrate("temperature"), [""; 0]);
}

#[test]
fn all_services_stop_on_ctrl_c_and_on_sigterm() {
    let stops: [fn(&Process); 2] = [|up| up.signal_all(Signal::INT), |up| up.signal(Signal::TERM)];
    for stop in stops {
        let mut cloud = Cloud::start();
        let keeps_its_connection = cloud.system("heater");
        keeps_its_connection.joins();
        stop(&cloud.process);
        let log = cloud.process.finish().succeeded();
        assert_eq!(log.matches(": stopped").count(), Service::default_set().len(), "{log}");
        assert!(!log.contains("starting it again"), "{log}");
        assert!(Service::default_set().iter().all(|service| cloud.process.child_serving(service.name()).is_none()));
    }
}

#[test]
fn a_service_that_does_not_stop_is_killed() {
    let mut cloud = Cloud::start();
    cloud.signal(Service::Gateway, Signal::STOP);
    cloud.process.signal(Signal::TERM);
    assert_contains(&cloud.process.finish().succeeded(), "gateway has not stopped in 24 s; killing it");
    assert_eq!(cloud.process.child_serving("gateway"), None);
}

#[test]
fn systemd_hears_of_the_start_once_the_cloud_is_ready() {
    let site = Site::new();
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_nonblocking(true).unwrap();
    let _up = Process::start(site.command(&["up"]).env("NOTIFY_SOCKET", site.path("notify")));
    let mut message = [0; 8];
    eventually("systemd was notified", || systemd.recv(&mut message).is_ok());
    assert_eq!(&message, b"READY=1\n");
    site.fletch(&["status"]).succeeded();
}

#[test]
fn no_service_outlives_a_fletch_up_that_is_killed() {
    let cloud = Cloud::start();
    let running =
        || Service::default_set().iter().filter_map(|service| cloud.process.child_serving(service.name())).count();
    assert_eq!(running(), Service::default_set().len());
    cloud.process.signal(Signal::KILL);
    eventually("all services ended", || running() == 0);
}

#[test]
fn a_port_in_use_is_reported_in_one_line() {
    let site = Site::new();
    let port = site.port(AUTHORIZATION);
    let _holder = TcpListener::bind(("127.0.0.1", port)).unwrap();
    site.fletch(&["up"]).assert_refused(&format!("port {port} is in use"));
}

#[test]
fn a_second_start_on_the_same_data_leaves_the_first_alone() {
    let cloud = Cloud::start();
    cloud.site.fletch(&["up"]).assert_refused("a cloud is running on");
    cloud.system("heater").joins();
}

#[test]
fn data_from_a_newer_release_is_refused_untouched() {
    let mut cloud = Cloud::start();
    cloud.process.kill();
    cloud.wait_until_down();
    let site = &cloud.site;
    site.database.execute("INSERT INTO __diesel_schema_migrations (version) VALUES ('9999')");
    // A start that continued past the version check would create this file again.
    fs::remove_file(site.certs().certificate_file("orchestrator")).unwrap();
    let before = files_under(&site.data());

    site.fletch(&["up"]).assert_refused("written by a newer release");
    site.fletch(&["serve", "service-registry"]).assert_refused("written by a newer release");
    assert!(files_under(&site.data()) == before, "the data folder has changed");
}

#[test]
fn plain_http_is_announced_and_still_applies_the_rules() {
    let cloud = Site::empty().up(&["--insecure"]);
    let log = cloud.process.log();
    assert_contains(&log, "warning: --insecure: this cloud speaks plain HTTP");
    assert_contains(&log, &format!("http://127.0.0.1:{}", cloud.site.port(REGISTRY)));

    let heater = cloud.system("heater");
    let (consumer, entry) = (heater.joins(), cloud.system("thermometer").provides("temperature"));
    assert_eq!(heater.orchestrate("temperature"), [""; 0]);
    cloud.nobody().grant(&consumer, &entry);
    assert_eq!(heater.orchestrate("temperature"), ["thermometer"]);
}
