//! Reading members from a CSV file.

use anyhow::{Context, anyhow, ensure};
use fletch_model::inventory::{Label, LabelKey, Labels, Member, MemberName, ServiceReference};
use fletch_model::suggestions::nearest;
use fletch_model::{Error, Result, parse_choice, quoted};

use super::csv_table::{Row, Table, letters_of};
use super::dates::parse_end;
use crate::plant::check::Remark;
use crate::plant::inventory::{Listed, OmittedFields, Sections};
use crate::plant_file::{PlantFile, decode};

/// The maximum size of a CSV file, in bytes.
pub const MAX_CSV_SIZE: usize = 32 << 20;
/// What a spreadsheet has in the place of a name, in the row that adds up the others.
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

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

/// A header, with what each of its columns holds.
struct Layout {
    header: Row,
    columns: Vec<Column>,
    /// The index of the column `name`.
    of_name: usize,
}

/// Parses a CSV file in any encoding. `name` is what later messages call the file.
///
/// This fails only if the file has no usable table. The faults of single cells are reported when the file is checked.
pub fn read_csv(name: &str, bytes: &[u8]) -> anyhow::Result<PlantFile> {
    let (sections, warnings) = read_members(bytes)?;
    Ok(PlantFile::of_members(name, sections, warnings))
}

/// Returns the members with their faults, and the warnings.
pub(super) fn read_members(bytes: &[u8]) -> anyhow::Result<(Sections, Vec<Remark>)> {
    let (text, guess) = decode(bytes)?;
    let Table { header, mut rows } = Table::find(&text)?;
    let layout = Layout::of(header)?;
    let totals = rows.pop_if(|last| layout.has_totals_in(last));
    let totals = totals.map(|row| (row.number, "it is left out, since it adds up the other rows".to_owned()));

    let mut members = Listed::default();
    let mut faults = Vec::new();
    for row in &rows {
        let added = layout.member(row).and_then(|member| {
            let added = members.add_member(row.number, member, "row");
            added.map_err(|fault| vec![fault.within(&layout.title(layout.of_name))])
        });
        faults.extend(added.err().into_iter().flatten().map(|fault| (row.number, fault.to_string())));
    }
    let omitted = OmittedFields {
        role: !layout.columns.contains(&Column::Role),
        until: !layout.columns.contains(&Column::Until),
        provides: !layout.columns.contains(&Column::Provides),
        labels_other_than: Some(layout.labels().map(|(_, key)| key.clone()).collect()),
    };
    let warnings = guess.into_iter().chain(totals).chain(layout.misspelt_headings());
    let warnings = warnings.chain(layout.reformatted_numbers(&rows)).collect();
    Ok((Sections { members: Some(members), omitted, faults, ..Sections::default() }, warnings))
}

impl Column {
    fn under(heading: Result<&str, &String>) -> anyhow::Result<Self> {
        let heading = heading.map_err(|fault| anyhow!("{fault}"))?;
        Ok(match heading.to_lowercase().as_str() {
            "" => Self::Unnamed,
            "name" => Self::Name,
            "role" => Self::Role,
            "until" => Self::Until,
            "provides" => Self::Provides,
            _ => Self::Label(LabelKey::parse(heading)?),
        })
    }
}

impl Layout {
    fn of(header: Row) -> anyhow::Result<Self> {
        let mut columns = Vec::new();
        for index in 0..header.width() {
            let place = || format!("row {}: column {}", header.number, letters_of(index));
            let column = Column::under(header.cell(index)).with_context(place)?;
            let is_new = column == Column::Unnamed || !columns.contains(&column);
            ensure!(is_new, "{}: the heading {} occurs twice", place(), quoted(header.cell(index).unwrap_or_default()));
            columns.push(column);
        }
        let of_name = columns.iter().position(|column| *column == Column::Name).unwrap_or_default();
        Ok(Self { header, columns, of_name })
    }

    /// Names the column at `index` for a message.
    fn title(&self, index: usize) -> String {
        match self.header.cell(index).unwrap_or_default() {
            "" => format!("column {}", letters_of(index)),
            heading => format!("column {} ({})", letters_of(index), heading.to_lowercase()),
        }
    }

    /// Iterates over the indexes and keys of the columns that hold labels.
    fn labels(&self) -> impl Iterator<Item = (usize, &LabelKey)> {
        let columns = self.columns.iter().enumerate();
        columns.filter_map(|(index, column)| if let Column::Label(key) = column { Some((index, key)) } else { None })
    }

    /// Reads one member, or returns the fault of each cell that has one.
    fn member(&self, row: &Row) -> Result<Member, Vec<Error>> {
        if row.is_header() && row.cell(self.of_name).is_ok_and(|name| !name.is_empty() && self.header.has(name)) {
            let first = self.header.number;
            return Err(vec![Error::Malformed(format!("this is another header than that in row {first}: keep one"))]);
        }
        let mut member = Member::new(MemberName::from_stored(""));
        let mut labels = Vec::new();
        let mut read = |index: usize| {
            let cell = row.cell(index).map_err(|fault| Error::Malformed(fault.clone()))?;
            match self.columns.get(index).unwrap_or(&Column::Unnamed) {
                Column::Name if cell.is_empty() => return Err(Error::Malformed("it is empty".into())),
                _ if cell.is_empty() => {}
                Column::Name => member.name = MemberName::parse(cell)?,
                Column::Role => member.role = parse_choice(cell)?,
                Column::Until => member.until = parse_end(cell)?,
                Column::Provides => member.provides = services(cell)?,
                Column::Label(key) => labels.push(Label::new(key, cell)?),
                Column::Unnamed => return Err(Error::Malformed(format!("{} has no heading", quoted(cell)))),
            }
            Ok(())
        };
        let indexes = 0..row.width().max(self.of_name + 1);
        let faults = Vec::from_iter(indexes.filter_map(|index| Some(read(index).err()?.within(&self.title(index)))));
        match Labels::new(labels) {
            Ok(labels) if faults.is_empty() => Ok(Member { labels, ..member }),
            outcome => Err(faults.into_iter().chain(outcome.err()).collect()),
        }
    }

    /// Whether `row` has a word such as `Total` for its name, and otherwise only numbers.
    fn has_totals_in(&self, row: &Row) -> bool {
        let is_number = |cell: &str| cell.chars().all(|c| c.is_ascii_digit() || ".,- ".contains(c));
        row.cell(self.of_name).is_ok_and(|name| TOTALS.contains(&name.to_lowercase().as_str()))
            && row.width() > 1
            && (0..row.width()).all(|index| index == self.of_name || row.cell(index).is_ok_and(is_number))
    }

    /// Warns of a heading that is nearly that of a field. As a label, `valid until` would give no member an end.
    fn misspelt_headings(&self) -> impl Iterator<Item = Remark> {
        self.labels().filter_map(|(index, key)| {
            let mut words = key.as_str().split([' ', '_', '-']);
            let field = words.find_map(|word| nearest(word, ["role", "until", "provides"]).first().copied())?;
            Some((self.header.number, format!("{} becomes a label; did you mean {field}?", self.title(index))))
        })
    }

    /// Warns of a column of labels whose whole numbers have been saved as `2.0` or as `1.2E+11`.
    fn reformatted_numbers(&self, rows: &[Row]) -> impl Iterator<Item = Remark> {
        let is_number = |cell: &str| cell.replace(',', ".").parse::<f64>().is_ok();
        self.labels().filter_map(move |(index, _)| {
            let mut cells = rows.iter().filter_map(|row| Some((row.number, row.cell(index).ok()?)));
            let mut filled = cells.clone().filter(|(_, cell)| !cell.is_empty());
            let has_zero = |(_, cell): (u64, &str)| (cell.ends_with(".0") || cell.ends_with(",0")) && is_number(cell);
            let (row, cell) = match filled.clone().all(has_zero) {
                true => filled.next()?,
                false => cells.find(|(_, cell)| cell.contains("E+") && is_number(cell))?,
            };
            let advice = "if it was another number, format the column as text";
            Some((row, format!("{}: the label is the text {}; {advice}", self.title(index), quoted(cell))))
        })
    }
}

fn services(cell: &str) -> Result<Vec<ServiceReference>> {
    let names = cell.split(|c: char| c.is_whitespace() || ",;|".contains(c)).filter(|name| !name.is_empty());
    Ok(ServiceReference::distinct(names.map(ServiceReference::parse).collect::<Result<Vec<_>>>()?))
}

#[cfg(test)]
mod tests;
