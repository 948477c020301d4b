//! Every deployment file includes every service. `scripts/compose-test`, `chart-test` and `fault-test` run those files.

use fletch_model::core_systems::service::Service;

const COMPOSE: &str = include_str!("../../../../docker-compose.yml");
const CHART: &str = include_str!("../../../../deploy/chart/values.yaml");
const FAULT_TEST: &str = include_str!("../../../../scripts/faults/cluster.py");

#[test]
fn compose_runs_each_service_with_its_own_key_and_its_ports() {
    for service in Service::ALL {
        let own = block(COMPOSE, service.name());
        require(&own, &format!("command: serve {service}"));
        require(&own, &format!("[CMD, fletch, ready, {service}]"));
        require(&own, &format!("{service}-keys:/keys:ro"));
        require(&own, "*data]");
        require(&block(COMPOSE, "setup"), &format!("- {service}-keys:/keys/{service}"));
        require(COMPOSE, &format!("\n  {service}-keys:\n"));
        for port in service.standard_ports().filter(|_| service.front().is_none()) {
            // The host's port may be a variable's default, as in `${NAME:-8441}:8441`.
            require(&own.replace('}', ""), &format!("{port}:{port}"));
        }
    }
}

#[test]
fn the_chart_has_each_service_with_its_ports() {
    for service in Service::ALL {
        let own = block(CHART, service.name());
        require(&own, &format!("ports: {:?}", Vec::from_iter(service.standard_ports())));
        assert_eq!(own.contains("public: true"), service.front().is_none(), "whether {service} is public");
    }
}

#[test]
fn the_fault_test_knows_each_default_service() {
    for service in Service::default_set() {
        require(FAULT_TEST, &format!("\"{service}\": {}", service.standard_port()));
    }
}

/// Returns the lines under a second-level key of a YAML file.
fn block(yaml: &str, key: &str) -> String {
    let (_, rest) = yaml.split_once(&format!("\n  {key}:\n")).unwrap_or_else(|| panic!("{key} is missing"));
    Vec::from_iter(rest.lines().take_while(|line| line.starts_with("    "))).join("\n")
}

#[track_caller]
fn require(text: &str, words: &str) {
    assert!(text.contains(words), "this is missing: {words}");
}
