//! Sessions and failed logins: what opens one, and what the clean-up forgets.

use std::net::Ipv4Addr;
use std::num::NonZeroU32;
use std::time::Duration;

use fletch_model::identity::login::{Attempt, FailureLimit, Identity};
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::time::Timestamp;
use fletch_storage::{Database, NewSession};

use crate::support::Scratch;

const HOUR: Duration = Duration::from_secs(3600);

fn hash(salt: &str) -> Option<String> {
    Some(format!("$argon2id${salt}$hash"))
}

fn session(reference: &str, expires_at: Timestamp) -> NewSession {
    NewSession {
        reference: reference.into(),
        source: Ipv4Addr::LOCALHOST.into(),
        certificate: None,
        expires_at,
        is_separate: false,
    }
}

async fn enrol(database: &Database, name: &str) -> Shared<Identity> {
    let name = SystemName::from_v5(name).unwrap();
    let created_by = name.clone();
    let updated_by = name.clone();
    let identity = Identity { name, password_hash: hash("old"), is_operator: false, created_by, updated_by };
    database.write(|transaction| transaction.insert(identity, "it")).await.unwrap()
}

async fn holders_at(database: &Database, time: Timestamp) -> Vec<String> {
    database.running_sessions(time).await.unwrap().iter().map(|session| session.holder.name.to_string()).collect()
}

#[tokio::test]
async fn a_password_that_was_proved_before_a_reset_opens_no_session_after_it() {
    let scratch = Scratch::new();
    let now = Timestamp::now();
    let database = scratch.open();
    let proven = enrol(&database, "Panel").await;
    let old = proven.clone();
    let new = Identity { password_hash: hash("new"), ..proven.value.clone() };
    let reset = database.write(move |transaction| transaction.update(&old, new, "it")).await.unwrap();

    assert!(!database.open_session(&proven, session("late", now.plus(HOUR)), now).await.unwrap());
    assert!(holders_at(&database, now).await.is_empty());
    assert!(database.open_session(&reset, session("fresh", now.plus(HOUR)), now).await.unwrap());
    assert_eq!(holders_at(&database, now).await, ["Panel"]);
}

#[tokio::test]
async fn the_clean_up_forgets_the_expired_sessions_alone() {
    let scratch = Scratch::new();
    let now = Timestamp::now();
    let database = scratch.open();
    let earlier = now.minus(HOUR);
    for (name, end) in [("Expired", now), ("Running", now.plus(HOUR))] {
        database.open_session(&*enrol(&database, name).await, session(name, end), earlier).await.unwrap();
    }
    assert_eq!(holders_at(&database, earlier).await.len(), 2);
    database.delete_dead_sessions(now).await.unwrap();
    assert_eq!(holders_at(&database, earlier).await, ["Running"]);
}

#[tokio::test]
async fn the_clean_up_forgets_the_old_failures_alone() {
    let scratch = Scratch::new();
    let earlier = Timestamp::now().minus(HOUR);
    let database = scratch.open();
    let name = SystemName::from_v5("Panel").unwrap();
    let attempt = Attempt { name, source: Ipv4Addr::LOCALHOST.into(), is_right: false };
    let limit = FailureLimit { from_one_source: NonZeroU32::MIN };
    assert!(database.record_attempt(&attempt, limit, earlier).await.unwrap());

    database.delete_old_failed_logins(earlier).await.unwrap();
    assert!(!database.record_attempt(&attempt, limit, earlier).await.unwrap());
    database.delete_old_failed_logins(Timestamp::now().plus(HOUR)).await.unwrap();
    assert!(database.record_attempt(&attempt, limit, earlier).await.unwrap());
}
