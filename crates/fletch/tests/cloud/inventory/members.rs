//! What membership means: reserved services, `--members-only`, ends, and names that resemble a member's.

use fletch_model::time::Timestamp;
use serde_json::json;

use super::{NONE, cloud_of, fletch, import, member};
use crate::harness::{assert_contains, instance_form, open_token};

const REGISTER_V5: &str = "/serviceregistry/service-discovery/register";

#[test]
fn a_service_that_a_member_provides_is_offered_only_by_such_members() {
    let cloud = cloud_of(&[], "name\npanel\nsensor\ndrive\n");
    let (panel, intruder) = (cloud.system("panel"), cloud.system("intruder"));
    cloud.operator().grant(&panel.joins(), &intruder.provides("air-flow"));
    assert_eq!(panel.orchestrate("air-flow"), ["intruder"]);

    import(&cloud, "name,provides\nsensor,air-flow\n").succeeded();
    assert_eq!(panel.orchestrate("air-flow"), NONE);
    for name in ["drive", "stranger", "gams"] {
        let system = cloud.system(&format!("{name}@system"));
        system.post("/serviceregistry/register", &system.entry_form("air-flow")).assert_refused(401, "reserved");
        system.joins_v5();
        system.post(REGISTER_V5, &instance_form("airFlow")).assert_refused(403, "reserved");
    }
    let sensor = cloud.system("sensor@system");
    sensor.provides("air-flow");
    sensor.joins_v5();
    sensor.provides_v5("airFlow");

    assert_contains(&import(&cloud, "name,provides\nsensor,\n").succeeded(), "no member provides air-flow");
    import(&cloud, "name,provides\nsensor,air-flow\n").succeeded();
    assert_contains(&fletch(&cloud, "inventory remove sensor").succeeded(), "no member provides air-flow");
    assert_eq!(panel.orchestrate("air-flow"), ["intruder"]);
}

#[test]
fn under_members_only_a_system_outside_the_inventory_is_refused_and_not_offered() {
    let cloud = cloud_of(&["--members-only", "--bridge"], "name\npanel\nsensor\nwall-panel\n");
    // The cloud has no logins, so this is not the name of one of its services.
    cloud.system("authentication").get("/serviceregistry/echo").assert_refused(401, "only members");
    let stranger = cloud.system("stranger@system");
    stranger.post("/serviceregistry/register-system", &stranger.system_form()).assert_refused(401, "only members");
    stranger.post("/serviceregistry/system-discovery/lookup", &json!({})).assert_refused(401, "only members");

    let (panel, sensor) = (cloud.system("panel"), cloud.system("sensor"));
    cloud.operator().grant(&panel.joins(), &sensor.provides("temperature"));
    assert_eq!(panel.orchestrate("temperature"), ["sensor"]);

    // The 4.6 token names this certificate `wallpanel`, which is no member's name.
    fletch(&cloud, "allow wall-panel sensor temperature").succeeded();
    assert_eq!(cloud.system("WallPanel@system").pulled("temperature"), ["Sensor"]);

    fletch(&cloud, "inventory remove sensor").succeeded();
    assert_eq!(panel.orchestrate("temperature"), NONE);
    sensor.post("/serviceregistry/register", &sensor.entry_form("humidity")).assert_refused(401, "only members");
}

#[test]
fn a_member_loses_its_standing_at_its_end_and_no_token_outlives_that() {
    let cloud = cloud_of(&[], "name\nlaptop\n");
    let (laptop, sensor) = (cloud.system("laptop@system"), cloud.system("sensor"));
    cloud.operator().grant(&laptop.joins(), &sensor.provides("temperature"));

    let end = Timestamp::now().plus(std::time::Duration::from_secs(40)).to_the_second();
    fletch(&cloud, &format!("inventory add laptop --until {end}")).succeeded();
    assert_eq!(open_token(&sensor, &laptop.token_for("temperature")).unwrap()["exp"], end.seconds());

    fletch(&cloud, "inventory add laptop --until 2020-01-01").succeeded();
    laptop.post("/orchestrator/orchestration", &laptop.orchestration_form("temperature")).assert_refused(401, "ended");
    laptop.post("/serviceregistry/system-discovery/lookup", &json!({})).assert_refused(401, "ended");
    assert_eq!(member(&cloud, "laptop")["state"], "revoked");

    fletch(&cloud, "inventory add laptop --until never").succeeded();
    assert_eq!(laptop.orchestrate("temperature"), ["sensor"]);
}

#[test]
fn a_name_that_resembles_a_members_gains_nothing_and_cannot_become_a_member() {
    let cloud = cloud_of(&["--bridge"], "name,kind\ntt-101,panel\nsensor,sensor\n");
    cloud.system("sensor").provides("temperature");
    fletch(&cloud, "allow kind=panel kind=sensor temperature").succeeded();
    let own = cloud.system("tt-101@system");
    assert_eq!(
        (own.orchestrate("temperature"), own.pulled("temperature")),
        (vec!["sensor".into()], vec!["Sensor".into()])
    );

    let pull = json!({ "serviceRequirement": { "serviceDefinition": "temperature" } });
    for name in ["tt_101", "t-t101", "tt-1-01", "tt--101"] {
        let other = cloud.system(&format!("{name}@system"));
        let orchestrated = other.post("/orchestrator/orchestration", &other.orchestration_form("temperature"));
        for answer in [orchestrated, other.post("/serviceorchestration/orchestration/pull", &pull)] {
            assert!(!answer.text.to_lowercase().contains("sensor"), "{name}: {}", answer.text);
        }
    }
    let in_v5 = cloud.system("Tt101@system");
    assert_eq!(in_v5.pulled("temperature"), ["Sensor"]);
    in_v5.post("/serviceregistry/register-system", &in_v5.system_form()).assert_refused(401, "only resembles");
    assert_contains(&fletch(&cloud, "cert issue tt_101").succeeded(), "only resembles the member tt-101");

    let refusal = fletch(&cloud, "inventory add t-t101");
    assert!(!refusal.status.success());
    assert_contains(&refusal.output, "tt-101");
}

#[test]
fn every_change_of_the_inventory_is_audited() {
    let cloud = cloud_of(&[], "name,hall\npanel,1\nsensor,1\n");
    for command in ["inventory label panel hall=2", "allow panel sensor temperature", "inventory remove sensor"] {
        fletch(&cloud, command).succeeded();
    }

    let trail = fletch(&cloud, "audit --changes").succeeded();
    let lines = Vec::from_iter(trail.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")));
    for words in [
        "sysop added member panel",
        "sysop changed member panel system with hall=2",
        "sysop added permit panel may use temperature of sensor",
        "sysop removed permit panel may use temperature of sensor",
        "sysop removed member sensor",
    ] {
        assert_contains(&lines.join("\n"), words);
    }
}
