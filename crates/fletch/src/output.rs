//! What the commands print. Names and metadata come from devices, so no character of theirs may steer the terminal.

use std::io::{ErrorKind, Write};

use serde::Serialize;
use serde_json::Value;
use tabwriter::TabWriter;

#[derive(Clone, Copy, clap::Args)]
pub struct Format {
    /// Print JSON, for programs
    #[arg(long, env = "FLETCH_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    pub json: bool,
}

impl Format {
    /// Prints `rows` under the names of their fields, or else says that there is `nothing`. A row may lack its last fields.
    pub fn table(self, rows: &[impl Serialize], nothing: &str) -> anyhow::Result<()> {
        if self.json {
            return json(&rows);
        }
        let rows = serde_json::to_value(rows)?;
        let rows: Vec<_> = rows.as_array().into_iter().flatten().filter_map(Value::as_object).collect();
        let Some(widest) = rows.iter().copied().max_by_key(|row| row.len()) else { return line(nothing) };
        let mut table = TabWriter::new(Vec::new());
        writeln!(table, "{}", Vec::from_iter(widest.keys().map(|name| name.to_uppercase())).join("\t"))?;
        for row in rows {
            let cells = widest.keys().map(|name| printable(&row.get(name).map(cell).unwrap_or_default()));
            writeln!(table, "{}", Vec::from_iter(cells).join("\t"))?;
        }
        let table = String::from_utf8(table.into_inner()?)?;
        text(&table.lines().flat_map(|line| [line.trim_end(), "\n"]).collect::<String>())
    }

    /// Prints `value` for a program, and `sentence` for a person.
    pub fn either(self, value: &impl Serialize, sentence: &str) -> anyhow::Result<()> {
        if self.json { json(value) } else { line(sentence) }
    }
}

pub fn json(value: &impl Serialize) -> anyhow::Result<()> {
    let json = serde_json::to_string_pretty(value)?;
    let escaped = |c: char| if c != '\n' && steers(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    text(&json.chars().chain(['\n']).map(escaped).collect::<String>())
}

pub fn line(line: &str) -> anyhow::Result<()> {
    text(&(printable(line) + "\n"))
}

pub fn warn(line: &str) {
    eprintln!("warning: {}", printable(line));
}

/// A reader that has seen enough, as `head` has, is no failure.
pub fn text(text: &str) -> anyhow::Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

pub fn printable_error(error: anyhow::Error) -> anyhow::Error {
    anyhow::Error::msg(Vec::from_iter(format!("{error:#}").lines().map(printable)).join("\n"))
}

pub fn printable(text: &str) -> String {
    text.chars().map(|c| if steers(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// Control characters, and those that change the direction of writing.
fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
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
