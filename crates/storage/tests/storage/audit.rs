//! What the audit trail keeps when one caller is busy, and what bounds its size.

use std::time::Duration;

use fletch_model::audit::{Action, Audit, Author, Refusal, Right, RightKind, Search, Tally};
use fletch_model::time::Timestamp;
use fletch_storage::{Database, with_author};

use crate::support::Scratch;

const DAY: Duration = Duration::from_hours(24);

/// Inserts a row for each `n` from 1 to `count`.
fn fill(scratch: &Scratch, count: u32, table: &str, values: &str) {
    scratch.raw.execute(&format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})
         INSERT INTO {table} SELECT {values} FROM numbers"
    ));
}

async fn search(database: &Database, text: &str) -> Audit {
    database.read_audit(Search { limit: u32::MAX, text: text.into(), ..Search::default() }).await.unwrap()
}

async fn refuse(database: &Database, caller: &str, count: usize) {
    let refusal =
        |n| Refusal { caller: Some(caller.into()), request: format!("route {n}"), service: None, reason: "no".into() };
    let tally = Tally { times: 1, last: Timestamp::now() };
    database.append_refusals((0..count).map(|n| (refusal(n), tally)).collect()).await.unwrap();
}

async fn add_entry(database: &Database, author: &Author, action: Action, bytes: usize) -> fletch_model::Result<()> {
    let right = Right { kind: RightKind::Policy, subject: "x".repeat(bytes), detail: String::new() };
    with_author(author.clone(), database.write(move |transaction| transaction.audit(action, right))).await
}

#[tokio::test]
async fn a_busy_caller_pushes_out_only_its_own_refusals() {
    let scratch = Scratch::new();
    let database = scratch.open();
    refuse(&database, "intruder", 1).await;
    refuse(&database, "chatty", 1100).await;

    assert_eq!(search(&database, "intruder").await.refusals.len(), 1);
    let kept = search(&database, "chatty").await.refusals;
    assert_eq!((kept.len(), kept[0].0.request.as_str()), (1000, "route 1099"));
}

#[tokio::test]
async fn a_full_table_of_refusals_takes_from_the_callers_that_have_the_most() {
    let scratch = Scratch::new();
    let database = scratch.open();
    refuse(&database, "intruder", 3).await;
    let table = "refusals (last_at, times, caller, request, service, reason)";
    fill(&scratch, 50_000, table, "0, 1, 'busy' || (n % 60), 'route ' || n, '', 'no'");
    refuse(&database, "recent", 1).await;

    for (text, count) in [("intruder", 3), ("recent", 1), ("", 45_000)] {
        assert_eq!(search(&database, text).await.refusals.len(), count, "{text}");
    }
}

#[tokio::test]
async fn a_change_stays_for_ninety_days_however_many_follow_it() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let table = "audit_entries (created_at, author, action, kind, subject, detail)";
    fill(&scratch, 1, table, "0, 'Quiet', 'added', 'policy', 'first', ''");
    fill(&scratch, 1, table, "0, 'Busy', 'added', 'policy', 'first', ''");
    fill(&scratch, 100_000, table, "0, 'Busy', 'added', 'policy', 'later', ''");
    let authors_of_the_first = async |days: u32| {
        database.delete_old_changes(Timestamp::from_millis(0).plus(DAY * days)).await.unwrap();
        Vec::from_iter(search(&database, "first").await.changes.into_iter().map(|entry| entry.by))
    };

    assert_eq!(authors_of_the_first(90).await, ["Busy", "Quiet"]);
    assert_eq!(authors_of_the_first(91).await, ["Quiet"]);
    assert_eq!(search(&database, "later").await.changes.len(), 100_000);
}

#[tokio::test]
async fn a_system_past_its_daily_quota_can_only_remove_rights_until_the_next_day() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let [oven, lamp] = ["Oven", "Lamp"].map(|name| Author::System(name.into()));
    let operator = Author::Operator("Anna".into());
    for author in [&oven, &oven, &operator, &operator] {
        add_entry(&database, author, Action::Added, 16 << 20).await.unwrap();
    }

    let refusal = add_entry(&database, &oven, Action::Added, 1).await.unwrap_err();
    assert!(refusal.to_string().contains("32 MiB to the audit trail today"), "{refusal}");
    add_entry(&database, &oven, Action::Removed, 1).await.unwrap();
    add_entry(&database, &lamp, Action::Added, 1).await.unwrap();
    add_entry(&database, &operator, Action::Added, 1).await.unwrap();

    scratch.raw.execute("UPDATE audit_usage SET day = day - 1");
    add_entry(&database, &oven, Action::Added, 1).await.unwrap();
}
