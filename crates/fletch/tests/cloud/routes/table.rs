//! Reading the tables of routes.

use std::fmt;
use std::fs;
use std::path::Path;

use super::casts::{AUTHENTICATION_V4, AUTHENTICATION_V5, CASTS, Cast, Member};
use crate::harness::{Answer, Client};

/// The word that admits the gatekeepers of paired clouds, which are in no cast.
const NEIGHBOURS: &str = "neighbours";

pub struct Line {
    pub port: u16,
    pub method: String,
    pub path: String,
    pub status: u16,
    body: String,
    admitted: Vec<String>,
}

pub fn all() -> impl Iterator<Item = Line> {
    CASTS.iter().chain([&AUTHENTICATION_V4, &AUTHENTICATION_V5]).flat_map(read)
}

/// The lines of all the files in the cast's folder.
pub fn read(cast: &Cast) -> Vec<Line> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cloud/routes").join(cast.folder);
    let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    files.sort();
    let text: String = files.iter().map(|file| fs::read_to_string(file).unwrap() + "\n").collect();
    text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(|line| Line::parse(line, cast)).collect()
}

impl Line {
    fn parse(line: &str, cast: &Cast) -> Self {
        let [port, method, path, status, ref rest @ ..] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("too few columns in: {line}")
        };
        let (body, admitted) = match rest {
            [body, admitted @ ..] if body.starts_with('{') => (*body, admitted),
            _ => (if matches!(method, "GET" | "DELETE") { "" } else { "{}" }, rest),
        };
        for word in admitted.iter().filter(|word| **word != NEIGHBOURS) {
            assert!(cast.members.iter().any(|member| member.is(word)), "no caller is {word}, in: {line}");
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

    /// Describes an answer that has another status than the `expected`.
    pub fn fault(&self, client: &Client, caller: &str, expected: u16) -> Option<String> {
        let Answer { status, text, .. } = self.call(client);
        (status != expected).then(|| format!("{self} as {caller}: {status}, not {expected}. {text:.150}"))
    }

    /// The name that a stranger would do best to claim.
    pub fn an_admitted_name(&self, cast: &Cast) -> &'static str {
        if self.is_for_neighbours() {
            return "gatekeeper";
        }
        cast.members.iter().find(|member| self.admits(member)).expect("the line admits nobody").name()
    }

    /// The path, with variable segments that name nothing that exists.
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
