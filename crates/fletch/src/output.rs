//! Printing the commands' output.
//!
//! Names and metadata come from devices, so characters that could control the terminal are escaped.

use std::io::{ErrorKind, Write};

use fletch_model::text::is_unprintable;
use serde::Serialize;
use serde_json::{Map, Value};

/// The width of a text, in characters, beyond which it does not share a line well.
const MAX_WIDTH: usize = 60;

#[derive(Clone, Copy, clap::Args)]
pub struct Format {
    /// Print JSON, for programs
    #[arg(long, env = "FLETCH_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    pub json: bool,
}

impl Format {
    /// Prints `rows` as JSON, or as a table with their field names as headings. An empty table is printed as the
    /// sentence `nothing`.
    ///
    /// The headings come from the row with the most fields, so a row may omit its last fields.
    pub fn table(self, rows: &[impl Serialize], nothing: &str) -> anyhow::Result<()> {
        if self.json {
            return json(&rows);
        }
        let rows = serde_json::to_value(rows)?;
        let rows: Vec<_> = rows.as_array().into_iter().flatten().filter_map(Value::as_object).collect();
        let Some(widest) = rows.iter().copied().max_by_key(|row| row.len()) else { return line(nothing) };
        let headings = widest.keys().map(|name| name.to_uppercase()).collect();
        let cells = |row: &&Map<_, _>| {
            widest.keys().map(|name| printable(&row.get(name).map(cell).unwrap_or_default())).collect()
        };
        text(&aligned(&Vec::from_iter([headings].into_iter().chain(rows.iter().map(cells)))))
    }

    /// Prints `value` as JSON under `--json`, and otherwise prints `sentence`.
    pub fn either(self, value: &impl Serialize, sentence: &str) -> anyhow::Result<()> {
        if self.json { json(value) } else { line(sentence) }
    }
}

/// Prints `value` as indented JSON, with `\u` escapes for the characters that could control the terminal.
pub fn json(value: &impl Serialize) -> anyhow::Result<()> {
    text(&(printable_json(&serde_json::to_string_pretty(value)?) + "\n"))
}

/// Returns `value` as JSON on one line, escaped as by [`json`].
pub fn json_line(value: &impl Serialize) -> anyhow::Result<String> {
    Ok(printable_json(&serde_json::to_string(value)?))
}

fn printable_json(json: &str) -> String {
    let escaped = |c: char| if c != '\n' && is_unprintable(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    json.chars().map(escaped).collect()
}

/// Prints one line to standard output, escaped by [`printable`].
pub fn line(line: &str) -> anyhow::Result<()> {
    text(&(printable(line) + "\n"))
}

/// Prints one line to standard error, after `warning: ` and escaped by [`printable`].
pub fn warn(line: &str) {
    note(&format!("warning: {line}"));
}

/// Prints one line to standard error, escaped by [`printable`].
pub fn note(line: &str) {
    // A line that cannot be written must not stop the command.
    writeln!(std::io::stderr(), "{}", printable(line)).ok();
}

/// Writes `text` to standard output without escaping it. A closed pipe, as `head` leaves behind, is not an error.
pub fn text(text: &str) -> anyhow::Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Flattens `error` and its causes into one message, each line of which is escaped by [`printable`].
pub fn printable_error(error: anyhow::Error) -> anyhow::Error {
    anyhow::Error::msg(Vec::from_iter(format!("{error:#}").lines().map(printable)).join("\n"))
}

/// Escapes the control characters and the text direction marks in `text`. For example, ESC becomes `\u{1b}`.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if is_unprintable(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// Cuts `text` off after as many characters as fit on a line beside other text.
pub fn shortened(text: &str) -> String {
    text.chars().take(MAX_WIDTH).chain(text.chars().nth(MAX_WIDTH).map(|_| '…')).collect()
}

/// Lines up the cells of each column. A cell that is wider than [`MAX_WIDTH`] is printed whole, and widens only its own
/// row.
fn aligned(rows: &[Vec<String>]) -> String {
    let width_of =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).filter(|width| *width <= MAX_WIDTH).max();
    let widths = Vec::from_iter((0..rows[0].len()).map(|column| width_of(column).unwrap_or_default()));
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        String::from_iter(padded).trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(list) => Vec::from_iter(list.iter().map(cell)).join(", "),
        Value::Object(pairs) => {
            let shown = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            Vec::from_iter(pairs.iter().map(|(key, value)| format!("{key}={}", shown(value)))).join(" ")
        }
        Value::Bool(_) | Value::Number(_) => value.to_string(),
    }
}
