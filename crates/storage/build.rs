//! The migrations are embedded by a macro, which cannot tell Cargo about a new folder.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
}
