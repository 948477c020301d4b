//! Command lines that are printed for the user to paste into a shell.

use std::path::Path;

use fletch_pki::Folder;

/// Returns the `curl` command line with which the system `name` calls `url` over mutual TLS.
pub fn curl_example(certs: &Folder, name: &str, key: &Path, url: &str) -> String {
    let [cloud, certificate, key] = [&certs.ca_file(), &certs.certificate_file(name), key].map(quote_path);
    format!("curl --cacert {cloud} --cert {certificate} --key {key} {url}")
}

/// Formats `path` as one word of a shell command.
pub fn quote_path(path: &Path) -> String {
    join([path.to_string_lossy().as_ref()])
}

/// Joins `words` into a shell command, and quotes each word that has special characters.
pub fn join<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    shlex::Quoter::new().allow_nul(true).join(words).expect("only a NUL character can fail, and that is allowed")
}
