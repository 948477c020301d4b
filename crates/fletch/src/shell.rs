//! Command lines that are printed for the user to paste into a shell.

use std::path::Path;

use fletch_model::text::is_unprintable;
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

/// Returns the words that give the option `--name` this value, even if the value starts with a dash.
pub fn option(name: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') { vec![format!("--{name}={value}")] } else { vec![format!("--{name}"), value.to_owned()] }
}

/// Joins `words` into a shell command, and quotes each word that has special characters.
pub fn join<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    Vec::from_iter(words.into_iter().map(quote)).join(" ")
}

/// Quotes one word. A word that could not be printed as it is becomes `$'...'`, with its other bytes as escapes.
fn quote(word: &str) -> String {
    if !word.contains(is_unprintable) {
        return shlex::try_quote(word).expect("only a NUL character can fail, and that is unprintable").into_owned();
    }
    let escaped = |byte: u8| {
        if byte.is_ascii_alphanumeric() || byte == b'-' { char::from(byte).into() } else { format!("\\x{byte:02x}") }
    };
    format!("$'{}'", String::from_iter(word.bytes().map(escaped)))
}
