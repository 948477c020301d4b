//! A neighbour is identified only by the key on its card. The cloud name in a certificate or a message is not trusted.

use fletch_pki::Credentials;
use serde_json::{Value, json};

use super::servers::{FakeCloud, serve};
use super::{inter_cloud_form, pair};
use crate::harness::{Client, Cloud, INTERFACE, Issuer, VALID, certify, open_token};
use crate::orchestration::{NOBODY, offered};

const NEGOTIATE: &str = "/gatekeeper/neighbour/negotiate";

fn negotiation_form(consumer: &str) -> Value {
    json!({
        "requesterSystem": { "systemName": consumer, "address": "127.0.0.1", "port": 1 },
        "requesterCloud": { "name": "north", "operator": "acme" },
        "requestedService": { "serviceDefinitionRequirement": "temperature" },
    })
}

#[track_caller]
fn results(gatekeeper: &Client) -> Vec<Value> {
    gatekeeper.post(NEGOTIATE, &negotiation_form("heater")).expect(200)["response"].as_array().unwrap().clone()
}

#[test]
fn a_stranger_and_a_removed_neighbour_get_nothing() {
    let (plant, north) = pair(&[], &[]);
    plant.share(&plant.system("thermometer").provides("temperature"), "north");
    let neighbour = plant.client_from(&north, "gatekeeper");
    assert_eq!(results(&neighbour).len(), 1);

    let signed_by_north = north.issuer.as_ref().unwrap().certificate("gatekeeper");
    let namesake = Issuer(north.site.certs().credentials("ca").unwrap()).certificate("gatekeeper@namesake");
    let strangers = [signed_by_north, namesake].map(|shown| plant.showing("gatekeeper", Some(shown)));
    let others = [plant.nobody(), plant.client_from(&north, "gateway"), plant.client_from(&plant, "gatekeeper")];
    for stranger in strangers.iter().chain(&others) {
        stranger.post(NEGOTIATE, &negotiation_form("heater")).assert_refused(401, "on no card");
    }

    let heater = north.system("heater");
    assert_eq!(offered(&heater, &inter_cloud_form(&heater, "temperature")), ["thermometer"]);
    plant.site.fletch(&["cloud", "remove", "north.acme"]).succeeded();
    // Both of these go over connections from before the removal.
    neighbour.post(NEGOTIATE, &negotiation_form("heater")).assert_refused(401, "on no card");
    assert_eq!(offered(&heater, &inter_cloud_form(&heater, "temperature")), NOBODY);

    plant.add(&north.card());
    assert!(results(&neighbour).is_empty(), "the rule has outlived the removal");
}

#[test]
fn a_neighbour_that_names_another_cloud_stays_itself() {
    let plant = Cloud::start();
    let (north, east) = (FakeCloud::new("north"), FakeCloud::new("east"));
    plant.add(&north.answering(|_| None));
    plant.add(&east.answering(|_| None));
    let thermometer = plant.system("thermometer");
    let entry = thermometer.provides("temperature");
    plant.share(&entry, "north");
    assert_eq!(results(&plant.showing("north", Some(north.gatekeeper.clone()))).len(), 1);

    let in_norths_name = FakeCloud::with_key("north", east.gatekeeper.key.clone()).gatekeeper;
    let in_the_plants = certify(&[("CN", "sysop.plant.local.arrowhead.eu")], east.gatekeeper.key.clone(), None, VALID);
    let with_norths_chain =
        Credentials { chain: vec![north.gatekeeper.certificate.clone()], ..east.gatekeeper.clone() };
    let impostors = [east.gatekeeper.clone(), in_norths_name, in_the_plants, with_norths_chain]
        .map(|shown| plant.showing("east", Some(shown)).with_header("fletch-caller", "north"));
    for east in &impostors {
        assert!(results(east).is_empty());
        assert_eq!(
            east.post("/gatekeeper/neighbour/poll", &negotiation_form("heater")).expect(200)["numOfProviders"],
            0
        );
    }

    plant.share(&entry, "east");
    for east in &impostors {
        let token = results(east)[0]["authorizationTokens"][INTERFACE].take();
        assert_eq!(open_token(&thermometer, token.as_str().unwrap()).unwrap()["cid"], "heater.east.acme");
        east.post(NEGOTIATE, &negotiation_form("heater.north.acme")).assert_refused(400, "not a valid name");
    }
}

#[test]
fn a_gatekeeper_says_nothing_to_a_server_without_the_key_on_the_card() {
    let plant = Cloud::start();
    let (north, impostor) = (FakeCloud::new("north"), FakeCloud::new("north"));
    let (heard, hearing) = std::sync::mpsc::channel();
    let port = serve(&impostor.gatekeeper, move |request| heard.send(request.path).ok().map(|()| "{}".into()));
    plant.add(&north.card(port));

    let heater = plant.system("heater");
    assert_eq!(offered(&heater, &inter_cloud_form(&heater, "temperature")), NOBODY);
    plant.process.wait_for("the server's key is not the card's");
    assert_eq!(hearing.try_recv().ok(), None);
}
