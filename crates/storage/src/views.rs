//! Which tables each of the model's in-memory views follows.

use fletch_model::authorization::decision::StandingRecords;
use fletch_model::authorization::policy::Policybook;
use fletch_model::authorization::rules::{Atlas, Rulebook};
use fletch_model::events::Subscriptions;
use fletch_model::identity::login::Roster;
use fletch_model::identity::revocation::Revocation;
use fletch_model::orchestration::Arrangements;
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

impl View for Rulebook {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |rulebook| &mut rulebook.directory)?;
        follow_atlas(feed, |rulebook| &mut rulebook.atlas)?;
        feed.table(|rulebook| &mut rulebook.rules)
    }
}

impl View for Policybook {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |book| &mut book.rulebook.directory)?;
        follow_atlas(feed, |book| &mut book.rulebook.atlas)?;
        feed.table(|book| &mut book.rulebook.rules)?;
        feed.table(|book| &mut book.policies)
    }
}

impl View for Roster {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        feed.table(|roster| &mut roster.identities)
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
        feed.table(|records| &mut records.identities)
    }
}

impl View for KeyRing {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        feed.table(|ring| &mut ring.keys)
    }
}

impl View for Arrangements {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_directory(feed, |arrangements| &mut arrangements.directory)?;
        feed.table(|arrangements| &mut arrangements.clouds)?;
        feed.table(|arrangements| &mut arrangements.foreign_systems)?;
        feed.table(|arrangements| &mut arrangements.store)?;
        feed.table(|arrangements| &mut arrangements.flexible_rules)?;
        feed.table(|arrangements| &mut arrangements.simple_rules)?;
        feed.table(|arrangements| &mut arrangements.subscriptions)?;
        feed.table(|arrangements| &mut arrangements.locks)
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
    feed.table(move |view| &mut directory(view).interfaces)
}

impl View for Atlas {
    fn follow(feed: &mut Feed<Self>) -> Result<()> {
        follow_atlas(feed, |atlas| atlas)
    }
}

fn follow_atlas<V: View>(feed: &mut Feed<V>, atlas: fn(&mut V) -> &mut Atlas) -> Result<()> {
    feed.table(move |view| &mut atlas(view).clouds)?;
    feed.table(move |view| &mut atlas(view).relays)?;
    feed.table(move |view| &mut atlas(view).rules)
}
