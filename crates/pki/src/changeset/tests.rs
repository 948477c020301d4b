//! Each test stops a change at one of its steps, as a kill would, and looks at what the next user of the folder finds.

use std::fs;
use std::path::Path;

use super::Changeset;
use super::journal::{Journal, put_in_place};
use crate::Folder;

const BEFORE: [&str; 3] = ["certs/a.key: old key", "certs/a.pem: old certificate", "gone: stale"];
const AFTER: [&str; 3] = ["certs/a.key: new key", "certs/a.pem: new certificate", "out/kept.key: old key"];

fn changeset(root: &Path) -> Changeset {
    let mut change = Folder::new(root.join("certs")).begin_change().unwrap();
    for (name, content) in BEFORE.map(|file| file.split_once(": ").unwrap()) {
        fs::write(root.join(name), content).unwrap();
    }
    change.write_private(root.join("certs/a.key"), "new key".into());
    change.write_public(root.join("certs/a.pem"), "new certificate".into());
    change.copy(root.join("certs/a.key"), root.join("out/kept.key"));
    change.remove(root.join("gone"));
    change
}

/// Lists every file under `root` with its content, the hidden ones too.
fn files(root: &Path) -> Vec<String> {
    let entries = ["", "certs", "out"].into_iter().flat_map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let paths = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    let describe =
        |path: &Path| format!("{}: {}", path.strip_prefix(root).unwrap().display(), fs::read_to_string(path).unwrap());
    let mut files: Vec<_> = paths.map(|path| describe(&path)).collect();
    files.sort();
    files
}

#[test]
fn a_change_that_is_killed_before_its_commit_is_discarded_by_the_next_writer() {
    for staged in 0..=4 {
        let root = tempfile::tempdir().unwrap();
        let Changeset { lock, edits } = changeset(root.path());
        fs::create_dir(root.path().join("out")).unwrap();
        lock.journal.begin(edits.keys()).unwrap();
        edits.iter().take(staged).for_each(|(path, edit)| edit.stage(path).unwrap());
        drop(lock);

        Folder::new(root.path().join("certs")).lock().unwrap();
        assert_eq!(files(root.path()), BEFORE);
    }
}

#[test]
fn a_change_that_is_killed_after_its_commit_is_finished_by_the_next_reader_even_in_a_moved_folder() {
    for applied in 0..=4 {
        let scratch = tempfile::tempdir().unwrap();
        let [root, moved] = ["data", "moved"].map(|name| scratch.path().join(name));
        let change = changeset(&root);
        let paths: Vec<_> = change.edits.keys().cloned().collect();
        let prepared = change.prepare().unwrap();
        Journal::of(&root.join("certs")).commit().unwrap();
        paths.iter().take(applied).for_each(|path| put_in_place(path).unwrap());
        drop(prepared);

        fs::rename(root, &moved).unwrap();
        Folder::new(moved.join("certs")).finish_interrupted_change().unwrap();
        assert_eq!(files(&moved), AFTER);
    }
}

#[test]
fn a_change_with_a_file_that_cannot_be_written_leaves_nothing_behind() {
    let root = tempfile::tempdir().unwrap();
    let mut change = changeset(root.path());
    change.copy(root.path().join("missing"), root.path().join("out/last"));
    assert!(change.commit().unwrap_err().to_string().contains("out/last"));
    assert_eq!(files(root.path()), BEFORE);
}
