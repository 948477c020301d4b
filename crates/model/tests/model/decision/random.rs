//! Random plants and requests. There are few names, labels and times, so that the rights often overlap.

use proptest::collection::{btree_map, btree_set, vec};
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use super::oracle::Generation::{self, V4, V5};
use super::oracle::{
    Access, Audience, DEVICES, Device, LABELS, Member, Name, OPERATIONS, Plant, Policy, Request, SERVICES, Selector,
    Service, Time,
};

/// A time of asking. It is often the very millisecond of an end, or the one before.
pub fn time() -> impl Strategy<Value = Time> {
    0..4_i64
}

/// A plant with fewer than `others` each of rules, policies and exclusions.
pub fn plant(others: usize) -> impl Strategy<Value = Plant> {
    let inventory = (vec(weighted(0.85, member()), DEVICES.len()), btree_map(access(), end(0.5), 0..10));
    let standing = (prop::bool::weighted(0.7), prop::bool::weighted(0.3), weighted(0.2, device()));
    let rights = (
        btree_map((system(), device(), service()), 0..2_usize, 0..2 * others),
        btree_map((device(), service()), policy(), 0..others),
        btree_set((device(), device(), service(), operation()), 0..others),
    );
    (inventory, standing, btree_set(system(), 3..11), rights).prop_map(|(inventory, standing, records, rights)| {
        let ((members, permits), (is_bridge_open, is_members_only, revoked)) = (inventory, standing);
        let (mut rules, policies, exclusions) = rights;
        rules.retain(|(consumer, provider, _), _| records.contains(consumer) && records.contains(&(V4, *provider)));
        let members = members.into_iter().enumerate().filter_map(|(device, member)| Some((device, member?))).collect();
        let revoked = revoked.into_iter().collect();
        Plant { is_bridge_open, is_members_only, members, permits, revoked, records, rules, policies, exclusions }
    })
}

pub fn requests() -> impl Strategy<Value = Vec<Request>> {
    let request = (system(), system(), service(), subsequence(&OPERATIONS, 0..3), 0..2_usize);
    let request = request.prop_map(|(consumer, provider, service, operations, interface)| Request {
        consumer,
        provider,
        service,
        operations,
        interface,
    });
    vec(request, 1..80)
}

pub fn member() -> impl Strategy<Value = Member> {
    let labels =
        (weighted(0.85, select(&["north", "North", "south"])), weighted(0.85, select(&["panel", "sensor", "SENSOR"])));
    (labels, prop::bool::weighted(0.93), end(0.2)).prop_map(|((hall, kind), is_system, until)| {
        let labels =
            [("hall", hall), ("kind", kind)].into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
        Member { labels, is_system, until }
    })
}

pub fn access() -> impl Strategy<Value = Access> {
    let same = prop_oneof![3 => Just(Vec::new()), 2 => subsequence(LABELS.map(|(key, _)| key).to_vec(), 1..3)];
    (selector(), selector(), service(), operation(), same).prop_map(
        |(consumers, providers, service, operation, same)| Access { consumers, providers, service, operation, same },
    )
}

/// An end, with the given probability.
pub fn end(probability: f64) -> impl Strategy<Value = Option<Time>> {
    weighted(probability, 1..8_i64)
}

pub fn device() -> impl Strategy<Value = Device> {
    0..DEVICES.len()
}

fn system() -> impl Strategy<Value = (Generation, Device)> {
    (select(&[V4, V5]), device())
}

fn service() -> impl Strategy<Value = Service> {
    0..SERVICES.len()
}

fn operation() -> impl Strategy<Value = Option<Name>> {
    weighted(0.35, select(&OPERATIONS[..2]))
}

fn selector() -> impl Strategy<Value = Selector> {
    let label = |index: usize| (0..2_usize).prop_map(move |value| (LABELS[index].0, LABELS[index].1[value]));
    prop_oneof![
        1 => device().prop_map(Selector::Name),
        3 => label(0).prop_map(|hall| Selector::Labels([hall].into())),
        3 => label(1).prop_map(|kind| Selector::Labels([kind].into())),
        1 => (label(0), label(1)).prop_map(|(hall, kind)| Selector::Labels([hall, kind].into())),
    ]
}

fn policy() -> impl Strategy<Value = Policy> {
    let audience = || {
        (any::<bool>(), subsequence(DEVICES.map(|names| names.v5).to_vec(), 0..5)).prop_map(|(is_whitelist, names)| {
            if is_whitelist { Audience::Only(names) } else { Audience::AllBut(names) }
        })
    };
    (any::<bool>(), audience(), weighted(0.4, audience())).prop_map(|(is_managements, default, writers)| Policy {
        is_managements,
        default,
        writers,
    })
}
