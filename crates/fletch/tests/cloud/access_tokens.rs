//! Tests of Arrowhead 5's access tokens: how consumers get them, how providers verify them, and what the database
//! reveals.

use std::thread;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE};
use fletch_model::core_systems::service::Service;
use fletch_model::time::Timestamp;
use josekit::jws::{self, RS256, RS512};
use openssl::symm::{self, Cipher};
use serde_json::{Value, json};

use crate::harness::{Answer, Client, Cloud, TOKEN_GENERATION, assert_contains, eventually};

const TOKENS: &str = "/consumerauthorization/authorization-token";
const MANAGEMENT: &str = "/consumerauthorization/authorization/mgmt/token";

const TIMED: &str = "TIME_LIMITED_TOKEN_AUTH";
const COUNTED: &str = "USAGE_LIMITED_TOKEN_AUTH";
const UNSIGNED: &str = "BASE64_SELF_CONTAINED_TOKEN_AUTH";
const SIGNED_256: &str = "RSA_SHA256_JSON_WEB_TOKEN_AUTH";
const SIGNED_512: &str = "RSA_SHA512_JSON_WEB_TOKEN_AUTH";

const KEY: &str = "a-key-of-32-bytes-for-the-boiler";

/// A cloud in which `Heater` may read the temperature from `Boiler`, and may not set it.
struct Plant {
    consumer: Client,
    provider: Client,
    operator: Client,
    cloud: Cloud,
}

impl Plant {
    fn with(flags: &[&str]) -> Self {
        let cloud = Cloud::with(flags);
        let [consumer, provider, operator] =
            ["Heater@system", "Boiler@system", "Anna@operator"].map(|name| cloud.system(name));
        let policy = json!({
            "targetType": "SERVICE_DEF",
            "target": "temperature",
            "defaultPolicy": { "policyType": "ALL" },
            "scopedPolicies": { "set": { "policyType": "BLACKLIST", "policyList": ["Heater"] } },
        });
        provider.post("/consumerauthorization/authorization/grant", &policy).expect(201);
        Self { consumer, provider, operator, cloud }
    }

    fn ask(&self, variant: &str, scope: &str) -> Answer {
        let form = json!({ "tokenVariant": variant, "provider": "Boiler", "target": "temperature", "scope": scope });
        self.consumer.post(&format!("{TOKENS}/generate"), &form)
    }

    fn token(&self, variant: &str, scope: &str) -> String {
        self.ask(variant, scope).expect(201)["token"].as_str().unwrap().to_owned()
    }

    /// Registers the provider's encryption key, and returns the initialisation vector, which is empty if the mode has
    /// none.
    fn set_key(&self, key: &str, mode: &str) -> Vec<u8> {
        let form = json!({ "key": key, "algorithm": format!("AES/{mode}/PKCS5Padding") });
        let answer = self.provider.post(&format!("{TOKENS}/encryption-key"), &form);
        answer.expect(201);
        BASE64_STANDARD.decode(answer.text).unwrap()
    }

    /// Returns the consumer, target and scope of a self-contained token, using only the cloud's public key.
    fn read(&self, variant: &str, token: &str) -> [String; 3] {
        if variant == UNSIGNED {
            let text = String::from_utf8(BASE64_URL_SAFE.decode(token).unwrap()).unwrap();
            let ["LOCAL", consumer, "Boiler", target, scope, "SERVICE_DEF", end] = Vec::from_iter(text.split('|'))[..]
            else {
                panic!("the token reads {text}")
            };
            assert!(Timestamp::parse(end).unwrap() > Timestamp::now());
            return [consumer, target, scope].map(str::to_owned);
        }
        let key = BASE64_STANDARD.decode(self.provider.get(&format!("{TOKENS}/public-key")).text).unwrap();
        let verifier = if variant == SIGNED_256 { RS256 } else { RS512 }.verifier_from_der(key).unwrap();
        let claims: Value = serde_json::from_slice(&jws::deserialize_compact(token, &verifier).unwrap().0).unwrap();
        assert_eq!(claims["psn"], "Boiler");
        assert_eq!(claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap(), 60);
        ["csn", "tan", "sco"].map(|claim| claims[claim].as_str().unwrap().to_owned())
    }

    fn records(&self) -> Value {
        self.operator.post(&format!("{MANAGEMENT}/query"), &json!({})).expect(200)
    }
}

fn verify(provider: &Client, token: &str) -> Value {
    provider.get(&format!("{TOKENS}/token/verify/{token}")).expect(200)
}

fn is_good(provider: &Client, token: &str) -> bool {
    verify(provider, token)["verified"].as_bool().unwrap()
}

#[test]
fn a_simple_token_verifies_for_its_provider_alone_until_it_is_replaced() {
    let plant = Plant::with(&["--token-usage-limit", "2"]);
    let bearer = json!({
        "verified": true,
        "consumerCloud": "LOCAL",
        "consumer": "Heater",
        "targetType": "SERVICE_DEF",
        "target": "temperature",
        "scope": "read",
    });
    for variant in [TIMED, COUNTED] {
        let (earlier, for_another_scope) = (plant.token(variant, "read"), plant.token(variant, "watch"));
        let token = plant.token(variant, "read");
        for other in [&plant.consumer, &plant.operator] {
            assert_eq!(verify(other, &token), json!({ "verified": false }));
        }
        assert_eq!(
            [verify(&plant.provider, &token), verify(&plant.provider, &token)],
            [bearer.clone(), bearer.clone()]
        );
        assert_eq!(is_good(&plant.provider, &token), variant == TIMED, "the third use of {variant}");
        assert!(!is_good(&plant.provider, &earlier) && is_good(&plant.provider, &for_another_scope));
    }
}

#[test]
fn no_token_covers_an_operation_that_is_denied() {
    let plant = Plant::with(&[]);
    for scope in ["set", " SET ", "", "*"] {
        plant.ask(TIMED, scope).assert_refused(403, "no policy allows 'Heater'");
    }
    assert_eq!(plant.records()["count"], 0);
}

#[test]
fn a_provider_opens_each_self_contained_variant_under_each_cipher() {
    let plant = Plant::with(&[]);
    let opens_each = |decrypt: &dyn Fn(String) -> String| {
        for variant in [UNSIGNED, SIGNED_256, SIGNED_512] {
            assert_eq!(plant.read(variant, &decrypt(plant.token(variant, "read"))), ["Heater", "temperature", "read"]);
        }
    };
    let ciphers = [
        ("ECB", [Cipher::aes_128_ecb(), Cipher::aes_192_ecb(), Cipher::aes_256_ecb()]),
        ("CBC", [Cipher::aes_128_cbc(), Cipher::aes_192_cbc(), Cipher::aes_256_cbc()]),
    ];
    for (mode, cipher) in ciphers.into_iter().flat_map(|(mode, ciphers)| ciphers.map(|cipher| (mode, cipher))) {
        let key = &KEY[..cipher.key_len()];
        let vector = Some(plant.set_key(key, mode)).filter(|vector| !vector.is_empty());
        opens_each(&|token| {
            let sealed = BASE64_STANDARD.decode(token).unwrap();
            String::from_utf8(symm::decrypt(cipher, key.as_bytes(), vector.as_deref(), &sealed).unwrap()).unwrap()
        });
        assert!(is_good(&plant.provider, &plant.token(TIMED, "read")), "a simple token is never encrypted");
    }
    plant.provider.delete(&format!("{TOKENS}/encryption-key")).expect(200);
    opens_each(&|token| token);
}

#[test]
fn replicas_together_spend_a_counted_token_exactly_as_often_as_allowed() {
    let mut plant = Plant::with(&["--token-usage-limit", "40", "--peer-hosts", "127.0.0.1"]);
    let replica = plant.cloud.replica(Service::TokenGeneration, "127.0.0.2");
    let token = plant.token(COUNTED, "read");
    let spent: usize = thread::scope(|scope| {
        let spenders = ["127.0.0.1", "127.0.0.2"].repeat(4).into_iter().map(|host| {
            let (provider, token) = (plant.cloud.system("Boiler@system").at(TOKEN_GENERATION).on(host), &token);
            scope.spawn(move || (0..15).filter(|_| is_good(&provider, token)).count())
        });
        Vec::from_iter(spenders).into_iter().map(|spender| spender.join().unwrap()).sum()
    });
    assert_eq!(spent, 40);

    let token = plant.token(COUNTED, "read");
    assert!(is_good(&plant.provider, &token));
    drop(replica);
    plant.cloud.restart();
    assert_eq!((0..45).filter(|_| is_good(&plant.provider, &token)).count(), 39);
}

#[test]
fn neither_tokens_nor_keys_reach_the_database_or_the_log() {
    let plant = Plant::with(&["--log", "debug"]);
    let variants = [TIMED, COUNTED, UNSIGNED, SIGNED_256, SIGNED_512].into_iter().zip(["a", "b", "c", "d", "e"]);
    let mut secrets = Vec::from_iter(variants.map(|(variant, scope)| plant.token(variant, scope)));
    for token in &secrets {
        plant.provider.get(&format!("{TOKENS}/token/verify/{token}"));
        plant.cloud.nobody().get(&format!("{TOKENS}/token/verify/{token}")).expect(401);
    }
    plant.set_key(KEY, "CBC");
    secrets.extend([KEY.to_owned(), BASE64_STANDARD.encode(KEY), plant.token(SIGNED_256, "f")]);

    let (stored, log, records) = (plant.cloud.site.database_contents(), plant.cloud.process.log(), plant.records());
    assert_contains(&stored, "AES/CBC/PKCS5Padding");
    let reference = records["entries"][0]["tokenReference"].as_str().unwrap();
    assert_contains(&stored, reference);
    assert!(!is_good(&plant.provider, reference), "the stored value is not a token");
    for secret in secrets {
        assert!(![&stored, &log, &records.to_string()].iter().any(|text| text.contains(&secret)), "{secret}");
    }
}

#[test]
fn a_key_that_does_not_unwrap_costs_a_pull_only_that_providers_token() {
    let mut plant = Plant::with(&[]);
    plant.set_key(KEY, "ECB");
    plant.cloud.site.database.execute("UPDATE encryption_keys SET provider = 'Kettle', natural_key = 'Kettle'");
    plant.cloud.restart();
    let request = |provider| {
        let target = json!({ "provider": provider, "name": "temperature", "kind": "ServiceDef", "cloud": "LOCAL" });
        let permission = json!({ "consumer": "Heater", "target": target, "scope": "read" });
        json!({ "permission": permission, "variant": "RsaSha256", "basis": {} })
    };
    let orchestrator = plant.cloud.system("orchestrator").at(TOKEN_GENERATION);
    let issued =
        orchestrator.post("/internal/access-tokens", &json!([request("Kettle"), request("Boiler")])).expect(200);
    assert_contains(&issued[0]["Err"].to_string(), "must be set again");
    assert_eq!(plant.read(SIGNED_256, issued[1]["Ok"]["text"].as_str().unwrap()), ["Heater", "temperature", "read"]);
    assert_eq!(plant.records()["count"], 1);
}

#[test]
fn a_token_expires_before_its_record_is_deleted_and_the_clean_up_keeps_valid_tokens() {
    let flags = |pause| ["--token-usage-limit", "1", "--token-time-limit", "1h", "--forget-tokens-every", pause];
    let mut plant = Plant::with(&flags("1h"));
    let [expired, old, spent, living] = [(TIMED, "expired"), (COUNTED, "old"), (COUNTED, "spent"), (TIMED, "living")]
        .map(|(variant, scope)| plant.token(variant, scope));
    assert!(is_good(&plant.provider, &spent));
    plant.cloud.site.database.execute(
        "UPDATE tokens SET expires_at = created_at WHERE scope = 'expired'; \
         UPDATE tokens SET created_at = created_at - 3601000 WHERE scope = 'old'",
    );
    assert!(![expired, old, spent].iter().any(|token| is_good(&plant.provider, token)));
    assert_eq!(plant.records()["count"], 4);

    plant.cloud.restart_with(&flags("1s"));
    eventually("the dead tokens were forgotten", || plant.records()["count"] == 1);
    assert!(is_good(&plant.provider, &living));
}

#[test]
fn a_token_with_a_date_verifies_until_then_at_any_age() {
    let plant = Plant::with(&["--forget-tokens-every", "1s"]);
    let order = json!({ "list": [{
        "tokenVariant": TIMED, "consumer": "Heater", "provider": "Boiler", "target": "temperature", "scope": "read",
        "expiresAt": "2099-01-01T00:00:00Z",
    }] });
    let dated = plant.operator.post(&format!("{MANAGEMENT}/generate"), &order).expect(201)["entries"][0].take();
    assert_eq!(dated["expiresAt"], "2099-01-01T00:00:00Z");
    // The consumer's own token for the same scope does not replace the manager's.
    plant.token(COUNTED, "read");
    plant.cloud.site.database.execute("UPDATE tokens SET created_at = 0");

    eventually("the counted token was forgotten", || plant.records()["count"] == 1);
    assert!(is_good(&plant.provider, dated["token"].as_str().unwrap()));
}

#[test]
fn a_consumer_keeps_only_its_newest_records_and_pushes_out_no_other_consumers() {
    let plant = Plant::with(&["--tokens-per-consumer", "2", "--forget-tokens-every", "1s"]);
    let form = json!({ "tokenVariant": TIMED, "provider": "Boiler", "target": "temperature", "scope": "read" });
    let others = plant.cloud.system("Kettle@system").post(&format!("{TOKENS}/generate"), &form).expect(201);
    let own = ["first", "second", "third"].map(|scope| plant.token(TIMED, scope));

    eventually("the oldest was forgotten", || plant.records()["count"] == 3);
    assert_eq!(own.map(|token| is_good(&plant.provider, &token)), [false, true, true]);
    assert!(is_good(&plant.provider, others["token"].as_str().unwrap()));
}

#[test]
fn a_request_for_too_many_signatures_is_refused_before_it_replaces_a_token() {
    let plant = Plant::with(&[]);
    let earlier = plant.token(TIMED, "scope0");
    let generate = |variant: &str| {
        let one = |number| {
            let scope = format!("scope{number}");
            json!({ "tokenVariant": variant, "consumer": "Heater", "provider": "Boiler", "target": "temperature", "targetType": "SERVICE_DEF", "scope": scope })
        };
        plant.operator.post(&format!("{MANAGEMENT}/generate"), &json!({ "list": Vec::from_iter((0..1001).map(one)) }))
    };
    generate(SIGNED_256).assert_refused(400, "1001 signed tokens");
    assert!(is_good(&plant.provider, &earlier));
    assert_eq!(generate(UNSIGNED).expect(201)["count"], 1001);

    let system = plant.cloud.system("boiler").system_form();
    let interfaces = Vec::from_iter((0..1001).map(|number| format!("HTTP-SECURE-F{number}")));
    let providers = json!([{ "provider": system, "serviceInterfaces": interfaces }]);
    let form = json!({ "consumer": system, "service": "temperature", "providers": providers });
    plant.cloud.system("orchestrator").post("/authorization/token", &form).assert_refused(400, "1001 signed tokens");
}

#[test]
fn a_nul_in_a_list_parameter_never_reaches_the_database() {
    let answer = Plant::with(&[]).operator.delete(&format!("{MANAGEMENT}/revoke?tokenReferences=a,b%00c"));
    answer.assert_refused(400, "without NUL");
}

#[test]
fn a_pull_offers_a_provider_without_the_token_that_cannot_be_made() {
    let mut plant = Plant::with(&[]);
    let properties = json!({ "accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/" });
    let interface = json!({ "templateName": "generic_https", "policy": SIGNED_256, "properties": properties });
    for provider in ["Boiler@system", "Kettle@system"].map(|name| plant.cloud.system(name)) {
        provider.post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"] })).expect(201);
        let instance = json!({ "serviceDefinitionName": "steam", "interfaces": [interface] });
        provider.post("/serviceregistry/service-discovery/register", &instance).expect(201);
        let policy =
            json!({ "targetType": "SERVICE_DEF", "target": "steam", "defaultPolicy": { "policyType": "ALL" } });
        provider.post("/consumerauthorization/authorization/grant", &policy).expect(201);
    }
    plant.set_key(KEY, "ECB");
    plant.cloud.site.database.execute("UPDATE encryption_keys SET provider = 'Kettle', natural_key = 'Kettle'");
    plant.cloud.restart();

    let pull = json!({ "serviceRequirement": { "serviceDefinition": "steam" } });
    let answer = plant.consumer.post("/serviceorchestration/orchestration/pull", &pull).expect(200);
    let has_token = |name: &str| {
        let result = answer["results"].as_array().unwrap().iter().find(|result| result["providerName"] == name);
        result.unwrap()["authorizationTokens"][SIGNED_256].is_object()
    };
    assert!(has_token("Boiler") && !has_token("Kettle"), "{answer}");
}
