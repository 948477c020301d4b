//! The digits of the numbers in the body that is being parsed.
//!
//! A client may send a number where text is expected. Serde hands it over as a float, in which `1.10` has become `1.1`
//! and a long serial number has lost its end. So the numbers are noted as they were written while the body is parsed.

use std::cell::RefCell;
use std::collections::HashMap;

thread_local! {
    /// How each float of the current body is written, by its bits. `None` stands for several different spellings.
    static SPELLINGS: RefCell<HashMap<u64, Option<String>>> = RefCell::default();
}

/// Runs `parse` with the `numbers` of its body at hand for [`as_written`].
pub(super) fn with_numbers<T>(numbers: &[&str], parse: impl FnOnce() -> T) -> T {
    if numbers.is_empty() {
        return parse();
    }
    let mut spellings = HashMap::new();
    for (written, number) in numbers.iter().filter_map(|written| Some((*written, written.parse::<f64>().ok()?))) {
        let spelling = spellings.entry(number.to_bits()).or_insert_with(|| Some(written.to_owned()));
        spelling.take_if(|earlier| earlier != written);
    }
    SPELLINGS.set(spellings);
    let parsed = parse();
    SPELLINGS.take();
    parsed
}

/// Whether serde hands over the JSON number `written` as a float.
pub(super) fn is_float(written: &str) -> bool {
    written == "-0" || written.parse::<i64>().is_err() && written.parse::<u64>().is_err()
}

/// Returns `number` as the body has it. Returns `None` if the body has it in several spellings.
pub(super) fn as_written(number: f64) -> Option<String> {
    SPELLINGS
        .with_borrow(|spellings| spellings.get(&number.to_bits()).cloned())
        .unwrap_or_else(|| Some(format!("{number:?}")))
}
