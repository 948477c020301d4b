//! Finding the table in a CSV file, as spreadsheets save it and as people type it.

use anyhow::{Context, ensure};
use csv::StringRecord;
use fletch_model::quoted;

use super::csv_writer::{is_error_value, unescaped};

const MAX_ROWS: usize = 100_000;
const SEPARATORS: [u8; 3] = *b",;\t";

/// A header, and the rows below it that are neither empty nor a repeat of it. There is at least one.
pub struct Table {
    pub header: Row,
    pub rows: Vec<Row>,
}

/// The cells of one row, with the row's number as a spreadsheet shows it.
pub struct Row {
    pub number: u64,
    /// The trimmed text of each cell, or why it cannot be read.
    cells: Vec<Result<String, String>>,
}

impl Table {
    /// Finds the header, which is the first row with a `name` cell under any separator, and the rows that follow it.
    pub fn find(text: &str) -> anyhow::Result<Self> {
        // Files that were joined have a byte-order mark each, and `copy` on Windows ends them with Ctrl-Z.
        let text = text.trim_end_matches('\u{1a}').replace('\u{feff}', "");
        let text = text.replace("\r\n", "\n").replace('\r', "\n") + "\n";
        let candidates =
            SEPARATORS.into_iter().filter_map(|each| Some((rows(&text, each).find(Row::is_header)?, each)));
        let first = candidates.min_by_key(|(header, _)| (header.number, std::cmp::Reverse(header.width())));
        let (header, separator) = first.context(if text.contains('\0') {
            "it is not text: save the sheet as CSV"
        } else {
            "there is no header: no row has a cell that says `name`, between commas, semicolons or tabs"
        })?;
        let rows = rows(&text, separator).filter(|row| row.number > header.number);
        let rows = Vec::from_iter(rows.filter(|row| row.width() > 0 && !row.repeats(&header)).take(MAX_ROWS + 1));
        ensure!(!rows.is_empty(), "there is no row below the header in row {}", header.number);
        ensure!(rows.len() <= MAX_ROWS, "it has more than {MAX_ROWS} rows");
        Ok(Self { header, rows })
    }
}

impl Row {
    /// The number of cells, up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| cell.as_deref() != Ok("")).map_or(0, |last| last + 1)
    }

    /// Returns the text in the column at `index`, which is empty beyond the row's end, or why it cannot be read.
    pub fn cell(&self, index: usize) -> Result<&str, &String> {
        self.cells.get(index).map_or(Ok(""), |cell| cell.as_deref())
    }

    /// Whether one of the cells says `text`, in any letter case.
    pub fn has(&self, text: &str) -> bool {
        self.cells.iter().flatten().any(|cell| cell.eq_ignore_ascii_case(text))
    }

    pub fn is_header(&self) -> bool {
        self.has("name")
    }

    fn repeats(&self, header: &Self) -> bool {
        let folded =
            |row: &Self| Vec::from_iter((0..row.width()).map(|index| row.cell(index).ok().map(str::to_lowercase)));
        self.is_header() && folded(self) == folded(header)
    }
}

/// Returns the letters by which a spreadsheet names the column at `index`: A, B and so on, then AA.
pub fn letters_of(index: usize) -> String {
    let last = char::from(b'A' + (index % 26) as u8);
    if index < 26 { last.into() } else { format!("{}{last}", letters_of(index / 26 - 1)) }
}

/// Splits `text`, whose lines end in `\n`, into rows.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let mut record = StringRecord::new();
    let mut number = 0;
    std::iter::from_fn(move || {
        let start = reader.position().byte() as usize;
        // Reading text from memory, with rows of any length, cannot fail.
        reader.read_record(&mut record).ok().filter(|has_read| *has_read)?;
        let written = &text[start..reader.position().byte() as usize];
        // The reader skips empty lines, which are rows of the spreadsheet too.
        number += 1 + written.bytes().take_while(|byte| *byte == b'\n').count() as u64;
        let read = |cell| match has_swallowed_rows(cell, written, separator, record.len()) {
            true => Err("a quote is not closed".to_owned()),
            false => content(cell),
        };
        Some(Row { number, cells: record.iter().map(read).collect() })
    })
}

/// Whether a quote in `cell` has taken in the rows that follow. `written` is the text of its row, of `width` cells.
fn has_swallowed_rows(cell: &str, written: &str, separator: u8, width: usize) -> bool {
    let line_breaks = cell.matches('\n').count();
    if line_breaks == 0 || cell.trim().is_empty() {
        return false;
    }
    let opened = format!("\"{}", cell.trim_end().replace('"', "\"\""));
    let is_closed = written.split_once(&opened).is_some_and(|(_, rest)| rest.trim_start().starts_with('"'));
    // Two stray quotes in one column, such as ditto marks, close each other around the separators of whole rows.
    !is_closed || width > 1 && cell.matches(char::from(separator)).count() == line_breaks * (width - 1)
}

/// Returns what a cell says, without its padding and without the marks that make a spreadsheet take it as text.
fn content(cell: &str) -> Result<String, String> {
    let text = cell.trim();
    let in_quotes = |text: &str| Some(text.strip_prefix('"')?.strip_suffix('"')?.trim().replace("\"\"", "\""));
    if is_error_value(text) {
        Err(format!("{} is the error of a formula", quoted(text)))
    } else if text.starts_with('"') && !cell.starts_with('"') {
        // After a space, the reader takes a quote for an ordinary character.
        in_quotes(text).ok_or_else(|| "remove the space before the quote".to_owned())
    } else {
        Ok(text.strip_prefix('=').and_then(in_quotes).unwrap_or_else(|| unescaped(text).to_owned()))
    }
}
