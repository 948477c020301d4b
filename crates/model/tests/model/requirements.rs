//! The requirement language, held to a naive model that reads the JSON anew for every question.

use fletch_model::registry::Metadata;
use fletch_model::registry::requirement::{Requirement, any_is_met};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::support::seeded;

/// Every operator, with its negation if it has one.
const OPERATORS: [(&str, Option<&str>); 17] = [
    ("EQUALS", Some("NOT_EQUALS")),
    ("EQUALS_IGNORE_CASE", Some("NOT_EQUALS_IGNORE_CASE")),
    ("INCLUDES", Some("NOT_INCLUDES")),
    ("INCLUDES_IGNORE_CASE", Some("NOT_INCLUDES_IGNORE_CASE")),
    ("STARTS_WITH", Some("NOT_STARTS_WITH")),
    ("STARTS_WITH_IGNORE_CASE", Some("NOT_STARTS_WITH_IGNORE_CASE")),
    ("ENDS_WITH", Some("NOT_ENDS_WITH")),
    ("ENDS_WITH_IGNORE_CASE", Some("NOT_ENDS_WITH_IGNORE_CASE")),
    ("SIZE_EQUALS", Some("SIZE_NOT_EQUALS")),
    ("CONTAINS", Some("NOT_CONTAINS")),
    ("CONTAINS_ANY", Some("NOT_CONTAINS_ANY")),
    ("IN", Some("NOT_IN")),
    ("REGEXP", None),
    ("LESS_THAN", None),
    ("LESS_THAN_OR_EQUALS_TO", None),
    ("GREATER_THAN", None),
    ("GREATER_THAN_OR_EQUALS_TO", None),
];
const PATHS: [&str; 9] = ["a", "b", "A", "a.a", "a.b", "a[0]", "b[1]", "a[0].b", "b.a[1]"];

/// Few values, so that they often meet. As a pattern, each text is a choice among literals.
fn scalars() -> Vec<Value> {
    let texts = ["", "x", "X", "xy", "yX", "x|xy"].map(Value::from);
    [texts, [json!(0), json!(1), json!(2), json!(1.5), json!(true), Value::Null]].concat()
}

fn operators() -> Vec<&'static str> {
    OPERATORS.iter().flat_map(|(plain, negated)| negated.iter().chain([plain]).copied()).collect()
}

fn value() -> impl Strategy<Value = Value> {
    select(scalars()).prop_recursive(2, 8, 3, |inner| {
        let object = btree_map(select(&["a", "b"]), inner.clone(), 0..3).prop_map(|pairs| json!(pairs));
        prop_oneof![vec(inner, 0..3).prop_map(Value::from), object]
    })
}

fn metadata() -> impl Strategy<Value = Value> {
    (value(), value()).prop_map(|(a, b)| json!({"a": a, "b": b}))
}

fn requirement() -> impl Strategy<Value = Value> {
    let operation = (select(operators()), value()).prop_map(|(op, value)| json!({"op": op, "value": value}));
    btree_map(select(&PATHS), prop_oneof![1 => value(), 4 => operation], 0..3).prop_map(|pairs| json!(pairs))
}

fn naively_met(requirement: &Value, metadata: &Value) -> bool {
    requirement.as_object().unwrap().iter().all(|(path, wanted)| {
        let pointer = format!("/{}", path.replace(['.', '['], "/").replace(']', ""));
        let (operator, given) = wanted["op"].as_str().map_or(("EQUALS", wanted), |name| (name, &wanted["value"]));
        match (metadata.pointer(&pointer), OPERATORS.iter().find(|(_, negated)| *negated == Some(operator))) {
            (None | Some(Value::Null), _) => false,
            (Some(stored), Some((plain, _))) => !naively_passes(plain, stored, given),
            (Some(stored), None) => naively_passes(operator, stored, given),
        }
    })
}

fn naively_passes(operator: &str, stored: &Value, given: &Value) -> bool {
    let texts = |test: fn(&str, &str) -> bool| stored.as_str().zip(given.as_str()).is_some_and(|(a, b)| test(a, b));
    let numbers = |test: fn(&f64, &f64) -> bool| stored.as_f64().zip(given.as_f64()).is_some_and(|(a, b)| test(&a, &b));
    let items = |list: &Value| list.as_array().cloned().unwrap_or_default();
    match operator {
        "EQUALS" => stored == given,
        "INCLUDES" => texts(|a, b| a.contains(b)),
        "STARTS_WITH" => texts(|a, b| a.starts_with(b)),
        "ENDS_WITH" => texts(|a, b| a.ends_with(b)),
        "REGEXP" => texts(|a, b| b.split('|').any(|choice| choice == a)),
        "LESS_THAN" => numbers(f64::lt),
        "LESS_THAN_OR_EQUALS_TO" => numbers(f64::le),
        "GREATER_THAN" => numbers(f64::gt),
        "GREATER_THAN_OR_EQUALS_TO" => numbers(f64::ge),
        "SIZE_EQUALS" => stored.as_str().map(str::len).or(stored.as_array().map(Vec::len)).is_some_and(|n| *given == n),
        "CONTAINS" => items(stored).contains(given),
        "CONTAINS_ANY" => items(given).iter().any(|item| items(stored).contains(item)),
        "IN" => items(given).contains(stored),
        _ => stored.as_str().zip(given.as_str()).is_some_and(|(a, b)| {
            let plain = operator.strip_suffix("_IGNORE_CASE").unwrap();
            naively_passes(plain, &a.to_uppercase().into(), &b.to_uppercase().into())
        }),
    }
}

fn read(list: &[Value]) -> fletch_model::Result<Vec<Requirement>> {
    Requirement::list(list.iter().map(|requirement| requirement.as_object().unwrap().clone()).collect())
}

fn is_met(list: &[Value], metadata: &Value) -> bool {
    any_is_met(&read(list).unwrap(), metadata.as_object())
}

fn on_a(operator: &str, given: impl Into<Value>) -> [Value; 1] {
    [json!({"a": {"op": operator, "value": given.into()}})]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_operator_agrees_with_the_naive_model(stored in value(), given in value()) {
        let metadata = json!({"a": stored});
        for operator in operators() {
            let list = on_a(operator, given.clone());
            prop_assert_eq!(is_met(&list, &metadata), naively_met(&list[0], &metadata), "{}", operator);
        }
    }

    #[test]
    fn lists_agree_with_the_naive_model_in_any_order(
        (list, shuffled) in vec(requirement(), 0..4).prop_flat_map(|list| (Just(list.clone()), Just(list).prop_shuffle())),
        records in vec(metadata(), 10),
    ) {
        for metadata in records {
            let expected = list.is_empty() || list.iter().any(|requirement| naively_met(requirement, &metadata));
            prop_assert_eq!(is_met(&list, &metadata), expected, "{}", metadata);
            prop_assert_eq!(is_met(&shuffled, &metadata), expected, "{}", metadata);
        }
    }

    #[test]
    fn the_order_of_keys_in_the_text_never_matters(requirement in requirement(), metadata in metadata()) {
        let backwards = |object: &Value| -> Value {
            let pairs = object.as_object().unwrap().iter().rev().map(|(key, value)| format!("{key:?}:{value}"));
            serde_json::from_str(&format!("{{{}}}", pairs.collect::<Vec<_>>().join(","))).unwrap()
        };
        prop_assert_eq!(is_met(&[backwards(&requirement)], &backwards(&metadata)), naively_met(&requirement, &metadata));
    }

    #[test]
    fn nobody_passes_by_leaving_a_key_out(operator in select(operators()), given in value()) {
        let list = read(&on_a(operator, given)).unwrap();
        for metadata in [Value::Null, json!({}), json!({"a": null}), json!({"A": "x"})] {
            prop_assert!(!any_is_met(&list, metadata.as_object()), "{}", metadata);
        }
    }
}

#[test]
fn every_pair_of_scalars_agrees_with_the_naive_model() {
    let values = scalars();
    for (stored, given) in values.iter().flat_map(|stored| values.iter().map(move |given| (stored, given))) {
        for operator in operators() {
            let list = on_a(operator, given.clone());
            let metadata = json!({"a": stored});
            assert_eq!(is_met(&list, &metadata), naively_met(&list[0], &metadata), "{stored} {operator} {given}");
        }
    }
}

#[test]
fn whole_numbers_are_compared_exactly() {
    assert!(is_met(&on_a("GREATER_THAN", 1_u64 << 60), &json!({"a": (1_u64 << 60) + 1})));
}

/// A backtracking regular expression engine would not finish this test.
#[test]
fn a_pattern_with_nested_repetition_is_answered() {
    let text = "x".repeat(5000);
    assert!(!is_met(&on_a("REGEXP", "(x+x+)+y"), &json!({"a": text})));
    assert!(is_met(&on_a("REGEXP", "(x+x+)+y"), &json!({"a": text + "y"})));
}

#[test]
fn what_cannot_be_evaluated_within_bounds_is_refused_by_name() {
    let too_many: Metadata = (0..257).map(|key| (key.to_string(), 1.into())).collect();
    let cases = [
        (on_a("REGEXP", "(x{1000}){1000}").to_vec(), "not a usable regular expression"),
        (on_a("REGEXP", r"(x)\1").to_vec(), "not a usable regular expression"),
        (on_a("REGEXP", "x)|(y").to_vec(), "not a usable regular expression"),
        (on_a("NOT_REGEXP", "x").to_vec(), "'NOT_REGEXP' is not a known operator"),
        (on_a("NOT_LESS_THAN", 1).to_vec(), "'NOT_LESS_THAN' is not a known operator"),
        (on_a("REGEXP", "x".repeat(4097)).to_vec(), "the limit is 4096"),
        (vec![on_a("REGEXP", "x")[0].clone(); 17], "17 regular expressions, and the limit is 16"),
        (on_a("CONTAINS_ANY", vec![1; 10_001]).to_vec(), "10001 values, and the limit is 10000"),
        (vec![json!({"a": "x".repeat(100_000)}); 3], "bytes of requirements, and the limit is 262144"),
        (vec![too_many.into()], "the limit is 256"),
        (vec![json!({}); 257], "the limit is 256"),
    ];
    for (list, words) in cases {
        let message = read(&list).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_cost_of_a_lookup_counts_what_lies_within_a_list() {
    let metadata = json!({ "a": [{ "b": "x".repeat(60_000) }] });
    let over_all = |operator| {
        let records = std::iter::repeat_n(metadata.as_object(), 2000);
        fletch_model::registry::requirement::require_affordable(&read(&on_a(operator, ["y"])).unwrap(), records)
    };
    assert_eq!(over_all("IN"), Ok(()));
    assert!(over_all("CONTAINS_ANY").unwrap_err().to_string().contains("steps of matching"));
}

#[test]
fn a_text_too_long_for_its_operator_fails_it_and_its_negation() {
    let cases = [("REGEXP", "x*", 8), ("INCLUDES_IGNORE_CASE", "X", 64), ("NOT_INCLUDES_IGNORE_CASE", "Y", 64)];
    for (operator, given, kibibytes) in cases {
        let passes = |length| is_met(&on_a(operator, given), &json!({"a": "x".repeat(length)}));
        assert!(passes(kibibytes << 10) && !passes((kibibytes << 10) + 1), "{operator}");
    }
}

/// Comparing every pair of values would not finish this test.
#[test]
fn two_long_lists_are_searched_for_a_common_value() {
    let list = on_a("CONTAINS_ANY", Vec::from_iter(0..10_000));
    assert!(!is_met(&list, &json!({"a": Vec::from_iter(10_000..300_000)})));
    assert!(is_met(&list, &json!({"a": Vec::from_iter((9_999..300_000).rev())})));
}

#[test]
fn forms_that_only_java_has_mean_what_they_mean_there() {
    for (pattern, met, unmet) in [
        (r"[\w-.]+", "pump-1.hall", "pump/1"),
        (r"\Qa.b\E+", "a.bb", "axb"),
        (r"[\Qa-c\E]", "-", "b"),
        (r"\p{Alpha}[\p{Digit}x]+", "a1x", "11x"),
        (r"a\hb", "a\u{a0}b", "a\nb"),
        (r"[]+]\++\x{41}+", "]++AA", "a+A"),
    ] {
        assert!(is_met(&on_a("REGEXP", pattern), &json!({"a": met})), "{pattern}");
        assert!(!is_met(&on_a("REGEXP", pattern), &json!({"a": unmet})), "{pattern}");
    }
}

#[test]
fn a_pattern_that_java_reads_otherwise_is_refused_and_a_stored_one_opens_as_flawed() {
    for pattern in [r"\<a\>", "a*+a", "a{2}+", "[[:alpha:]]", r"(?U)\w", "(?iu:é)", r"\v"] {
        let written = on_a("REGEXP", pattern);
        assert!(read(&written).unwrap_err().to_string().contains("something else to Java"), "{pattern}");
        let stored: Requirement = serde_json::from_value(written[0].clone()).unwrap();
        assert!(stored.require_effective().is_err(), "{pattern}");
    }
}
