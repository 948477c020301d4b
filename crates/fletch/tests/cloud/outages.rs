//! A service that cannot reach another service or the database names it in an error, never answers with an empty list
//! instead, and recovers afterwards.

use fletch_model::core_systems::service::Service;
use serde_json::json;

use crate::harness::{Cloud, Signal, eventually};

const ORCHESTRATION: &str = "/orchestrator/orchestration";

#[test]
fn an_error_names_the_service_that_is_down() {
    let cloud = Cloud::start();
    let (heater, event_handler) = (cloud.allowed_heater(), cloud.system("eventhandler"));
    let orchestrate = || heater.post(ORCHESTRATION, &heater.orchestration_form("temperature"));
    let subscription = json!({ "consumer": heater.system_form() });
    let subscribe = || event_handler.post("/authorization/subscription/check", &subscription);
    let needs: [(Service, &dyn Fn() -> _); 5] = [
        (Service::ServiceRegistry, &orchestrate),
        (Service::AuthorizationControl, &orchestrate),
        (Service::TokenGeneration, &orchestrate),
        (Service::TokenGeneration, &|| heater.get("/authorization/publickey")),
        (Service::SubscriptionCheck, &subscribe),
    ];
    for (service, ask) in needs {
        // While `fletch up` is stopped, it restarts nothing.
        cloud.process.signal(Signal::STOP);
        cloud.signal(service, Signal::KILL);
        eventually("the service was gone", || cloud.process.child_serving(service.name()).is_none());
        ask().assert_refused(500, &format!("the service {service} is unavailable"));

        cloud.process.signal(Signal::CONT);
        eventually("the request was served again", || ask().status == 200);
        assert_eq!(heater.orchestrate("temperature"), ["thermometer"]);
    }
}

#[test]
fn a_replica_that_dies_costs_no_request() {
    let cloud = Cloud::with(&["--peer-hosts", "127.0.0.1,127.0.0.2"]);
    let heater = cloud.allowed_heater();
    let mut replica = cloud.replica(Service::TokenGeneration, "127.0.0.2");
    let metrics = cloud.health(Service::TokenGeneration).on("127.0.0.2");
    eventually("the replica issued a token", || {
        heater.token_for("temperature");
        !metrics.get("/metrics").text.contains("fletch_tokens_total 0")
    });

    replica.kill();
    for _ in 0..6 {
        assert!(!heater.token_for("temperature").is_empty());
    }
}

#[test]
fn without_the_database_every_decision_and_write_is_refused() {
    let cloud = Cloud::start();
    let (heater, operator, barometer) = (cloud.allowed_heater(), cloud.operator(), cloud.system("barometer"));
    let registry = cloud.health(Service::ServiceRegistry);

    cloud.site.database.out_of_reach(|| {
        let subscription = json!({ "consumer": heater.system_form() });
        let answers = [
            heater.post(ORCHESTRATION, &heater.orchestration_form("temperature")),
            cloud.system("eventhandler").post("/authorization/subscription/check", &subscription),
            operator.get("/authorization/mgmt/intracloud"),
            barometer.post("/serviceregistry/register", &barometer.entry_form("pressure")),
        ];
        answers.iter().for_each(|answer| answer.assert_refused(500, "the database is unavailable"));
        assert_eq!((registry.get("/livez").status, registry.get("/readyz").status), (200, 503));
    });

    assert_eq!(heater.orchestrate("temperature"), ["thermometer"]);
    barometer.provides("pressure");
    registry.get("/readyz").expect(200);
    assert!(!cloud.process.log().contains("starting it again"));
}
