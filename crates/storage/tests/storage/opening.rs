//! Opening a database: it is migrated once, and one that cannot be used is left as it is.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::{fs, thread};

use fletch_storage::{Database, Location, Mirror, StoreError, Writer};

use crate::support::{Scratch, add_system, system_names};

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
    let refusal = Database::open(scratch.location(), Writer::Maintenance).err();
    assert!(matches!(&refusal, Some(StoreError::FromNewerRelease(version)) if version == "9999"), "{refusal:?}");

    scratch.raw.execute("UPDATE __diesel_schema_migrations SET version = '0001' WHERE version = '9999'");
    assert_eq!(system_names(&Mirror::start(&scratch.open()).unwrap()).await, ["heater"]);
}

#[test]
fn a_file_that_is_not_a_database_is_refused_untouched() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let notes = "These are somebody's notes.\n".repeat(100);
    fs::write(&file, &notes).unwrap();
    let refusal = Database::open(Location::Sqlite(file.path().to_owned()), Writer::Maintenance).err().unwrap();
    assert!(refusal.to_string().contains("not a database"), "{refusal}");
    assert_eq!(fs::read_to_string(&file).unwrap(), notes);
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
        let refusal = Database::open(Location::postgres(&url, password).unwrap(), Writer::Maintenance).err().unwrap();
        assert!(matches!(&refusal, StoreError::Unreachable(cause) if !cause.contains("s3cret")), "{refusal}");
    }
    for other in ["mysql://fletch@localhost/plant", "host=localhost dbname=plant", "fletch.db"] {
        assert!(matches!(Location::postgres(other, None), Err(StoreError::NotPostgres)), "{other}");
    }
}

/// What a server without TLS that asks for the password receives after its question, and how the client ends.
fn connect_to_a_server_without_tls(host: &str, parameters: &str) -> (String, String) {
    const PASSWORD_REQUEST: &[u8] = b"R\0\0\0\x08\0\0\0\x03";
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    let serving = thread::spawn(move || {
        let (mut client, _) = server.accept().unwrap();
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
        std::io::Result::Ok(String::from_utf8_lossy(&message[..length]).into_owned())
    });
    // With `hostaddr`, libpq looks up no name.
    let url = format!("postgres://fletch@{host}:{port}/plant?hostaddr=127.0.0.1{parameters}");
    let refusal =
        Database::open(Location::postgres(&url, Some("s3cret & more")).unwrap(), Writer::Maintenance).err().unwrap();
    (serving.join().unwrap().unwrap(), refusal.to_string())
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
