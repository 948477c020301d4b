//! Writing members as a CSV file that is safe to open in a spreadsheet, and that an import reads back.

use std::borrow::Cow;
use std::collections::BTreeSet;

use fletch_api::inventory::MemberView;
use fletch_model::inventory::LabelKey;

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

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

/// Puts an apostrophe before a cell that could be taken for a formula, or for such a cell with its apostrophe.
fn escaped(cell: &str) -> Cow<'_, str> {
    if is_formula_after_apostrophes(cell) { format!("'{cell}").into() } else { cell.into() }
}

/// Undoes [`escaped`].
pub(super) fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula_after_apostrophes(rest)).unwrap_or(cell)
}

fn is_formula_after_apostrophes(cell: &str) -> bool {
    cell.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}
