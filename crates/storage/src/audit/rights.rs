//! Finds the rights that a write affects, and records in the audit trail how they changed.

use std::collections::{BTreeMap, BTreeSet};

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::audit::{Action, Consumer, Right, RightKind};
use fletch_model::authorization::exception::Exception;
use fletch_model::authorization::flexible_rule::FlexibleRule;
use fletch_model::authorization::policy::Policy;
use fletch_model::authorization::rules::{ResolvedRule, Rule};
use fletch_model::clouds::Cloud;
use fletch_model::identity::login::Identity;
use fletch_model::inventory::{Check, Member, Permit};
use fletch_model::record::{Id, Record};
use fletch_model::registry::System;
use fletch_model::registry::catalog::Directory;
use fletch_model::table::Table;
use fletch_model::tokens::encryption_key::WrappedKey;

use crate::engine::connection::Db;
use crate::engine::tables::{Row, Stored};
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::{
    cloud_rule_interfaces, cloud_rules, clouds, exceptions, flexible_rules, identities, members, permits, policies,
    rule_interfaces, rules,
};

/// The ids of the rights that a write to one record can change: the record itself, and the rules that refer to it.
#[derive(Default)]
pub struct Rights {
    pub(crate) rules: Vec<i64>,
    pub(crate) cloud_rules: Vec<i64>,
    pub(crate) flexible_rules: Vec<i64>,
    pub(crate) policies: Vec<i64>,
    pub(crate) exceptions: Vec<i64>,
    pub(crate) members: Vec<i64>,
    pub(crate) permits: Vec<i64>,
    pub(crate) checks: Vec<i64>,
    pub(crate) identities: Vec<i64>,
    pub(crate) neighbours: Vec<i64>,
    /// The systems whose public key and managed metadata are audited.
    pub(crate) systems: Vec<i64>,
    pub(crate) encryption_keys: Vec<i64>,
}

impl Rights {
    /// Lists every right that grants access. Keys are left out, because a key only decides who can read a token.
    fn granting_access(db: &mut Db) -> QueryResult<Self> {
        Ok(Self {
            rules: rules::table.select(rules::id).load(db)?,
            cloud_rules: cloud_rules::table.select(cloud_rules::id).load(db)?,
            flexible_rules: flexible_rules::table.select(flexible_rules::id).load(db)?,
            policies: policies::table.select(policies::id).load(db)?,
            exceptions: exceptions::table.select(exceptions::id).load(db)?,
            members: members::table.select(members::id).load(db)?,
            permits: permits::table.select(permits::id).load(db)?,
            identities: identities::table.select(identities::id).load(db)?,
            neighbours: clouds::table.select(clouds::id).load(db)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_system(db: &mut Db, id: i64) -> QueryResult<Self> {
        let affected = rules::consumer_id.eq(id).or(rules::provider_id.eq(id));
        Ok(Self {
            rules: rules::table.filter(affected).select(rules::id).load(db)?,
            cloud_rules: cloud_rules::table.filter(cloud_rules::provider_id.eq(id)).select(cloud_rules::id).load(db)?,
            systems: vec![id],
            ..Self::default()
        })
    }

    pub(crate) fn of_definition(db: &mut Db, id: i64) -> QueryResult<Self> {
        let inter_cloud = cloud_rules::table.filter(cloud_rules::definition_id.eq(id));
        Ok(Self {
            rules: rules::table.filter(rules::definition_id.eq(id)).select(rules::id).load(db)?,
            cloud_rules: inter_cloud.select(cloud_rules::id).load(db)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_interface(db: &mut Db, id: i64) -> QueryResult<Self> {
        let local = rule_interfaces::table.filter(rule_interfaces::interface_id.eq(id));
        let inter_cloud = cloud_rule_interfaces::table.filter(cloud_rule_interfaces::interface_id.eq(id));
        Ok(Self {
            rules: local.select(rule_interfaces::rule_id).load(db)?,
            cloud_rules: inter_cloud.select(cloud_rule_interfaces::rule_id).load(db)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_cloud(db: &mut Db, id: i64) -> QueryResult<Self> {
        let affected = cloud_rules::table.filter(cloud_rules::consumer_id.eq(id));
        Ok(Self { cloud_rules: affected.select(cloud_rules::id).load(db)?, neighbours: vec![id], ..Self::default() })
    }
}

/// The description of a right at one moment.
#[derive(PartialEq)]
pub(crate) struct RightState {
    right: Right,
    /// A value that changes with the right's password or key. It is only compared, and never written to the trail.
    secret: Option<String>,
}

impl RightState {
    /// Compares two states of a right, and returns the audit entry for the difference, if there is one.
    fn change(before: Option<Self>, mut after: Option<Self>) -> Option<(Action, Right)> {
        if let (Some(before), Some(after)) = (&before, &mut after)
            && after.secret.is_some()
            && after.secret != before.secret
        {
            let secret = if after.right.kind == RightKind::Identity { "password" } else { "key" };
            after.right.detail += &format!(", with another {secret}");
        }
        Right::change(before.map(|state| state.right), after.map(|state| state.right))
    }
}

impl From<Right> for RightState {
    fn from(right: Right) -> Self {
        Self { right, secret: None }
    }
}

/// A snapshot of some rights, by kind and record id.
pub(crate) type Snapshot = BTreeMap<(RightKind, i64), RightState>;

/// Lists the rights that were added, changed or removed between two snapshots.
pub(crate) fn changes(mut before: Snapshot, mut after: Snapshot) -> Vec<(Action, Right)> {
    let all: BTreeSet<_> = before.keys().chain(after.keys()).copied().collect();
    all.iter().filter_map(|key| RightState::change(before.remove(key), after.remove(key))).collect()
}

/// The id of the public key in `text`, as `fletch cert list` and revocations show it. Text that is not a key is quoted
/// instead.
fn key_id(text: &str) -> String {
    let id = fletch_pki::read_public_key(text).and_then(|key| fletch_pki::key_id(&key).ok());
    id.map_or_else(|| format!("'{text}', which is unreadable"), |id| id.as_str().to_owned())
}

impl Transaction<'_> {
    /// Records in the audit trail the rights that a newly inserted record creates.
    pub(crate) fn audit_new<T: Stored>(&mut self, id: Id<T>) -> Result<()> {
        let rights = self.read(|db| T::rights(db, id.number()))?;
        self.audit_changes(&rights, Snapshot::new())
    }

    /// Runs `statements`, which update or delete the record `id`, and records in the audit trail how the rights that
    /// depend on that record changed.
    pub(crate) fn audited<T: Stored>(
        &mut self,
        kind: WriteKind,
        id: Id<T>,
        statements: impl FnOnce(&mut Db) -> QueryResult<()>,
    ) -> Result<()> {
        let rights = self.read(|db| T::rights(db, id.number()))?;
        let before = self.describe(&rights)?;
        self.change(kind, T::Row::TABLE, statements)?;
        self.audit_changes(&rights, before)
    }

    /// Records in the audit trail how `rights` differ from the snapshot `before`.
    pub(crate) fn audit_changes(&mut self, rights: &Rights, before: Snapshot) -> Result<()> {
        let after = self.describe(rights)?;
        self.audit_all(changes(before, after))
    }

    /// Takes a snapshot of every right that grants access.
    pub(crate) fn describe_all_access(&mut self) -> Result<Snapshot> {
        let rights = self.read(Rights::granting_access)?;
        self.describe(&rights)
    }

    /// Takes a snapshot of `rights`. Ids that no longer exist are left out.
    pub(crate) fn describe(&mut self, rights: &Rights) -> Result<Snapshot> {
        let all = [
            self.describe_rules::<System>(&rights.rules)?,
            self.describe_rules::<Cloud>(&rights.cloud_rules)?,
            self.describe_each(&rights.flexible_rules, |rule: &FlexibleRule| {
                Some(Right::of_flexible_rule(rule).into())
            })?,
            self.describe_each(&rights.policies, |policy: &Policy| Some(Right::of_policy(policy).into()))?,
            self.describe_each(&rights.exceptions, |each: &Exception| Some(Right::of_exception(each).into()))?,
            self.describe_each(&rights.members, |member: &Member| Some(Right::of_member(member).into()))?,
            self.describe_each(&rights.permits, |permit: &Permit| Some(Right::of_permit(permit).into()))?,
            self.describe_each(&rights.checks, |check: &Check| Some(Right::of_check(check).into()))?,
            self.describe_each(&rights.neighbours, |cloud: &Cloud| Right::of_neighbour(cloud, key_id).map(Into::into))?,
            self.describe_each(&rights.systems, |system: &System| {
                Right::of_public_key(system, key_id).map(Into::into)
            })?,
            self.describe_each(&rights.systems, |system: &System| Right::of_managed_metadata(system).map(Into::into))?,
            self.describe_each(&rights.identities, |identity: &Identity| {
                Some(RightState { right: Right::of_identity(identity), secret: identity.password_hash.clone() })
            })?,
            self.describe_each(&rights.encryption_keys, |key: &WrappedKey| {
                Some(RightState { right: Right::of_encryption_key(key), secret: Some(key.wrapped.clone()) })
            })?,
        ];
        Ok(all.into_iter().flatten().map(|(id, state)| ((state.right.kind, id), state)).collect())
    }

    fn describe_each<T: Stored>(
        &mut self,
        ids: &[i64],
        describe: fn(&T) -> Option<RightState>,
    ) -> Result<Vec<(i64, RightState)>> {
        let described = |record: &Record<T>| Some((record.id.number(), describe(record)?));
        Ok(self.records(ids)?.iter().filter_map(described).collect())
    }

    fn describe_rules<C: Stored + Consumer>(&mut self, ids: &[i64]) -> Result<Vec<(i64, RightState)>>
    where
        Rule<C>: Stored,
    {
        let rules = self.load::<Rule<C>>(ids)?;
        let consumers = self.table(rules.iter().map(|rule| rule.consumer))?;
        let directory = Directory {
            systems: self.table(rules.iter().map(|rule| rule.provider))?,
            definitions: self.table(rules.iter().map(|rule| rule.definition))?,
            interfaces: self.table(rules.iter().flat_map(|rule| rule.interfaces.iter().copied()))?,
            ..Directory::default()
        };
        let in_full =
            rules.iter().filter_map(|rule| ResolvedRule::new(rule, consumers.get(rule.consumer)?, &directory));
        Ok(in_full.map(|full| (full.rule.id.number(), Right::of_rule(&full).into())).collect())
    }

    fn table<T: Stored>(&mut self, ids: impl Iterator<Item = Id<T>>) -> Result<Table<T>> {
        let ids = Vec::from_iter(BTreeSet::from_iter(ids.map(Id::number)));
        Ok(self.records(&ids)?.into_iter().collect())
    }
}
