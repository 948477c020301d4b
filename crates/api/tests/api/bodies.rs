//! A body means the same however it was written or saved, and no bytes at all can cause a panic.

use fletch_api::v4::entry::EntryForm;
use fletch_api::v4::token::TokenForm;
use fletch_api::wire::{Flag, Object, read_body};
use fletch_model::registry::Registration;
use fletch_model::{Error, Result};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::seeded;

fn read(bytes: impl AsRef<[u8]>) -> Result<Registration> {
    read_body::<Object<EntryForm>>(bytes.as_ref())?.required("the body", EntryForm::registration)
}

fn entry(port: impl Into<Value>, version: impl Into<Value>, note: &str) -> Value {
    json!({
        "serviceDefinition": "temperature",
        "providerSystem": { "systemName": "thermometer", "address": "192.0.2.17", "port": port.into() },
        "version": version.into(),
        "metadata": { "note": note },
        "interfaces": ["HTTP-SECURE-JSON"],
    })
}

fn any_json() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        "(?s).{0,8}".prop_map(Value::from),
    ];
    scalar.prop_recursive(3, 12, 3, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            prop::collection::vec(("\\PC{0,4}", inner), 0..3).prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn line_ends_marks_and_encodings_change_nothing(note in "[^\\x00]{0,12}") {
        let clean = entry(80, 1, &note);
        let expected = read(clean.to_string())?;
        prop_assert_eq!(&expected.metadata.as_ref().unwrap()["note"], &note);

        let saved = format!("\u{feff}{clean:#}\n\n").replace('\n', "\r\n");
        let utf16 = |bytes: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(bytes).collect();
        for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), saved.clone().into_bytes()] {
            prop_assert_eq!(&read(bytes)?, &expected);
        }
    }

    #[test]
    fn numbers_may_come_in_quotes_or_as_whole_floats(port: u16, version: i32) {
        let expected = read(entry(port, version, "").to_string())?;
        prop_assert_eq!((expected.provider.port, expected.version.as_v4()), (Some(port), Some(version)));
        let in_quotes = entry(format!(" {port} "), version.to_string(), "");
        for loose in [in_quotes, entry(f64::from(port), f64::from(version), "")] {
            prop_assert_eq!(&read(loose.to_string())?, &expected);
        }
    }

    #[test]
    fn a_port_is_never_wrapped_or_rounded(port: u16, turns in prop_oneof![-9..0_i64, 1..9_i64]) {
        let wrapped = i64::from(port) + turns * 65_536;
        for wrong in [json!(wrapped), json!(f64::from(port) + 0.5), json!(format!("{port},0"))] {
            prop_assert!(read(entry(wrong, 1, "").to_string()).unwrap_err().to_string().contains("port"));
        }
    }

    #[test]
    fn unknown_fields_and_empty_optional_ones_change_nothing(
        spare in any_json(),
        empty in prop_oneof![Just(json!("")), Just(Value::Null)],
    ) {
        let mut body = entry(80, 1, "");
        let expected = read(body.to_string())?;
        body["spare"] = spare.clone();
        body["providerSystem"]["id"] = spare;
        for field in ["version", "endOfValidity", "secure", "serviceUri"] {
            body[field] = empty.clone();
        }
        prop_assert_eq!(read(body.to_string())?, expected);
    }

    #[test]
    fn a_fault_names_its_field_in_one_line(
        field in "serviceDefinition|providerSystem|serviceUri|endOfValidity|secure|metadata|version|interfaces",
        value in any_json(),
    ) {
        let mut body = entry(80, 1, "");
        body[&field] = value;
        if let Err(error) = read(body.to_string()) {
            let Error::Malformed(message) = error else { panic!("{error:?}") };
            prop_assert!(message.contains(&field) && !message.contains(char::is_control), "{message:?}");
        }
    }

    #[test]
    fn a_body_that_is_cut_off_or_garbled_is_refused(length: prop::sample::Index, noise: Vec<u8>) {
        let body = entry(80, 1, "°C").to_string().into_bytes();
        for bytes in [&body[..length.index(body.len())], &noise, &[&[0xff, 0xfe], &noise[..]].concat()] {
            prop_assert!(matches!(read(bytes), Err(Error::Malformed(_))));
        }
    }

    #[test]
    fn brackets_count_as_nesting_only_outside_text(levels in 55..75_usize, note in "[\\[{\"\\\\]{0,200}") {
        let mut body = entry(80, 1, &note);
        body["spare"] = (1..levels).fold(Value::Null, |inner, _| json!([inner]));
        prop_assert_eq!(read(body.to_string()).is_ok(), levels <= 64);
    }
}

#[test]
fn a_flag_is_true_false_absent_or_refused() {
    let flag = |json: &str| read_body::<Flag>(json.as_bytes()).ok().map(Flag::given);
    assert_eq!(["true", "\" TRUE \"", "1"].map(flag), [Some(Some(true)); 3]);
    assert_eq!(["false", "\"False\"", "0"].map(flag), [Some(Some(false)); 3]);
    assert_eq!(["null", "\"\""].map(flag), [Some(None); 2]);
    assert_eq!(["\"maybe\"", "2", "[]"].map(flag), [None; 3]);
}

#[test]
fn a_cloud_with_nothing_in_it_is_absent() {
    let system = json!({"systemName": "panel", "address": "127.0.0.1", "port": 1, "authenticationInfo": "key"});
    let providers = json!([{"provider": system, "serviceInterfaces": ["HTTP-SECURE-JSON"]}]);
    let read = |cloud: &Value| {
        let body = json!({"consumer": system, "service": "air", "providers": providers, "consumerCloud": cloud});
        read_body::<TokenForm>(body.to_string().as_bytes())?.order().map(|(order, _)| order.consumer_cloud)
    };
    for empty in [json!({}), json!({"name": "", "operator": " "}), json!({"id": 0, "name": null})] {
        assert_eq!(read(&empty), Ok(None), "{empty}");
    }
    for partial in [json!({"name": "north"}), json!({"name": "", "operator": "acme"}), json!({"id": 3})] {
        assert!(read(&partial).is_err(), "{partial}");
    }
}

#[test]
fn a_fraction_is_written_as_it_was_read() {
    let text = r#"{"load":94.52706955539223}"#;
    assert_eq!(read_body::<Value>(text.as_bytes()).unwrap().to_string(), text);
}

#[test]
fn a_number_where_text_is_expected_keeps_its_digits() {
    use fletch_api::wire::{Text, read_body};
    let texts = |json: &str| {
        let read = read_body::<Vec<Text>>(json.as_bytes()).map_err(|error| error.to_string())?;
        Ok::<_, String>(Vec::from_iter(read.iter().map(|text| text.verbatim().unwrap().to_owned())))
    };
    let written = ["1.10", "89490200001234567890", "-0", "4E21", "1e-7", "0.30", "17", "-5", "1.10"];
    assert_eq!(texts(&format!("[{}]", written.join(", "))).unwrap(), written);
    assert_eq!(texts(r#"["1.50 \" 2.0", 1.5]"#).unwrap(), ["1.50 \" 2.0", "1.5"]);
    assert!(texts("[1.10, 1.1]").unwrap_err().contains("put this one in quotes"));
}

#[test]
fn a_body_with_too_many_values_is_refused_before_it_is_parsed() {
    let body = format!("{{\"unknown\": [{}0]}}", "[0],".repeat(80_000));
    let refusal = fletch_api::wire::read_body::<serde::de::IgnoredAny>(body.as_bytes()).unwrap_err();
    assert_eq!(refusal.to_string(), "the body has more than 150000 items and fields");
}
