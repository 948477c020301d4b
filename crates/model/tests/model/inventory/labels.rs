//! How labels are parsed, limited and changed.

use fletch_model::inventory::{Label, LabelKey, Labels};

fn labels(texts: &[&str]) -> Labels {
    Labels::new(texts.iter().map(|text| Label::parse(text).unwrap())).unwrap()
}

#[test]
fn a_label_is_kept_on_one_line_and_only_its_value_keeps_its_letter_case() {
    let label = Label::parse(" Line\tName = Paint\r\n  Shop=2 ").unwrap();
    assert_eq!((label.key(), label.value()), ("line name", "Paint Shop=2"));
    assert!(labels(&["LINE NAME=paint shop=2"]).contains(&label));
}

#[test]
fn keys_values_and_sets_of_labels_have_limits() {
    let with_key = |length| Label::parse(&format!("{}=1", "ä".repeat(length))).is_ok();
    let with_value = |length| Label::parse(&format!("hall={}", "ä".repeat(length))).is_ok();
    let with_labels =
        |count| Labels::new((0..count).map(|number| Label::parse(&format!("k{number}=1")).unwrap())).is_ok();
    assert_eq!([63, 64].map(with_key), [true, false]);
    assert_eq!([255, 256].map(with_value), [true, false]);
    assert_eq!([64, 65].map(with_labels), [true, false]);
}

#[test]
fn a_key_that_no_selector_could_name_is_refused() {
    for (key, words) in [
        (" ", "is empty"),
        ("hall,floor", "comma"),
        ("hall=2", "equals sign"),
        ("ha\u{7}ll", "control character"),
        (" Name ", "is a field of every member"),
        ("UNTIL", "is a field of every member"),
    ] {
        let error = LabelKey::parse(key).expect_err(key).to_string();
        assert!(error.contains(words), "{key}: {error}");
    }
}

#[test]
fn a_change_replaces_and_removes_only_the_labels_that_it_names() {
    let removed = ["Line", "absent"].map(|key| LabelKey::parse(key).unwrap());
    let changed = labels(&["hall=1", "kind=panel", "line=a"]).changed(&removed, &labels(&["HALL=2", "floor=3"]));
    assert_eq!(changed, Ok(labels(&["floor=3", "hall=2", "kind=panel"])));
}

#[test]
fn a_letter_with_a_combining_mark_is_the_composed_letter() {
    assert_eq!(labels(&["GRO\u{308}SSE=Su\u{308}d"]), labels(&["grösse=Süd"]));
}
