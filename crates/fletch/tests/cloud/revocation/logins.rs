//! A session, and everything that was created with it, ends when its password does.

use serde_json::json;

use super::ORCHESTRATION;
use super::owned::{pushes_after_a_trigger, subscription};
use crate::harness::{Client, Cloud, Inbox, OPERATOR_PASSWORD};

const ECHO: &str = "/serviceregistry/monitor/echo";
const IDENTITIES: &str = "/authentication/mgmt/identities";

/// Returns a cloud, its operator, and a session of `Panel` with the password `leaked`.
fn panel_logged_in(is_operator: bool) -> (Cloud, Client, Client) {
    let cloud = Cloud::with_identity_tokens(&[]);
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    operator.enrols("Panel", "leaked", is_operator);
    let panel = cloud.logged_in("Panel", "leaked");
    panel.get(ECHO).expect(200);
    (cloud, operator, panel)
}

#[test]
fn a_managers_reset_ends_the_session_and_its_subscription() {
    let ((_cloud, operator, panel), inbox) = (panel_logged_in(false), Inbox::plain());
    panel.post(&format!("{ORCHESTRATION}/subscribe"), &subscription(&inbox)).expect(200);
    assert_eq!(pushes_after_a_trigger(&operator, &inbox), 1);

    operator.sets_password("Panel", "changed", false);
    panel.get(ECHO).expect(401);
    assert_eq!(pushes_after_a_trigger(&operator, &inbox), 1);
}

#[test]
fn a_systems_own_change_ends_what_the_old_password_has_made() {
    let ((cloud, operator, panel), inbox) = (panel_logged_in(false), Inbox::plain());
    panel.post(&format!("{ORCHESTRATION}/subscribe"), &subscription(&inbox)).expect(200);

    cloud.nobody().changes_password("Panel", "leaked", "changed");
    assert_eq!(pushes_after_a_trigger(&operator, &inbox), 0);
}

/// Whoever steals a device has its password as well as its key.
#[test]
fn a_revoked_systems_password_does_not_return_with_its_new_key() {
    let (cloud, operator, _) = panel_logged_in(false);
    cloud.issued("panel");
    cloud.revoke_certificates_of("panel");
    cloud.with_new_key("panel");

    cloud.nobody().log_in("Panel", "leaked").expect(401);
    operator.sets_password("Panel", "changed", false);
    cloud.logged_in("Panel", "changed").get(ECHO).expect(200);
}

#[test]
fn the_operator_ends_a_login_with_a_command() {
    let (cloud, _, panel) = panel_logged_in(false);
    cloud.site.fletch(&["owned", "remove", "panel", "--kind", "login"]).succeeded();
    panel.get(ECHO).expect(401);
}

#[test]
fn an_operator_that_is_removed_or_demoted_while_its_body_arrives_changes_nothing() {
    let spare = json!({ "systemName": "Spare", "credentials": { "password": "its own" }, "sysop": true });
    let body = json!({ "authenticationMethod": "PASSWORD", "identities": [spare] }).to_string();
    let remove = |operator: &Client| drop(operator.delete(&format!("{IDENTITIES}?names=Panel")).expect(200));
    let demote = |operator: &Client| operator.sets_password("Panel", "leaked", false);

    for take_away in [remove, demote] {
        let (cloud, operator, panel) = panel_logged_in(true);
        let mut begun = panel.connect(IDENTITIES);
        begun.write(panel.head("POST", IDENTITIES, body.len()) + &body[..5]).unwrap();
        take_away(&operator);
        begun.write(&body[5..]).unwrap();

        begun.answer().unwrap().expect(401);
        cloud.nobody().log_in("Spare", "its own").expect(401);
    }
}
