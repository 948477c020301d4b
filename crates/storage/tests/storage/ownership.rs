//! A service writes its own tables, and those of another service only by a declared cascade.

use std::time::Duration;

use fletch_model::Error;
use fletch_model::authorization::owned::{OwnedFilter, OwnedKind};
use fletch_model::core_systems::service::Service;
use fletch_model::identity::revocation::{HolderName, Revocation};
use fletch_model::names::SystemName;
use fletch_model::orchestration::locks::{Lock, LockTarget};
use fletch_model::orchestration::party::Party;
use fletch_model::record::Shared;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::time::Timestamp;
use fletch_storage::events::queue::EventQueues;

use crate::support::{Scratch, system};

fn lock_on(instance: &str) -> Lock {
    let target = LockTarget::Instance(InstanceId::from_v5(instance).unwrap());
    let holder = Party::Name(SystemName::from_v5("Panel").unwrap());
    Lock::new(target, holder, Timestamp::now().plus(Duration::from_hours(1)))
}

async fn add_lock(scratch: &Scratch) -> Shared<Lock> {
    let orchestration = scratch.open_as(Service::Orchestration);
    orchestration.write(|transaction| transaction.insert(lock_on("Oven|bake|1.0.0"), "the lock")).await.unwrap()
}

async fn stored_locks(scratch: &Scratch) -> Vec<Shared<Lock>> {
    scratch.open().write(|transaction| transaction.all_locks()).await.unwrap()
}

#[track_caller]
fn assert_refused<T>(outcome: fletch_model::Result<T>) {
    assert!(matches!(outcome, Err(Error::Unavailable(_))));
}

#[tokio::test]
async fn a_foreign_write_is_refused_and_nothing_of_its_transaction_is_committed() {
    let scratch = Scratch::new();
    let registry = scratch.open_as(Service::ServiceRegistry);
    let outcome = registry.write(|transaction| {
        transaction.insert(system("heater"), "the system").expect("the registry owns the systems");
        transaction.insert(lock_on("Oven|bake|1.0.0"), "the lock")
    });
    assert_refused(outcome.await);
    assert_eq!(registry.write(|transaction| transaction.find_duplicate(&system("heater"))).await.unwrap(), None);
    assert_eq!(stored_locks(&scratch).await, []);
}

#[tokio::test]
async fn a_cascade_allows_only_its_own_service_and_kind_of_write() {
    let scratch = Scratch::new();
    let lock = add_lock(&scratch).await;
    let id = lock.id;
    let gatekeeper = scratch.open_as(Service::Gatekeeper);

    assert_refused(scratch.open_as(Service::EventHandler).write(move |transaction| transaction.delete(id)).await);
    let old = lock.clone();
    let changed = Lock { temporary: true, ..lock.value.clone() };
    assert_refused(gatekeeper.write(move |transaction| transaction.update(&old, changed, "the lock")).await);
    assert_eq!(stored_locks(&scratch).await, [lock]);

    gatekeeper.write(move |transaction| transaction.delete(id)).await.unwrap();
    assert_eq!(stored_locks(&scratch).await, []);
}

#[tokio::test]
async fn a_revocation_ends_the_locks_of_its_name() {
    let scratch = Scratch::new();
    add_lock(&scratch).await;
    let control = scratch.open_as(Service::AuthorizationControl);
    let revoking = control.write(|transaction| {
        let old = transaction.find_or_insert(Revocation::new(HolderName::parse("panel")?))?;
        transaction.save_revocation(&old, Revocation { successors: Some([].into()), ..old.value.clone() })
    });
    let (_, ended) = revoking.await.unwrap();
    assert_eq!(Vec::from_iter(ended.iter().map(|owned| owned.kind)), [OwnedKind::Lock]);
    assert_eq!(stored_locks(&scratch).await, []);
}

#[tokio::test]
async fn tables_that_no_mirror_follows_have_owners_too() {
    let scratch = Scratch::new();
    let gateway = scratch.open_as(Service::Gateway);
    assert_refused(gateway.revoke_tokens(Vec::new()).await);
    assert_refused(gateway.close_sessions(Vec::new()).await);
    assert_refused(gateway.append_history(Vec::new(), 10).await);
    assert_refused(EventQueues::open(&gateway).unwrap().end_owned(&OwnedFilter::default()).await);
    gateway.append_refusals(Vec::new()).await.unwrap();
    scratch.open_as(Service::TokenGeneration).revoke_tokens(Vec::new()).await.unwrap();

    let queues = EventQueues::open(&scratch.open_as(Service::AuthorizationControl)).unwrap();
    queues.end_owned(&OwnedFilter::default()).await.unwrap();
    assert_refused(queues.delete_empty().await);
}
