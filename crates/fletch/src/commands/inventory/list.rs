//! `fletch inventory list`.

use std::collections::BTreeMap;

use clap::builder::BoolishValueParser;
use fletch_admin::inventory::{self, write_csv};
use fletch_api::inventory::MemberView;
use fletch_api::wire::Date;
use fletch_model::inventory::health::State;
use fletch_model::inventory::{Role, Selector};
use fletch_model::time::Timestamp;
use serde::Serialize;

use crate::output::{self, Format};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// A member's name, or labels such as hall=2,kind=panel [default: all members]
    #[arg(value_parser = Selector::parse)]
    selector: Option<Selector>,
    /// Print CSV, for a spreadsheet. `fletch inventory import` reads it back
    #[arg(long, env = "FLETCH_CSV", conflicts_with = "json", value_parser = BoolishValueParser::new())]
    csv: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// One row of the table.
#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    state: State,
    #[serde(rename = "last heard")]
    last_heard: Option<Date>,
    labels: &'a BTreeMap<String, String>,
    provides: &'a [String],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

impl<'a> From<&'a MemberView> for Row<'a> {
    fn from(member: &'a MemberView) -> Self {
        let end = |Date(end)| if end <= Timestamp::now() { format!("ended at {end}") } else { format!("until {end}") };
        let alternation = |addresses: &Vec<String>| format!("one key alternates between {}", addresses.join(" and "));
        let notes = [
            (member.role != Role::System).then(|| member.role.to_string()),
            member.until.map(end),
            member.alternates_between.as_ref().map(alternation),
        ];
        let MemberView { name, labels, provides, state, last_heard, .. } = member;
        Self {
            name,
            state: *state,
            last_heard: *last_heard,
            labels,
            provides,
            notes: notes.into_iter().flatten().collect(),
        }
    }
}

/// Prints the selected members as a table, as JSON or as CSV.
pub fn run(Settings { selector, csv, format, remote }: &Settings) -> anyhow::Result<()> {
    let members = remote.run(async |cloud| inventory::list(cloud, selector.as_ref()).await)?;
    match (csv, format.json) {
        (true, _) => output::text(&write_csv(&members)?),
        (false, true) => output::json(&members),
        (false, false) => format.table(&Vec::from_iter(members.iter().map(Row::from)), "No members."),
    }
}
