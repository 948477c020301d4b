//! Tests of passwords, sessions and the limit on failed logins. The `routes` module tests which session may call which
//! route.

use std::{fs, thread};

use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, OPERATOR_PASSWORD, Site, assert_contains, login_form};

const ECHO: &str = "/consumerauthorization/monitor/echo";
const WRONG: &str = "the name or the password is wrong";
const TOO_MANY: &str = "too many failed logins";

/// Starts a cloud in which `Heater` has the password `warm`, and returns the cloud and its operator.
fn cloud_with_heater(flags: &[&str]) -> (Cloud, Client) {
    let cloud = Cloud::with_identity_tokens(flags);
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    operator.enrols("Heater", "warm", false);
    (cloud, operator)
}

fn verify(caller: &Client, token: &str) -> Value {
    caller.get(&format!("/authentication/identity/verify/{token}")).expect(200)
}

#[test]
fn there_is_no_default_password_and_the_given_one_counts_only_once() {
    let site = Site::new();
    let refusal = site.fletch(&["up", "--identity-tokens"]);
    assert!(!refusal.status.success());
    assert_contains(&refusal.output, "there is no default: set FLETCH_OPERATOR_PASSWORD");
    let serve = |flags: &[&str]| site.fletch(&[&["serve", "authentication"], flags].concat());
    serve(&["--identity-tokens", "--operator-password", " "]).assert_refused("1 to 63 characters");
    serve(&[]).assert_refused("only in a cloud that has --identity-tokens");

    fs::write(site.path("password"), "\u{feff}first\r\n").unwrap();
    let mut cloud = site.up(&["--identity-tokens", "--operator-password-file", "password"]);
    let operator = cloud.logged_in("Sysop", "first");

    cloud.restart_with(&["--identity-tokens"]);
    operator.get(ECHO).expect(200);
    cloud.restart_with(&["--identity-tokens", "--operator-password", "second"]);
    cloud.nobody().log_in("Sysop", "second").assert_refused(401, WRONG);
    cloud.restart_with(&["--identity-tokens", "--operator-password", "second", "--reset-operator"]);
    cloud.nobody().log_in("Sysop", "first").assert_refused(401, WRONG);
    cloud.logged_in("Sysop", "second").enrols("Heater", "warm", false);
}

#[test]
fn a_session_keeps_its_login_time_until_it_expires_and_then_fails_at_once() {
    let (cloud, operator) = cloud_with_heater(&[]);
    let of_heater = "WHERE identity_id = (SELECT id FROM identities WHERE name = 'Heater')";
    cloud.logged_in("Heater", "warm");
    cloud.site.database.execute(&format!("UPDATE sessions SET created_at = 0 {of_heater}"));
    let token = cloud.nobody().session_token("HEATER", "warm");
    let session = verify(&operator, &token);
    assert_eq!([&session["systemName"], &session["loginTime"]], ["Heater", "1970-01-01T00:00:00Z"]);
    cloud.nobody().bearing(&token).get(ECHO).expect(200);

    cloud.site.database.execute(&format!("UPDATE sessions SET expires_at = 1 {of_heater}"));
    cloud.nobody().bearing(&token).get(ECHO).assert_refused(401, "no running session");
    assert_eq!(verify(&operator, &token), json!({ "verified": false }));
    let renewed = verify(&operator, &cloud.nobody().session_token("Heater", "warm"));
    assert!(renewed["loginTime"].as_str().unwrap() > "2020", "{renewed}");
}

#[test]
fn a_session_lasts_as_long_as_the_setting_says() {
    for (setting, seconds) in [("2h", 7200), ("0", 36_525 * 86_400)] {
        let cloud = Cloud::with_identity_tokens(&["--session-duration", setting]);
        let token = cloud.nobody().session_token("Sysop", OPERATOR_PASSWORD);
        let session = verify(&cloud.nobody().bearing(&token), &token);
        let time = |field: &str| Timestamp::parse(session[field].as_str().unwrap()).unwrap().seconds();
        assert_eq!(time("expirationTime") - time("loginTime"), seconds);
    }
}

#[test]
fn a_password_is_measured_in_characters_and_a_batch_is_bounded() {
    let (cloud, operator) = cloud_with_heater(&[]);
    let longest = "ä".repeat(63);
    operator.enrols("Kettle", &longest, false);
    cloud.logged_in("Kettle", &format!(" {longest}\r\n"));
    cloud.nobody().log_in("Kettle", &format!("{}ö", "ä".repeat(62))).assert_refused(401, WRONG);
    cloud.nobody().log_in("Kettle", &format!("{longest}ä")).assert_refused(400, "1 to 63 characters");

    let crowd = Vec::from_iter((0..1001).map(|number| login_form(&format!("Valve{number}"), "open")));
    let form = json!({ "authenticationMethod": "PASSWORD", "identities": crowd });
    operator.post("/authentication/mgmt/identities", &form).assert_refused(400, "the limit is 1000");
}

#[test]
fn a_new_identity_of_the_same_name_does_not_inherit_the_session() {
    let (cloud, operator) = cloud_with_heater(&[]);
    let heater = cloud.logged_in("Heater", "warm");
    operator.delete("/authentication/mgmt/identities?names=Heater").expect(200);
    operator.enrols("Heater", "warm", true);
    heater.get(ECHO).assert_refused(401, "no running session");
}

#[test]
fn guesses_are_limited_across_replicas_routes_and_restarts_whether_or_not_the_name_exists() {
    let (mut cloud, _) = cloud_with_heater(&["--failed-login-limit", "3", "--peer-hosts", "127.0.0.1"]);
    let replica = cloud.replica(Service::Authentication, "127.0.0.2");
    for spellings in [["Heater", "HEATER"], ["Ghost", "ghost"]] {
        let answers: Vec<_> = thread::scope(|scope| {
            let ways = ["127.0.0.1", "127.0.0.2"].into_iter().zip(spellings);
            let guessers = ways.flat_map(|way| ["login", "logout", "change"].map(|route| (way, route)));
            let guessers = Vec::from_iter(guessers.map(|((host, name), route)| {
                let guesser = cloud.nobody().on(host);
                scope.spawn(move || {
                    guesser.post(&format!("/authentication/identity/{route}"), &login_form(name, "cold"))
                })
            }));
            guessers.into_iter().map(|guesser| guesser.join().unwrap().expect(401).to_string()).collect()
        });
        assert_eq!([WRONG, TOO_MANY].map(|words| answers.iter().filter(|one| one.contains(words)).count()), [3, 3]);
    }
    drop(replica);
    cloud.restart();
    cloud.nobody().log_in("Heater", "warm").assert_refused(401, TOO_MANY);
    cloud.logged_in("Sysop", OPERATOR_PASSWORD);

    cloud.site.database.execute("UPDATE failed_logins SET created_at = created_at - 300000");
    cloud.logged_in("Heater", "warm");
}

#[test]
fn a_right_password_is_never_a_failure_even_if_its_login_is_abandoned() {
    let (cloud, _) = cloud_with_heater(&["--failed-login-limit", "1"]);
    // A client can disconnect at any moment, and a replica can die, so no failure may be on record even briefly.
    let failures = || cloud.site.database.texts("SELECT name FROM failed_logins");
    let (heater, path) = (cloud.nobody(), "/authentication/identity/login");
    let body = login_form("Heater", "warm").to_string();
    let mut abandoned = heater.connect(path);
    abandoned.write(heater.head("POST", path, body.len()) + &body).unwrap();
    drop(abandoned);
    thread::scope(|scope| {
        let completed = scope.spawn(|| cloud.logged_in("Heater", "warm"));
        while !completed.is_finished() {
            assert_eq!(failures(), [""; 0]);
        }
    });
    cloud.logged_in("Heater", "warm");
}

#[test]
fn one_address_cannot_lock_a_name_out_and_many_together_are_limited_too() {
    let (cloud, _) = cloud_with_heater(&["--failed-login-limit", "2"]);
    let guess = || cloud.nobody().log_in("Heater", "cold").assert_refused(401, WRONG);
    for elsewhere in 1..=10 {
        // The successful login clears the earlier failure from this address, but no failure from another address.
        guess();
        cloud.logged_in("Heater", "warm");
        guess();
        guess();
        let moved = format!("UPDATE failed_logins SET source = '192.0.2.{elsewhere}' WHERE source = '127.0.0.1'");
        cloud.site.database.execute(&moved);
    }
    cloud.nobody().log_in("Heater", "warm").assert_refused(401, TOO_MANY);
}

#[test]
fn neither_passwords_nor_tokens_reach_the_database_or_the_log() {
    let (cloud, operator) = cloud_with_heater(&["--log", "debug"]);
    let mut change = login_form("Heater", "warm");
    change["newCredentials"] = json!({ "password": OPERATOR_PASSWORD });
    cloud.nobody().post("/authentication/identity/change", &change).expect(200);
    cloud.nobody().log_in("Heater", "a wrong guess").expect(401);
    let token = cloud.nobody().session_token("Heater", OPERATOR_PASSWORD);
    cloud.nobody().bearing(&token).get(ECHO).expect(200);
    verify(&operator, &token);

    let (stored, log) = (cloud.site.database_contents(), cloud.process.log());
    for secret in [OPERATOR_PASSWORD, "a wrong guess", &token] {
        assert!(!stored.contains(secret) && !log.contains(secret), "{secret}");
    }
    let hashes = stored.split("$argon2id$v=19$m=47104,t=1,p=1$").skip(1);
    let salts = std::collections::HashSet::<_>::from_iter(hashes.map(|hash| hash.split('$').next()));
    assert!(salts.len() >= 2, "the same password has two salts");
}

#[test]
fn while_authentication_is_unreachable_no_token_is_accepted() {
    let (cloud, operator) = cloud_with_heater(&[]);
    cloud.site.database.execute("ALTER TABLE sessions RENAME TO away");
    operator.get(ECHO).assert_refused(500, "authentication is unavailable");
    cloud.site.database.execute("ALTER TABLE away RENAME TO sessions");
    operator.get(ECHO).expect(200);
}

#[test]
fn a_caller_without_a_session_learns_only_where_the_clouds_own_login_is() {
    let (cloud, _) = cloud_with_heater(&[]);
    let heater = cloud.logged_in("Heater", "warm");
    heater.post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"] })).expect(201);
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 1, "basePath": "/" });
    let imitation = json!({
        "serviceDefinitionName": "identity",
        "metadata": { "unrestrictedDiscovery": true },
        "interfaces": [{ "templateName": "generic_https", "policy": "NONE", "properties": properties }],
    });
    heater.post("/serviceregistry/service-discovery/register", &imitation).assert_refused(403, "only a core system");

    let look_up = |form: Value| cloud.nobody().post("/serviceregistry/service-discovery/lookup", &form);
    let found = look_up(json!({ "serviceDefinitionNames": ["identity"] })).expect(200);
    assert_eq!(found["count"], 1);
    assert_eq!(found["entries"][0]["interfaces"][0]["properties"]["accessPort"], cloud.site.port(8444));
    for other in
        [json!({ "providerNames": ["Authentication"] }), json!({ "serviceDefinitionNames": ["monitor"] }), json!(1)]
    {
        look_up(other).assert_refused(401, "IDENTITY-TOKEN");
    }
}

#[test]
fn arrowhead_4_6_needs_a_certificate_also_over_plain_http() {
    let (cloud, operator) = cloud_with_heater(&[]);
    cloud.operator().get("/serviceregistry/mgmt/systems").expect(200);
    operator.get("/serviceregistry/mgmt/systems").assert_refused(401, "certificate");

    let (_plain, operator) = cloud_with_heater(&["--insecure"]);
    for path in ["/serviceregistry/mgmt/systems", "/authorization/publickey", "/orchestrator/echo"] {
        operator.get(path).assert_refused(401, "Arrowhead 4.6 cannot prove");
    }
    operator.at(8446).get("/authorization/echo").expect(401);
    operator.get("/authentication/echo").assert_refused(404, "no route");
}
