//! Every setting is a flag and a `FLETCH_*` variable, and `--help` lists both.

use crate::harness::{Process, Site, assert_contains};

#[test]
fn every_flag_of_every_command_has_a_variable() {
    let site = Site::empty();
    let (mut commands, mut flags) = (vec![Vec::<String>::new()], Vec::new());
    while let Some(command) = commands.pop() {
        let arguments: Vec<_> = command.iter().map(String::as_str).chain(["--help"]).collect();
        let help = site.fletch(&arguments).succeeded();

        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        let names = names.filter(|name| !["", "help"].contains(name));
        commands.extend(names.map(|name| [&command[..], &[name.to_owned()]].concat()));

        for entry in help.replace("\n  -", "\n      --").split("\n      --").skip(1) {
            let flag = entry.split_whitespace().find(|word| !word.ends_with(',')).unwrap().trim_start_matches('-');
            if !["help", "version"].contains(&flag) {
                let ending = format!("_{}", flag.to_uppercase().replace('-', "_"));
                let mut variables = entry.split([' ', '\n', '=', ']']).filter(|word| word.starts_with("FLETCH_"));
                assert!(variables.any(|name| name.ends_with(&ending)), "fletch {command:?} --{entry}");
                flags.push(flag.to_owned());
            }
        }
    }
    assert!(["token-lifetime", "csr"].iter().all(|deep| flags.iter().any(|flag| flag == deep)), "{flags:?}");
}

#[test]
fn a_variable_counts_unless_the_flag_is_given() {
    let site = Site::new();
    let up = |flags: &[&str]| {
        let mut command = site.command(&["up"]);
        Process::start(command.args(flags).env("FLETCH_CLOUD", "hall7").env("FLETCH_INSECURE", "no"))
    };
    up(&[]).finish().assert_refused("these are the certificates of the cloud plant.local");

    let cloud = up(&["--cloud", "plant"]);
    cloud.wait_for("Ready");
    assert_contains(&cloud.log(), "https://");
}

#[test]
fn a_database_password_is_never_shown() {
    let site = Site::new();
    // The port is in this site's range, so nothing listens on it.
    let url = format!("postgres://fletch:s3cret@127.0.0.1:{}/plant", site.port(8440));
    let run = |arguments: &[&str]| Process::start(site.command(arguments).env("FLETCH_DATABASE_URL", &url)).finish();

    let refused = run(&["up"]);
    refused.assert_refused("cannot reach the database");
    assert!(!refused.output.contains("s3cret") && !run(&["up", "--help"]).succeeded().contains("s3cret"));
}

#[test]
fn an_empty_variable_is_not_set_and_a_misspelt_one_or_a_time_without_its_unit_stops_the_start() {
    let site = Site::empty();
    let start = |variables: &[(&str, &str)]| {
        // Once the settings are read, this data folder ends the start with the status 1.
        Process::start(site.command(&["up", "--data", "/dev/null/none"]).envs(variables.iter().copied())).finish()
    };
    let harmless = [
        ("FLETCH_ADDRESS", ""),
        ("FLETCH_BRIDGE", ""),
        ("FLETCH_TOKEN_LIFETIME", " "),
        ("FLETCH_JSON", "1"),
        ("FLETCH_PORT", "tcp://10.0.0.1:8443"),
    ];
    assert_eq!(start(&harmless).status.code(), Some(1));
    for (variable, words) in
        [(("FLETCH_BRIGDE", "1"), "the nearest is FLETCH_BRIDGE"), (("FLETCH_PING_TIMEOUT", "5000"), "with its unit")]
    {
        let refused = start(&[variable]);
        assert_eq!(refused.status.code(), Some(2));
        assert_contains(&refused.output, words);
    }
}
