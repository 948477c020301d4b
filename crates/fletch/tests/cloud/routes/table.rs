//! Reads the tables of routes, whose format `mod.rs` describes, and calls the routes in them.

use std::fmt;
use std::fs;
use std::path::Path;

use super::callers::{AUTHENTICATION_V4, AUTHENTICATION_V5, CALLER_SETS, CallerSet, Member};
use crate::harness::{Answer, Client};

/// The word with which a table admits the gatekeepers of paired clouds, which are not in any caller set.
const NEIGHBOURS: &str = "neighbours";

/// One line of a table: a route, the callers that it admits, and the status that they get.
pub struct Line {
    pub port: u16,
    pub method: String,
    pub path: String,
    pub status: u16,
    body: String,
    admitted: Vec<String>,
}

/// Returns the lines of all tables.
pub fn all() -> impl Iterator<Item = Line> {
    CALLER_SETS.iter().chain([&AUTHENTICATION_V4, &AUTHENTICATION_V5]).flat_map(read)
}

/// Returns the lines of all tables in the folder of `callers`.
pub fn read(callers: &CallerSet) -> Vec<Line> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cloud/routes").join(callers.folder);
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    files.sort();
    let text: String = files.iter().map(|file| fs::read_to_string(file).unwrap() + "\n").collect();
    text.lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|line| Line::parse(line, callers))
        .collect()
}

impl Line {
    fn parse(line: &str, callers: &CallerSet) -> Self {
        let [port, method, path, status, ref rest @ ..] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("too few columns in: {line}")
        };
        let (body, admitted) = match rest {
            [body, admitted @ ..] if body.starts_with('{') => (*body, admitted),
            _ => (if matches!(method, "GET" | "DELETE") { "" } else { "{}" }, rest),
        };
        for word in admitted.iter().filter(|word| **word != NEIGHBOURS) {
            assert!(callers.members.iter().any(|member| member.is(word)), "no caller is {word}, in: {line}");
        }
        Self {
            port: port.parse().unwrap(),
            method: method.to_owned(),
            path: path.to_owned(),
            status: status.parse().unwrap(),
            body: body.to_owned(),
            admitted: admitted.iter().map(|&word| word.to_owned()).collect(),
        }
    }

    pub fn admits(&self, member: &Member) -> bool {
        self.admitted.iter().any(|word| member.is(word))
    }

    pub fn is_for_neighbours(&self) -> bool {
        self.admitted == [NEIGHBOURS]
    }

    pub fn admits_strangers(&self) -> bool {
        self.admitted.iter().any(|word| word == "strangers")
    }

    /// Calls the route, and describes the response if its status is not `expected`.
    pub fn mismatch(&self, client: &Client, caller: &str, expected: u16) -> Option<String> {
        let Answer { status, text, .. } = self.call(client);
        (status != expected).then(|| format!("{self} as {caller}: {status}, not {expected}. {text:.150}"))
    }

    /// Returns the name of a caller that the route admits, for tests that claim this name without the right to it.
    pub fn an_admitted_name(&self, callers: &CallerSet) -> &'static str {
        if self.is_for_neighbours() {
            return "gatekeeper";
        }
        callers.members.iter().find(|member| self.admits(member)).expect("the line admits nobody").name()
    }

    /// Returns the path with each variable segment replaced by an id that no record has.
    pub fn concrete_path(&self) -> String {
        let segments = self.path.split('/').map(|segment| if segment.starts_with('{') { "999999" } else { segment });
        Vec::from_iter(segments).join("/")
    }

    pub fn call(&self, client: &Client) -> Answer {
        self.call_at(client, &self.concrete_path())
    }

    pub fn call_at(&self, client: &Client, path: &str) -> Answer {
        client.at(self.port).send(&self.method, path, &self.body)
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.port, self.method, self.path)
    }
}
