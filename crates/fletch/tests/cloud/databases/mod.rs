//! Tests of which database a cloud runs on, and of what it reports when that database fails.

mod moving;
mod readiness;
mod starting;
mod stopping;

use crate::harness::{Client, Cloud, TestDatabase};

const ECHO: &str = "/serviceregistry/echo";

/// Issues a certificate and revokes it. Returns a client with that certificate.
fn thief_in(cloud: &Cloud) -> Client {
    let thief = cloud.issued("thief");
    cloud.revoke_certificates_of("thief");
    thief
}

/// The SQLite file in the cloud's data folder, whichever database the other tests run on.
fn sqlite_of(cloud: &Cloud) -> TestDatabase {
    TestDatabase::Sqlite(cloud.site.data().join("fletch.db"))
}
