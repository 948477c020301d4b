//! Which rules and policies a write touches, and what it makes of them.

use std::collections::{BTreeMap, BTreeSet};

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::audit::{Consumer, Right, RightKind};
use fletch_model::catalog::Directory;
use fletch_model::clouds::Cloud;
use fletch_model::policy::Policy;
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::rules::{Rule, RuleInFull};
use fletch_model::table::Table;

use crate::connection::Db;
use crate::schema::{cloud_rule_interfaces, cloud_rules, rule_interfaces, rules};
use crate::tables::Stored;
use crate::transaction::Transaction;

/// The ids of the rules and policies that a record is, or that name it.
#[derive(Default)]
pub struct Rights {
    pub(crate) rules: Vec<i64>,
    pub(crate) cloud_rules: Vec<i64>,
    pub(crate) policies: Vec<i64>,
}

impl Rights {
    pub(crate) fn of_system(db: &mut Db, id: i64) -> QueryResult<Self> {
        let own = rules::consumer_id.eq(id).or(rules::provider_id.eq(id));
        Ok(Self {
            rules: rules::table.filter(own).select(rules::id).load(db)?,
            cloud_rules: cloud_rules::table.filter(cloud_rules::provider_id.eq(id)).select(cloud_rules::id).load(db)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_definition(db: &mut Db, id: i64) -> QueryResult<Self> {
        let abroad = cloud_rules::table.filter(cloud_rules::definition_id.eq(id));
        Ok(Self {
            rules: rules::table.filter(rules::definition_id.eq(id)).select(rules::id).load(db)?,
            cloud_rules: abroad.select(cloud_rules::id).load(db)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_interface(db: &mut Db, id: i64) -> QueryResult<Self> {
        let local = rule_interfaces::table.filter(rule_interfaces::interface_id.eq(id));
        let abroad = cloud_rule_interfaces::table.filter(cloud_rule_interfaces::interface_id.eq(id));
        Ok(Self {
            rules: local.select(rule_interfaces::rule_id).load(db)?,
            cloud_rules: abroad.select(cloud_rule_interfaces::rule_id).load(db)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_cloud(db: &mut Db, id: i64) -> QueryResult<Self> {
        let own = cloud_rules::table.filter(cloud_rules::consumer_id.eq(id));
        Ok(Self { cloud_rules: own.select(cloud_rules::id).load(db)?, ..Self::default() })
    }
}

type Described = BTreeMap<(RightKind, i64), Right>;

impl Transaction<'_> {
    /// Notes the right that a new record is.
    pub(crate) fn audit_new<T: Stored>(&mut self, id: Id<T>) -> Result<()> {
        let rights = self.read(|db| T::rights(db, id.number()))?;
        self.note_changes(&rights, Described::new())
    }

    /// Changes or deletes a record by `statements`, and notes what becomes of the rights that rest on it.
    pub(crate) fn audited<T: Stored>(
        &mut self,
        id: Id<T>,
        statements: impl FnOnce(&mut Db) -> QueryResult<()>,
    ) -> Result<()> {
        let rights = self.read(|db| T::rights(db, id.number()))?;
        let before = self.describe(&rights)?;
        self.change(statements)?;
        self.note_changes(&rights, before)
    }

    fn note_changes(&mut self, rights: &Rights, mut before: Described) -> Result<()> {
        let mut after = self.describe(rights)?;
        let all: BTreeSet<_> = before.keys().chain(after.keys()).copied().collect();
        let mut changes = all.iter().filter_map(|key| Right::change(before.remove(key), after.remove(key)));
        changes.try_for_each(|(action, right)| self.note(action, right))
    }

    /// Those that do not exist are left out.
    fn describe(&mut self, rights: &Rights) -> Result<Described> {
        let policies = self.records::<Policy>(&rights.policies)?;
        let mut all: Vec<_> = policies.iter().map(|policy| (policy.id.number(), Right::of_policy(policy))).collect();
        all.extend(self.describe_rules::<System>(&rights.rules)?);
        all.extend(self.describe_rules::<Cloud>(&rights.cloud_rules)?);
        Ok(all.into_iter().map(|(id, right)| ((right.kind, id), right)).collect())
    }

    fn describe_rules<C: Stored + Consumer>(&mut self, ids: &[i64]) -> Result<Vec<(i64, Right)>>
    where
        Rule<C>: Stored,
    {
        let rules = self.load::<Rule<C>>(ids)?;
        let consumers = self.table(rules.iter().map(|rule| rule.consumer))?;
        let directory = Directory {
            systems: self.table(rules.iter().map(|rule| rule.provider))?,
            definitions: self.table(rules.iter().map(|rule| rule.definition))?,
            interfaces: self.table(rules.iter().flat_map(|rule| rule.interfaces.iter().copied()))?,
        };
        let in_full = rules.iter().filter_map(|rule| RuleInFull::new(rule, &consumers, &directory));
        Ok(in_full.map(|full| (full.rule.id.number(), Right::of_rule(&full))).collect())
    }

    fn table<T: Stored>(&mut self, ids: impl Iterator<Item = Id<T>>) -> Result<Table<T>> {
        let ids = Vec::from_iter(BTreeSet::from_iter(ids.map(Id::number)));
        Ok(self.records(&ids)?.into_iter().collect())
    }
}
