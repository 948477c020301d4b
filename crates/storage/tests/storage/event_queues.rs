//! The queues of events keep their order and their limits, and count every event that they drop.

use std::collections::VecDeque;

use fletch_model::identity::proof::Proof;
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::Id;
use fletch_model::time::Timestamp;
use fletch_storage::events::queue::{EventQueues, Limits, Miss, Missed, QueuedEvent, Recipient};

use crate::support::Scratch;

pub const AMPLE: Limits = Limits { events_per_queue: 1000, total_bytes: 1 << 20 };

fn open(scratch: &Scratch) -> EventQueues {
    EventQueues::open(&scratch.open()).unwrap()
}

fn name(subscriber: i64) -> SystemName {
    SystemName::from_v4(&format!("panel{subscriber}")).unwrap()
}

/// The event was published at the millisecond `number`, by which the tests know it.
pub async fn append(
    queues: &EventQueues,
    number: i64,
    size: usize,
    subscribers: &[i64],
    limits: Limits,
) -> Vec<Missed> {
    let event = QueuedEvent {
        publisher: Id::new(1),
        publisher_name: SystemName::from_v4("siren").unwrap(),
        proof: Proof::default(),
        kind: EventTypeName::from_v4("alarm").unwrap(),
        published_at: Timestamp::from_millis(number),
        body: vec![b'x'; size],
    };
    let recipient = |id: &i64| Recipient { subscriber: Id::new(*id), name: name(*id), proof: Proof::default() };
    queues.append(event, subscribers.iter().map(recipient).collect(), limits).await.unwrap()
}

/// The first batch of the subscriber's queue.
pub async fn numbers(queues: &EventQueues, subscriber: i64) -> Vec<i64> {
    queues.flush().await.unwrap();
    let batch = queues.next_batch(Id::new(subscriber), Id::MIN).await.unwrap().deliveries;
    batch.iter().map(|delivery| delivery.event.published_at.millis()).collect()
}

#[tokio::test]
async fn random_appends_deliveries_and_expiries_agree_with_plain_lists() {
    const LIMITS: Limits = Limits { events_per_queue: 5, ..AMPLE };
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(16);
    let queues = open(&scratch);
    let mut lists: [VecDeque<i64>; 4] = Default::default();
    let mut missed = [0; 4];
    for step in 0..300 {
        let chosen = random.usize(..4);
        match random.u8(..10) {
            0..5 => {
                let subscribers: Vec<_> = (0..4).filter(|_| random.bool()).collect();
                append(&queues, step, 10, &subscribers, LIMITS).await;
                for subscriber in subscribers.into_iter().map(|id| id as usize) {
                    if lists[subscriber].len() < 5 {
                        lists[subscriber].push_back(step)
                    } else {
                        missed[subscriber] += 1
                    }
                }
            }
            5..9 => {
                let batch = queues.next_batch(Id::new(chosen as i64), Id::MIN).await.unwrap().deliveries;
                for delivery in &batch[..random.usize(..=batch.len())] {
                    queues.mark_delivered(Id::new(chosen as i64), Id::MIN, delivery.id);
                    assert_eq!(lists[chosen].pop_front(), Some(delivery.event.published_at.millis()));
                }
            }
            _ => {
                queues.expire(Timestamp::from_millis(step - 10)).await.unwrap();
                for (list, missed) in lists.iter_mut().zip(&mut missed) {
                    *missed += list.iter().filter(|number| **number < step - 10).count();
                    list.retain(|number| *number >= step - 10);
                }
            }
        }
        let states = queues.states().await.unwrap();
        let counted = states.iter().map(|state| (state.subscriber.number(), state.waiting, state.bytes, state.missed));
        let expected =
            (0..4).map(|id| (id as i64, lists[id].len() as i64, 10 * lists[id].len() as i64, missed[id] as i64));
        let expected = expected.filter(|(_, waiting, _, missed)| waiting + missed > 0);
        assert_eq!(Vec::from_iter(counted), Vec::from_iter(expected), "after step {step}");
    }
}

#[tokio::test]
async fn an_event_takes_its_space_once_and_frees_it_with_its_last_delivery() {
    const LIMITS: Limits = Limits { total_bytes: 3500, ..AMPLE };
    let scratch = Scratch::new();
    let queues = open(&scratch);
    for round in 0..2 {
        for number in 0..3 {
            assert_eq!(append(&queues, number, 1000, &[1, 2, 3], LIMITS).await, [], "in round {round}");
        }
        for subscriber in [1, 2, 3].map(Id::new) {
            let last = queues.next_batch(subscriber, Id::MIN).await.unwrap().deliveries[2].id;
            queues.mark_delivered(subscriber, Id::MIN, last);
        }
    }
}

#[tokio::test]
async fn when_space_runs_out_the_largest_queues_lose_their_newest_events() {
    const LIMITS: Limits = Limits { total_bytes: 6500, ..AMPLE };
    let scratch = Scratch::new();
    let queues = open(&scratch);
    for number in 0..6 {
        append(&queues, number, 1000, &[1, 2], LIMITS).await;
    }
    let mut missed = append(&queues, 6, 1000, &[3], LIMITS).await;
    missed.sort_by_key(|missed| missed.subscriber.clone());
    assert_eq!(missed, [1, 2].map(|id| Missed { subscriber: name(id), reason: Miss::MemoryFull, count: 1 }));
    append(&queues, 7, 1000, &[3], LIMITS).await;

    assert_eq!(numbers(&queues, 1).await, [0, 1, 2, 3]);
    assert_eq!(numbers(&queues, 2).await, [0, 1, 2, 3]);
    assert_eq!(numbers(&queues, 3).await, [6, 7]);
}

#[tokio::test]
async fn an_event_larger_than_all_the_space_is_kept_and_read_alone() {
    let scratch = Scratch::new();
    let queues = open(&scratch);
    assert_eq!(append(&queues, 0, 2 << 20, &[1], AMPLE).await, []);
    append(&queues, 1, 10, &[1], Limits { total_bytes: 4 << 20, ..AMPLE }).await;
    assert_eq!(numbers(&queues, 1).await, [0]);
}

#[tokio::test]
async fn one_replica_at_a_time_has_the_delivery_lock() {
    let scratch = Scratch::new();
    let [first, second] = [(); 2].map(|()| open(&scratch).delivery_lock());
    assert!(!first.is_held());
    assert!(first.renew().await.unwrap() && first.is_held());
    assert!(!second.renew().await.unwrap() && !second.is_held());
    assert!(first.renew().await.unwrap());

    drop(first);
    // PostgreSQL takes a moment to notice that a session has ended.
    let taken = async { while !second.renew().await.unwrap() {} };
    tokio::time::timeout(std::time::Duration::from_secs(60), taken).await.unwrap();
}
