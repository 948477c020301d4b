//! Settings that a plant's PostgreSQL server may have. On SQLite these tests have nothing to try.

use fletch_model::audit::Search;
use fletch_storage::{Location, StoreError};

use crate::support::{Scratch, add_system, open_at};

fn on_postgres() -> Option<Scratch> {
    Some(Scratch::new()).filter(|scratch| scratch.raw.url().is_some())
}

#[test]
fn a_read_only_server_is_refused_whatever_the_url_asks_for() {
    let Some(scratch) = on_postgres() else { return };
    scratch.open();
    let name = scratch.raw.texts("SELECT current_database()::text").remove(0);
    scratch.raw.execute(&format!("ALTER DATABASE {name} SET default_transaction_read_only = on"));

    let url = scratch.raw.url().unwrap();
    let separator = if url.contains('?') { '&' } else { '?' };
    for url in [format!("{url}{separator}target_session_attrs=any"), url] {
        let refusal = open_at(Location::postgres(&url, None).unwrap()).err();
        assert!(matches!(&refusal, Some(StoreError::Unreachable(cause)) if cause.contains("read-only")), "{refusal:?}");
    }
}

#[test]
fn a_publication_of_all_tables_blocks_no_update_or_deletion() {
    let Some(scratch) = on_postgres() else { return };
    scratch.open();
    scratch.raw.execute("SET client_min_messages = error; CREATE PUBLICATION capture FOR ALL TABLES");
    let tables = scratch.raw.texts("SELECT tablename::text FROM pg_publication_tables");
    assert!(tables.iter().any(|table| table == "changes"), "{tables:?}");
    // PostgreSQL refuses the statement for a table without a replica identity, even if no row matches.
    tables.iter().for_each(|table| scratch.raw.execute(&format!("DELETE FROM {table} WHERE FALSE")));
}

#[tokio::test]
async fn a_turkish_locale_hides_neither_a_taken_name_nor_an_audit_entry() {
    let Some(scratch) = on_postgres() else { return };
    let database = scratch.open();
    scratch.raw.execute(
        r#"ALTER TABLE systems ALTER name TYPE text COLLATE "tr-x-icu";
           ALTER TABLE audit_entries ALTER subject TYPE text COLLATE "tr-x-icu";
           INSERT INTO systems (natural_key, created_at, updated_at, generation, name, addresses)
           VALUES ('5|InletPump', 0, 0, 5, 'InletPump', '["127.0.0.1"]');
           INSERT INTO audit_entries (created_at, author, action, kind, subject, detail)
           VALUES (0, 'sysop', 'added', 'policy', 'InletPump', '')"#,
    );
    assert!(add_system(&database, "inlet-pump").await.name_was_taken);
    let audit = database.read_audit(Search { limit: 10, text: "inletPUMP".into(), ..Search::default() }).await.unwrap();
    assert_eq!(audit.changes.len(), 1);
}
