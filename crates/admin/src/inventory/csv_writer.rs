//! Writing members as a CSV file that is safe to open in a spreadsheet, and that an import reads back.

use std::borrow::Cow;
use std::collections::BTreeSet;

use fletch_api::inventory::MemberView;
use fletch_model::inventory::LabelKey;

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Formats `members` as CSV, with a column for each field and each label. The text starts with a byte-order mark,
/// without which Excel does not read it as UTF-8.
pub fn write_csv(members: &[MemberView]) -> anyhow::Result<String> {
    let keys = BTreeSet::from_iter(members.iter().flat_map(|member| member.labels.keys().map(String::as_str)));
    // Unquoted, a cell with a semicolon would become two in a spreadsheet that splits at semicolons.
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::from("\u{feff}"));
    let mut write = |cells: Vec<&str>| writer.write_record(cells.into_iter().map(|cell| escaped(cell).into_owned()));
    write(LabelKey::FIELDS.into_iter().chain(keys.iter().copied()).collect())?;
    for MemberView { name, labels, role, until, provides, .. } in members {
        let until = until.map(|end| end.0.to_string()).unwrap_or_default();
        let fields = [name.clone(), role.to_string(), until, provides.join(" ")];
        let values = keys.iter().map(|key| labels.get(*key).map_or("", String::as_str));
        write(fields.iter().map(String::as_str).chain(values).collect())?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// Puts an apostrophe before a cell that could be taken for a formula or its error, or for such a cell with its
/// apostrophe.
fn escaped(cell: &str) -> Cow<'_, str> {
    if is_formula_after_apostrophes(cell) { format!("'{cell}").into() } else { cell.into() }
}

/// Undoes [`escaped`].
pub(super) fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula_after_apostrophes(rest)).unwrap_or(cell)
}

fn is_formula_after_apostrophes(cell: &str) -> bool {
    let bare = cell.trim_start_matches('\'');
    bare.starts_with(FORMULA_STARTS) || is_error_value(bare)
}

/// Whether `cell` is what a spreadsheet saves for a formula that has failed, such as `#N/A` or `#REF!`.
pub(super) fn is_error_value(cell: &str) -> bool {
    let word = cell.strip_prefix('#').and_then(|rest| rest.strip_suffix(['!', '?']));
    ["#N/A", "#NV"].contains(&cell)
        || word.is_some_and(|word| !word.is_empty() && word.chars().all(|c| c.is_uppercase() || "/0".contains(c)))
}

#[cfg(test)]
mod tests {
    use fletch_model::inventory::health::State;
    use fletch_model::inventory::{Label, Labels, Member, MemberName, Role, ServiceReference};
    use fletch_model::time::Timestamp;

    use super::*;
    use crate::inventory::csv_reader::read_members;
    use crate::plant::inventory::values_of;

    const PARTS: [&str; 20] = [
        "=", "+", "-", "@", "＝", "'", "\"", "\"\"", ",", ";", " ", "#N/A", "#REF!", "name", "Total", "007", "1.0",
        "ü", "|", "SUM(A1)",
    ];

    fn any_member(random: &mut fastrand::Rng, number: usize) -> Member {
        let mut text = || String::from_iter((0..random.usize(1..4)).map(|_| PARTS[random.usize(..PARTS.len())]));
        let label = |_| Label::new(&LabelKey::parse(&text()).ok()?, &text()).ok();
        let labels = Labels::new((0..4).filter_map(label)).unwrap_or_default();
        let services = ["flow", "steam-pressure"].into_iter().filter(|_| random.bool());
        Member {
            provides: services.map(ServiceReference::from_stored).collect(),
            name: MemberName::parse(&format!("pump-{number}")).unwrap(),
            labels,
            role: [Role::System, Role::Operator, Role::Viewer][random.usize(..3)],
            until: random.bool().then(|| Timestamp::from_millis(i64::from(random.u32(..)) * 1000)),
        }
    }

    #[test]
    fn no_cell_is_a_formula_and_every_member_is_read_back() {
        let mut random = fastrand::Rng::with_seed(23);
        for _ in 0..500 {
            let members = Vec::from_iter((0..3).map(|number| any_member(&mut random, number)));
            let view = |member| MemberView::new(member, State::New, None, Timestamp::now());
            let text = write_csv(&Vec::from_iter(members.iter().map(view))).unwrap();
            for record in csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes()).records() {
                assert!(!record.unwrap().iter().any(|cell| cell.starts_with(FORMULA_STARTS)), "{text}");
            }
            let (read, _) = read_members(text.as_bytes()).unwrap();
            assert_eq!(read.faults, [], "{text}");
            assert_eq!(Vec::from_iter(values_of(&read.members).cloned()), members, "{text}");
        }
    }
}
