//! A command refuses a file that is past its size limit, without reading all of it.

use std::fs::{self, File};
use std::os::unix::fs::symlink;

use crate::harness::{Site, assert_contains};

const ENDLESS: &str = "/dev/zero";

#[test]
fn an_endless_file_is_refused_with_its_limit() {
    let site = Site::new();
    fs::create_dir(site.path("stores")).unwrap();
    symlink(ENDLESS, site.path("stores/endless.p12")).unwrap();
    symlink(ENDLESS, site.path("pump.password")).unwrap();
    let database = "--database-url=postgres:///unused";
    for (arguments, words) in [
        (&["cert", "check", ENDLESS][..], "larger than 1 MiB"),
        (&["cert", "check", "pump.p12"], "larger than 64 KiB"),
        (&["cert", "issue", "valve", "--csr", ENDLESS], "larger than 1 MiB"),
        (&["cert", "import", "stores"], "larger than 1 MiB"),
        (&["systems", "--ca-cert", ENDLESS], "larger than 1 MiB"),
        (&["systems", "--cert", "data/certs/sysop.pem", "--key", ENDLESS], "larger than 1 MiB"),
        (&["up", database, "--database-password-file", ENDLESS], "larger than 64 KiB"),
        (&["cloud", "add", ENDLESS], "larger than 4 MiB"),
        (&["restore", ENDLESS], "truncated"),
    ] {
        let refused = site.fletch(arguments);
        assert!(!refused.status.success(), "{arguments:?}");
        assert_contains(&refused.output, words);
    }
}

#[test]
fn a_backup_with_a_huge_or_a_hidden_file_is_refused_from_its_header() {
    let site = Site::empty();
    for (name, kind, size, words) in [
        ("certs/ca.pem", tar::EntryType::Regular, 1 << 30, "larger than 16 MiB"),
        ("fletch.db", tar::EntryType::Regular, 17 << 30, "larger than 16384 MiB"),
        ("fletch.db", tar::EntryType::Regular, 8 << 30, "not a database"),
        ("SHA256SUMS", tar::EntryType::Regular, 1 << 30, "larger than 64 MiB"),
        ("long name", tar::EntryType::GNULongName, 8 << 30, "not a tar file"),
        ("certs/.journal.committed", tar::EntryType::Regular, 0, "not part of a backup"),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_path(name).unwrap();
        header.set_entry_type(kind);
        header.set_size(size);
        header.set_mode(0o600);
        header.set_cksum();
        fs::write(site.path("huge.tar"), header.as_bytes()).unwrap();
        // The content is a hole in the file, and takes no space.
        File::options().write(true).open(site.path("huge.tar")).unwrap().set_len(size + 2048).unwrap();
        site.fletch(&["restore", "huge.tar"]).assert_refused(words);
    }
}
