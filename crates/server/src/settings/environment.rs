//! The `FLETCH_*` variables. An empty one is not set, and a misspelt one stops the program.

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Command};

const PREFIX: &str = "FLETCH_";

/// Returns every variable that a command, a service or the Compose file reads. One environment may serve them all, so
/// each program accepts the others' variables too.
pub fn known_variables() -> impl Iterator<Item = &'static str> + Clone {
    include_str!("variables.txt").lines()
}

/// Parses this program's command line and environment by `command`. Exits with a usage error if either is at fault.
pub fn parse_arguments(command: Command) -> ArgMatches {
    let mut command = without_empty_variables(command);
    let matches = command.get_matches_mut();
    if let Some(fault) = std::env::vars_os()
        .find_map(|(name, value)| unknown_variable(&name.to_string_lossy(), &value.to_string_lossy()))
    {
        clap::Error::raw(ErrorKind::UnknownArgument, fault + "\n").with_cmd(&command).exit();
    }
    matches
}

fn without_empty_variables(command: Command) -> Command {
    let is_empty = |value: OsString| value.to_string_lossy().trim().is_empty();
    let ignore_if_empty =
        |flag: Arg| if flag.get_env().and_then(std::env::var_os).is_some_and(is_empty) { flag.env(None) } else { flag };
    command.mut_args(ignore_if_empty).mut_subcommands(without_empty_variables)
}

/// Returns the fault if `name` is set like one of Fletch's variables, but is none.
fn unknown_variable(name: &str, value: &str) -> Option<String> {
    let rest = name.strip_prefix(PREFIX).filter(|_| !value.trim().is_empty() && !is_injected(name, value))?;
    let without_prefix = known_variables().filter_map(|known| known.strip_prefix(PREFIX));
    if without_prefix.clone().any(|known| known == rest) {
        return None;
    }
    let distance = |known: &&str| strsim::osa_distance(rest, known);
    let nearest = without_prefix.min_by_key(distance).unwrap_or_default();
    Some(format!("Fletch has no variable {}; the nearest is {PREFIX}{nearest}", name.escape_debug()))
}

/// Whether Kubernetes or Docker sets this variable in every container, to describe a service or a linked container
/// whose name starts with `fletch`.
fn is_injected(name: &str, value: &str) -> bool {
    let has_port_number = name.split("_PORT_").skip(1).any(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    has_port_number
        || ["_SERVICE_HOST", "_SERVICE_PORT", "_ENV_"].iter().any(|part| name.contains(part))
        || name.ends_with("_PORT") && value.contains("://")
        || name.ends_with("_NAME") && value.starts_with('/')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misspelt_variable_is_refused_with_the_nearest_name() {
        for (name, nearest) in [
            ("FLETCH_BRIGDE", "FLETCH_BRIDGE"),
            ("FLETCH_DATABASE_URI", "FLETCH_DATABASE_URL"),
            ("FLETCH_PORT_OFSET", "FLETCH_PORT_OFFSET"),
        ] {
            assert!(
                unknown_variable(name, "1").is_some_and(|fault| fault.contains(name) && fault.ends_with(nearest)),
                "{name}"
            );
        }
        assert!(unknown_variable("FLETCH_PORT", "8443").is_some());
    }

    #[test]
    fn empty_foreign_and_injected_variables_are_ignored() {
        let ignored = [
            ("FLETCH_BRIGDE", ""),
            ("FLETCH", "target/debug/fletch"),
            ("FLETCH_IMAGE", "fletch:2"),
            ("FLETCH_SERVICE_HOST", "10.0.0.1"),
            ("FLETCH_GATEWAY_SERVICE_PORT_LINK", "8454"),
            ("FLETCH_DATABASE_PORT", "tcp://10.0.0.2:5432"),
            ("FLETCH_PORT_8443_TCP_ADDR", "10.0.0.1"),
            ("FLETCH_DATABASE_1_ENV_LANG", "C"),
            ("FLETCH_DATABASE_1_NAME", "/fletch_web_1/fletch_database_1"),
        ];
        for (name, value) in ignored {
            assert_eq!(unknown_variable(name, value), None, "{name}");
        }
    }
}
