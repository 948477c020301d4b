//! Reading members from a CSV file, as spreadsheets save it.

use anyhow::{Context, bail, ensure};
use chardetng::EncodingDetector;
use fletch_model::inventory::{Label, LabelKey, Labels, Member, MemberName, ServiceReference};
use fletch_model::suggestions::nearest;
use fletch_model::{Error, Result, parse_choice, quoted};

use super::csv_writer::unescaped;
use super::dates::parse_end;
use crate::plant::check::Remark;
use crate::plant::inventory::{Listed, OmittedFields, Sections};
use crate::plant_file::PlantFile;

/// The maximum size of a CSV file, in bytes.
pub const MAX_CSV_SIZE: usize = 32 << 20;
const MAX_MEMBERS: usize = 100_000;
const SEPARATORS: [u8; 3] = *b",;\t";

/// The cells of one row, with the row's number as a spreadsheet shows it.
struct Row {
    number: u64,
    cells: Vec<String>,
}

/// What a column holds.
#[derive(PartialEq)]
enum Column {
    Name,
    Role,
    Until,
    Provides,
    Label(LabelKey),
    /// A column without a heading, which must be empty.
    Unnamed,
}

/// Parses a CSV file in any encoding. `name` is what later messages call the file.
///
/// This fails only if the file has no usable header. The faults of single cells are reported when the file is checked.
pub fn read_csv(name: &str, bytes: &[u8]) -> anyhow::Result<PlantFile> {
    let mut detector = EncodingDetector::new();
    detector.feed(bytes, true);
    let (text, ..) = detector.guess(None, true).decode(bytes);
    let (header, rows) = header_and_rows(&text.replace("\r\n", "\n").replace('\r', "\n"))?;
    ensure!(rows.len() <= MAX_MEMBERS, "it has more than {MAX_MEMBERS} rows");
    let columns = columns(&header).with_context(|| format!("row {}", header.number))?;

    let mut members = Listed::default();
    let mut faults = Vec::new();
    for row in &rows {
        let added = member(row, &header, &columns)
            .and_then(|member| members.add_member(row.number, member, "row").map_err(|fault| vec![fault]));
        faults.extend(added.err().into_iter().flatten().map(|fault| (row.number, fault.to_string())));
    }
    let keys =
        columns.iter().filter_map(|column| if let Column::Label(key) = column { Some(key.clone()) } else { None });
    let omitted = OmittedFields {
        role: !columns.contains(&Column::Role),
        until: !columns.contains(&Column::Until),
        provides: !columns.contains(&Column::Provides),
        labels_other_than: Some(keys.collect()),
    };
    let warnings = misspelt_headings(header.number, &columns);
    Ok(PlantFile::of_members(
        name,
        Sections { members: Some(members), omitted, faults, ..Sections::default() },
        warnings,
    ))
}

/// Finds the header, which is the first row with a `name` cell under any separator, and the rows that follow it. Empty
/// rows and repeats of the header are left out.
fn header_and_rows(text: &str) -> anyhow::Result<(Row, Vec<Row>)> {
    let is_header = |row: &Row| row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("name"));
    let candidates =
        SEPARATORS.into_iter().filter_map(|separator| Some((rows(text, separator).find(is_header)?, separator)));
    let (header, separator) = candidates
        .min_by_key(|(header, _)| (header.number, std::cmp::Reverse(header.cells.len())))
        .context("no row has a cell that says `name`, so there is no header")?;
    let has_content = |row: &Row| row.cells.iter().any(|cell| !cell.is_empty()) && row.cells != header.cells;
    let rows = rows(text, separator).filter(|row| row.number > header.number).filter(has_content);
    let rows = Vec::from_iter(rows.take(MAX_MEMBERS + 1));
    ensure!(!rows.is_empty(), "there is no row below the header in row {}", header.number);
    Ok((header, rows))
}

/// Splits `text`, whose lines end in `\n`, into rows of trimmed cells.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut number = 0;
    // Reading text from memory, with rows of any length, cannot fail.
    reader.into_records().flatten().map(move |record| {
        // The reader skips empty lines, which are rows of the spreadsheet too.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        number += 1 + text.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count() as u64;
        Row { number, cells: record.iter().map(|cell| unescaped(cell.trim()).to_owned()).collect() }
    })
}

fn columns(header: &Row) -> anyhow::Result<Vec<Column>> {
    let mut columns = Vec::new();
    for (index, heading) in header.cells.iter().enumerate() {
        let column = match heading.to_lowercase().as_str() {
            "" => Column::Unnamed,
            "name" => Column::Name,
            "role" => Column::Role,
            "until" => Column::Until,
            "provides" => Column::Provides,
            _ => Column::Label(LabelKey::parse(heading).with_context(|| format!("column {}", letters_of(index)))?),
        };
        if column != Column::Unnamed && columns.contains(&column) {
            bail!("column {}: the heading {} occurs twice", letters_of(index), quoted(heading));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// Warns of a heading that is nearly that of a field. As a label, `untill` would give no member an end.
fn misspelt_headings(row: u64, columns: &[Column]) -> Vec<Remark> {
    let warning = |column: &Column| {
        let Column::Label(key) = column else { return None };
        let field = *nearest(key.as_str(), ["role", "until", "provides"]).first()?;
        Some((row, format!("the column {key} becomes a label; did you mean {field}?")))
    };
    columns.iter().filter_map(warning).collect()
}

/// Reads one member, or returns the fault of each cell that has one.
fn member(row: &Row, header: &Row, columns: &[Column]) -> Result<Member, Vec<Error>> {
    let mut member = Member::new(MemberName::from_stored(""));
    let mut labels = Vec::new();
    let mut read = |column: &Column, cell: &str| {
        match column {
            Column::Name if cell.is_empty() => return Err(Error::Malformed("it is empty".into())),
            _ if cell.is_empty() => {}
            _ if has_swallowed_rows(cell, columns.len()) => {
                return Err(Error::Malformed("the cell holds whole rows, so one of its quotes is not closed".into()));
            }
            Column::Name => member.name = MemberName::parse(cell)?,
            Column::Role => member.role = parse_choice(cell)?,
            Column::Until => member.until = parse_end(cell)?,
            Column::Provides => member.provides = services(cell)?,
            Column::Label(key) => labels.push(Label::new(key, cell)?),
            Column::Unnamed => return Err(Error::Malformed(format!("{} has no heading", quoted(cell)))),
        }
        Ok(())
    };
    let mut faults = Vec::new();
    for index in 0..columns.len().max(row.cells.len()) {
        let cell = row.cells.get(index).map_or("", String::as_str);
        if let Err(fault) = read(columns.get(index).unwrap_or(&Column::Unnamed), cell) {
            let heading = header.cells.get(index).filter(|heading| !heading.is_empty());
            let heading = heading.map(|heading| format!(" ({})", heading.to_lowercase())).unwrap_or_default();
            faults.push(fault.within(&format!("column {}{heading}", letters_of(index))));
        }
    }
    match Labels::new(labels) {
        Ok(labels) if faults.is_empty() => Ok(Member { labels, ..member }),
        outcome => Err(faults.into_iter().chain(outcome.err()).collect()),
    }
}

/// Whether a later line of `cell` has the separators of a whole row. A quote that is not closed takes in what follows.
fn has_swallowed_rows(cell: &str, columns: usize) -> bool {
    let is_row = |line: &str| SEPARATORS.iter().any(|separator| line.split(char::from(*separator)).count() >= columns);
    cell.lines().skip(1).any(is_row)
}

fn services(cell: &str) -> Result<Vec<ServiceReference>> {
    let names = cell.split(|c: char| c.is_whitespace() || ",;|".contains(c)).filter(|name| !name.is_empty());
    Ok(ServiceReference::distinct(names.map(ServiceReference::parse).collect::<Result<Vec<_>>>()?))
}

/// Returns the letters by which a spreadsheet names the column at `index`: A, B and so on, then AA.
fn letters_of(index: usize) -> String {
    let last = char::from(b'A' + (index % 26) as u8);
    if index < 26 { last.into() } else { format!("{}{last}", letters_of(index / 26 - 1)) }
}
