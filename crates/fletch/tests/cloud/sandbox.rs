//! `fletch sandbox` runs a command against a throw-away cloud, and leaves nothing behind.

use std::fs;
use std::net::TcpStream;
use std::path::Path;

use crate::harness::{Process, Signal, Site, assert_contains};

const PLANT: &str = "
format: 2
cloud: north.acme
arrowhead4:
  systems:
  - {name: panel, address: 192.0.2.7, port: 0}
  - {name: pump, address: 192.0.2.5, port: 8080}
  services:
  - {service: flow, provider: pump, uri: /flow, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
  rules:
  - {consumer: panel, provider: pump, service: flow, interfaces: [HTTP-SECURE-JSON]}
";

/// Builds a sandbox that runs `script` in a shell, in which `$0` is `fletch`. Its temporary folder is in the site's `tmp`.
fn sandbox(site: &Site, flags: &[&str], script: &str) -> std::process::Command {
    fs::create_dir_all(site.path("tmp")).unwrap();
    let mut command = site.command(&["sandbox"]);
    command.args(flags).args(["--", "sh", "-ec", script, env!("CARGO_BIN_EXE_fletch")]).env("TMPDIR", site.path("tmp"));
    command
}

#[track_caller]
fn assert_nothing_is_left(site: &Site) {
    assert_eq!(fs::read_dir(site.path("tmp")).unwrap().count(), 0);
    assert!(!site.data().exists());
}

#[test]
fn the_command_finds_a_seeded_cloud_and_has_the_output_and_the_exit_code_to_itself() {
    let site = Site::empty();
    fs::write(site.path("plant.yaml"), PLANT).unwrap();
    let script = r#"test -s "$FLETCH_CERTS/panel.key" -a -s "$FLETCH_CERTS/pump.pem"
        "$0" why panel flow >&2
        echo "$FLETCH_REGISTRY_URL $FLETCH_ORCHESTRATOR_URL"
        exit 7"#;
    let mut command = sandbox(&site, &["--plant=plant.yaml", "--issue=panel,pump"], script);
    // These variables belong to another cloud, and must reach neither the sandbox's cloud nor its command.
    command.env("FLETCH_PEER_HOSTS", "127.0.0.9").env("FLETCH_DATABASE_URL", "postgres:///unused");
    let output = command.output().unwrap();

    assert_eq!(output.status.code(), Some(7), "{}", String::from_utf8_lossy(&output.stderr));
    let urls = String::from_utf8(output.stdout).unwrap();
    let ports = urls.split_whitespace().map(|url| url.strip_prefix("https://127.0.0.1:").unwrap().parse().unwrap());
    let [registry, orchestrator]: [u16; 2] = Vec::from_iter(ports).try_into().unwrap();
    assert_eq!(registry - orchestrator, 2);
    assert_nothing_is_left(&site);
}

#[test]
fn sandboxes_run_side_by_side_and_clean_up_after_a_signal() {
    let site = Site::empty();
    let script = r#"echo "$FLETCH_DATA" >> folders; echo "at $FLETCH_REGISTRY_URL."; exec sleep 600"#;
    let mut sandboxes = [(); 3].map(|()| Process::start(&mut sandbox(&site, &["--up=--insecure"], script)));
    let registries = sandboxes.each_ref().map(|sandbox| {
        sandbox.wait_for("at http://");
        let log = sandbox.log();
        log.lines().find_map(|line| line.strip_prefix("at http://")?.strip_suffix('.')).unwrap().to_owned()
    });
    assert!(registries.iter().all(|registry| TcpStream::connect(registry).is_ok()));
    let folders = fs::read_to_string(site.path("folders")).unwrap();
    assert!(folders.lines().count() == 3 && folders.lines().all(|folder| Path::new(folder).is_dir()));

    sandboxes[0].signal_all(Signal::INT);
    sandboxes[1].signal(Signal::INT);
    sandboxes[2].signal(Signal::TERM);
    assert_eq!(sandboxes.each_mut().map(|sandbox| sandbox.finish().status.code()), [130, 130, 143].map(Some));
    assert_nothing_is_left(&site);
}

#[test]
fn the_cloud_outlasts_a_ctrl_c_until_the_command_has_cleaned_up() {
    let site = Site::empty();
    let script = r#"trap 'trap "" INT; "$0" systems; exit' INT; echo waiting; sleep 600 || true"#;
    let mut sandbox = Process::start(&mut sandbox(&site, &["--up", "--insecure --bridge"], script));
    sandbox.wait_for("waiting");
    sandbox.signal_all(Signal::INT);
    assert_contains(&sandbox.finish().output, "No systems.");
}

#[test]
fn a_fault_before_the_command_is_named_and_the_command_does_not_run() {
    let site = Site::empty();
    fs::write(site.path("plant.yaml"), PLANT.replace("consumer: panel", "consumer: panle")).unwrap();
    for (flags, cause) in [
        (["--up=--insecure", "--plant=plant.yaml"], "panle"),
        (["--up=--insecure", "--plant=missing.yaml"], "missing.yaml"),
        (["--up=--no-such-flag", "--issue=panel"], "--no-such-flag"),
    ] {
        let refused = Process::start(&mut sandbox(&site, &flags, "touch has-run")).finish();
        assert!(!refused.status.success() && !site.path("has-run").exists(), "{flags:?}");
        assert_contains(&refused.output, cause);
        assert_nothing_is_left(&site);
    }
    assert_eq!(site.fletch(&["sandbox", "--up=--insecure", "--", "./no-such-program"]).status.code(), Some(127));
}
