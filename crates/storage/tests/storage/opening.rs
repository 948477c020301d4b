//! Opening a database: it is migrated once, and one that cannot be used is left as it is.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::{fs, thread};

use fletch_model::identity::revocation::KeyId;
use fletch_storage::{Database, Location, Mirror, PasswordSource, StoreError, Writer};

use crate::support::{Scratch, add_system, open_at, system_names};

#[tokio::test]
async fn services_that_start_at_once_migrate_a_new_database_once() {
    let scratch = Scratch::new();
    let replicas =
        thread::scope(|scope| [(); 6].map(|()| scope.spawn(|| scratch.open())).map(|opening| opening.join().unwrap()));
    add_system(&replicas[0], "heater").await;
    assert_eq!(system_names(&Mirror::start(&replicas[5]).unwrap()).await, ["heater"]);
}

#[tokio::test]
async fn data_from_a_newer_release_is_refused_and_whole_afterwards() {
    let scratch = Scratch::new();
    add_system(&scratch.open(), "heater").await;
    // With the first migration struck from the list, any attempt to migrate would end in another error.
    scratch.raw.execute("UPDATE __diesel_schema_migrations SET version = '9999' WHERE version = '0001'");
    let refusal = open_at(scratch.location()).err();
    assert!(matches!(&refusal, Some(StoreError::FromNewerRelease(version)) if version == "9999"), "{refusal:?}");

    scratch.raw.execute("UPDATE __diesel_schema_migrations SET version = '0001' WHERE version = '9999'");
    assert_eq!(system_names(&Mirror::start(&scratch.open()).unwrap()).await, ["heater"]);
}

#[tokio::test]
async fn a_database_refuses_every_cloud_but_the_first() {
    let scratch = Scratch::new();
    add_system(&scratch.open(), "heater").await;
    let refusal = Database::open(scratch.location(), Writer::Maintenance, &KeyId::from_digest([2; 32])).err();
    assert!(matches!(refusal, Some(StoreError::OtherCloud)), "{refusal:?}");
    assert_eq!(system_names(&Mirror::start(&scratch.open()).unwrap()).await, ["heater"]);
}

#[test]
fn a_file_that_is_not_a_database_is_refused_untouched() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let notes = "These are somebody's notes.\n".repeat(100);
    fs::write(&file, &notes).unwrap();
    let refusal = open_at(Location::Sqlite(file.path().to_owned())).err().unwrap();
    assert!(refusal.to_string().contains("not a database"), "{refusal}");
    assert_eq!(fs::read_to_string(&file).unwrap(), notes);
}

fn fixed(password: &'static str) -> PasswordSource {
    Arc::new(|| Ok(password.to_owned()))
}

#[test]
fn a_url_that_leads_nowhere_is_refused_without_its_password() {
    // This server accepts each connection, and closes it without sending anything.
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    thread::spawn(move || server.incoming().for_each(drop));

    let cases = [
        (format!("postgres://fletch:s3cret@{address}/plant"), None),
        (format!(" POSTGRESQL://fletch:s3cret%zz@{address}/plant\n"), None),
        (format!("postgres://fletch@{address}/plant?password=s3cret%zz"), None),
        (format!("postgres://fletch@{address}/plant"), Some("s3cret & more")),
    ];
    for (url, password) in cases {
        let refusal = open_at(Location::postgres(&url, password.map(fixed)).unwrap()).err().unwrap();
        assert!(matches!(&refusal, StoreError::Unreachable(cause) if !cause.contains("s3cret")), "{refusal}");
    }
    for other in ["mysql://fletch@localhost/plant", "host=localhost dbname=plant", "fletch.db"] {
        assert!(matches!(Location::postgres(other, None), Err(StoreError::NotPostgres)), "{other}");
    }
}

/// Plays a server without TLS that asks one client for its password, and returns what the client sends then.
fn ask_for_the_password(server: &TcpListener) -> std::io::Result<String> {
    const PASSWORD_REQUEST: &[u8] = b"R\0\0\0\x08\0\0\0\x03";
    let (mut client, _) = server.accept()?;
    let mut message = [0; 1024];
    let mut length = client.read(&mut message)?;
    // The request for TLS is the only message of this length.
    if length == 8 {
        client.write_all(b"N")?;
        length = client.read(&mut message)?;
    }
    if length > 0 {
        client.write_all(PASSWORD_REQUEST)?;
        length = client.read(&mut message)?;
    }
    Ok(String::from_utf8_lossy(&message[..length]).into_owned())
}

/// Opens `location`, at which `server` listens. Returns what that server receives after it has asked for the password,
/// and how the client ends.
fn try_to_open(location: &Location, server: &TcpListener) -> (String, String) {
    thread::scope(|scope| {
        let serving = scope.spawn(|| ask_for_the_password(server));
        let refusal = open_at(location.clone()).err().unwrap();
        (serving.join().unwrap().unwrap(), refusal.to_string())
    })
}

fn connect_to_a_server_without_tls(host: &str, parameters: &str) -> (String, String) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    // With `hostaddr`, libpq looks up no name.
    let url = format!("postgres://fletch@{host}:{port}/plant?hostaddr=127.0.0.1{parameters}");
    try_to_open(&Location::postgres(&url, Some(fixed("s3cret & more"))).unwrap(), &server)
}

#[test]
fn each_connection_uses_the_current_password() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://fletch:in-the-url@{}/plant", server.local_addr().unwrap());
    let current = Arc::new(Mutex::new(""));
    let source = current.clone();
    let location = Location::postgres(&url, Some(Arc::new(move || Ok(source.lock().unwrap().to_string())))).unwrap();
    for password in ["first", "second"] {
        *current.lock().unwrap() = password;
        assert!(try_to_open(&location, &server).0.contains(password));
    }
}

#[test]
fn an_unverified_server_gets_the_password_only_on_this_machine_or_by_the_operators_choice() {
    let (received, refusal) = connect_to_a_server_without_tls("db.plant.example", "");
    assert_eq!(received, "");
    assert!(refusal.contains("sslrootcert=FILE"), "{refusal}");

    for (host, parameters) in [("localhost", ""), ("db.plant.example", "&sslmode=disable")] {
        let (received, refusal) = connect_to_a_server_without_tls(host, parameters);
        assert!(received.contains("s3cret & more") && !refusal.contains("sslrootcert"), "{host}: {refusal}");
    }
}

#[test]
fn both_databases_have_the_same_migrations() {
    let names = |backend| -> BTreeSet<_> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations").join(backend);
        fs::read_dir(folder).unwrap().map(|migration| migration.unwrap().file_name()).collect()
    };
    assert_eq!(names("sqlite"), names("postgres"));
}
