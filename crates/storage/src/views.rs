//! Which tables each of the model's in-memory views follows.

use fletch_model::authorization::decision::StandingRecords;
use fletch_model::authorization::policy::PolicyIndex;
use fletch_model::authorization::rules::{CloudIndex, RuleIndex};
use fletch_model::events::Subscriptions;
use fletch_model::identity::login::IdentityIndex;
use fletch_model::identity::revocation::Revocation;
use fletch_model::orchestration::OrchestrationIndex;
use fletch_model::registry::catalog::{Catalog, Directory};
use fletch_model::table::Table;
use fletch_model::tokens::encryption_key::KeyRing;

use crate::engine::error::Result;
use crate::engine::mirror::{Feed, View};

impl View for Catalog {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |catalog| &mut catalog.directory)?;
        feed.table(|catalog| &mut catalog.devices)?;
        feed.table(|catalog| &mut catalog.instances)
    }
}

impl View for RuleIndex {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |rule_index| &mut rule_index.directory)?;
        follow_cloud_index(feed, |rule_index| &mut rule_index.cloud_index)?;
        feed.table(|rule_index| &mut rule_index.rules)
    }
}

impl View for PolicyIndex {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |index| &mut index.rule_index.directory)?;
        follow_cloud_index(feed, |index| &mut index.rule_index.cloud_index)?;
        feed.table(|index| &mut index.rule_index.rules)?;
        feed.table(|index| &mut index.policies)?;
        feed.table(|index| &mut index.exceptions)
    }
}

impl View for IdentityIndex {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        feed.table(|identity_index| &mut identity_index.identities)
    }
}

impl View for Table<Revocation> {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        feed.table(|revocations| revocations)
    }
}

impl View for StandingRecords {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        feed.table(|records| &mut records.revocations)?;
        feed.table(|records| &mut records.identities)?;
        feed.table(|records| &mut records.members)
    }
}

impl View for KeyRing {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        feed.table(|ring| &mut ring.keys)
    }
}

impl View for OrchestrationIndex {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |index| &mut index.directory)?;
        feed.table(|index| &mut index.clouds)?;
        feed.table(|index| &mut index.foreign_systems)?;
        feed.table(|index| &mut index.store)?;
        feed.table(|index| &mut index.flexible_rules)?;
        feed.table(|index| &mut index.simple_rules)?;
        feed.table(|index| &mut index.subscriptions)?;
        feed.table(|index| &mut index.locks)
    }
}

impl View for Subscriptions {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |subscriptions| &mut subscriptions.directory)?;
        feed.table(|subscriptions| &mut subscriptions.types)?;
        feed.table(|subscriptions| &mut subscriptions.all)
    }
}

fn follow_directory<V: View>(feed: &mut Feed<V>, directory: fn(&mut V) -> &mut Directory) -> Result<()> {
    feed.part_of_table(move |view| &mut directory(view).systems, |system| !system.is_unregistered)?;
    feed.part_of_table(move |view| &mut directory(view).unregistered, |system| system.is_unregistered)?;
    feed.table(move |view| &mut directory(view).definitions)?;
    feed.table(move |view| &mut directory(view).interfaces)?;
    feed.table(move |view| &mut directory(view).inventory.members)?;
    feed.table(move |view| &mut directory(view).inventory.permits)?;
    feed.table(move |view| &mut directory(view).inventory.checks)?;
    feed.table(move |view| &mut directory(view).inventory.outages)
}

impl View for CloudIndex {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_cloud_index(feed, |cloud_index| cloud_index)
    }
}

fn follow_cloud_index<V: View>(feed: &mut Feed<V>, cloud_index: fn(&mut V) -> &mut CloudIndex) -> Result<()> {
    feed.table(move |view| &mut cloud_index(view).clouds)?;
    feed.table(move |view| &mut cloud_index(view).relays)?;
    feed.table(move |view| &mut cloud_index(view).rules)
}
