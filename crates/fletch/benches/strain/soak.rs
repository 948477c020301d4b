//! Runs a mixed load for 20 minutes, or for `$SOAK_MINUTES`, and reports the memory use and the sizes of the tables
//! that grow with use. All of them should level off.

use std::thread;
use std::time::{Duration, Instant};

use diesel::sql_types::BigInt;
use diesel::{Connection, PgConnection, RunQueryDsl, SqliteConnection};
use serde_json::json;

use crate::harness::{Client, Site};
use crate::measure::megabytes;
use crate::plant::Plant;

const TABLES: [&str; 6] = ["changes", "audit_entries", "refusals", "log_lines", "jobs", "tokens"];
const REPORTS: u32 = 10;

pub fn run() {
    let minutes = std::env::var("SOAK_MINUTES").map_or(20, |minutes| minutes.parse().unwrap());
    let (plant, length) = (Plant::start(), Duration::from_mins(minutes));
    let (cloud, started) = (&plant.cloud, Instant::now());
    let is_over = || started.elapsed() > length;
    let repeat = |per_second: u32, step: &dyn Fn(usize)| {
        for iteration in (0..).take_while(|_| !is_over()) {
            step(iteration as usize);
            thread::sleep((Duration::from_secs(1) * iteration / per_second).saturating_sub(started.elapsed()));
        }
    };
    let (plant, display, stranger) = (&plant, offer_in_arrowhead_5(&plant), cloud.system("stranger"));
    thread::scope(|scope| {
        scope.spawn(|| plant.change_rules(150, is_over));
        for work in [plant.checks(), plant.queries(), plant.orchestrations("panel0", true)] {
            let client = cloud.system(work.caller);
            scope.spawn(move || repeat(100, &|iteration| work.check(&work.ask(&client, iteration))));
        }
        scope.spawn(|| repeat(200, &|iteration| pull(&display, iteration)));
        scope.spawn(|| repeat(20, &|iteration| register_in_another_name(&stranger, iteration)));

        println!("| Minute | MB | Database, MB | {} |", TABLES.join(" | "));
        for report in 1..=REPORTS {
            thread::sleep((length * report / REPORTS).saturating_sub(started.elapsed()));
            let rows = TABLES.map(|table| count(&cloud.site, table).to_string()).join(" | ");
            let files = ["fletch.db", "fletch.db-wal"].map(|file| cloud.site.data().join(file).metadata());
            let bytes: u64 = files.into_iter().flatten().map(|file| file.len()).sum();
            println!("| {} | {} | {} | {rows} |", started.elapsed().as_secs() / 60, megabytes(cloud), bytes >> 20);
        }
    });
}

fn count(site: &Site, table: &str) -> i64 {
    let query = diesel::select(diesel::dsl::sql::<BigInt>(&format!("(SELECT count(*) FROM {table})")));
    let file = site.data().join("fletch.db");
    match site.database.url() {
        Some(url) => query.get_result(&mut PgConnection::establish(&url).unwrap()).unwrap(),
        None => query.get_result(&mut SqliteConnection::establish(file.to_str().unwrap()).unwrap()).unwrap(),
    }
}

/// Registers an Arrowhead 5 service that every system may use, and returns a consumer for it.
fn offer_in_arrowhead_5(Plant { cloud, .. }: &Plant) -> Client {
    let oven = cloud.system("Oven@system");
    oven.post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"] })).expect(201);
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/" });
    let interface =
        json!({ "templateName": "generic_https", "policy": "TIME_LIMITED_TOKEN_AUTH", "properties": properties });
    let instance = json!({ "serviceDefinitionName": "bake", "interfaces": [interface] });
    oven.post("/serviceregistry/service-discovery/register", &instance).expect(201);
    let policy = json!({ "targetType": "SERVICE_DEF", "target": "bake", "defaultPolicy": { "policyType": "ALL" } });
    oven.post("/consumerauthorization/authorization/grant", &policy).expect(201);
    cloud.system("Display@system")
}

/// Pulls an orchestration with a token. Each pull names a different operation, so that no token replaces an earlier
/// one.
fn pull(consumer: &Client, iteration: usize) {
    let form =
        json!({ "serviceRequirement": { "serviceDefinition": "bake", "operations": [format!("step-{iteration}")] } });
    let answer = consumer.post("/serviceorchestration/orchestration/pull", &form).expect(200);
    assert_eq!(answer["results"][0]["authorizationTokens"].as_object().unwrap().len(), 1, "{answer}");
}

/// Tries to register a service for another system. Each attempt names a different system, so that each refusal has a
/// different reason and is logged.
fn register_in_another_name(stranger: &Client, iteration: usize) {
    let mut form = stranger.entry_form("state");
    form["providerSystem"]["systemName"] = format!("machine{iteration}").into();
    stranger.post("/serviceregistry/register", &form).expect(401);
}
