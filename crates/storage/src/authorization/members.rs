//! The members of the inventory. Authorization control writes them, many with one statement.

use std::collections::BTreeMap;

use diesel::prelude::*;
use diesel::upsert::excluded;
use fletch_model::inventory::{Label, Labels, Member, MemberName, ServiceReference};
use fletch_model::names::{SystemName, letters};
use fletch_model::record::{Kind, Shared};
use fletch_model::time::Timestamp;

use crate::audit::Rights;
use crate::engine::columns::{from_json, parse, to_json};
use crate::engine::connection::{Db, on_backend};
use crate::engine::error::{Result, StoreError};
use crate::engine::tables::{MAX_ROWS_PER_STATEMENT, Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::members;

impl Transaction<'_> {
    /// Finds the member that one of the generations calls `name`.
    pub fn member_called(&mut self, name: &SystemName) -> fletch_model::Result<Option<Shared<Member>>> {
        Ok(self.find::<Member>(&letters(name.as_str()))?.filter(|member| member.name.is_read_as(name)))
    }

    /// Loads the members whose names differ from one of `names` at most in letter case and word breaks.
    pub fn members_resembling(&mut self, names: &[&MemberName]) -> fletch_model::Result<Vec<Shared<Member>>> {
        let ids = self.member_ids(names)?;
        self.load(&ids)
    }

    /// Adds each of `wanted`, or puts it in the place of the member that it resembles. No two may resemble each other.
    pub fn put_members(&mut self, wanted: &[Member]) -> fletch_model::Result<()> {
        let now = self.now().millis();
        for chunk in wanted.chunks(MAX_ROWS_PER_STATEMENT) {
            let names = Vec::from_iter(chunk.iter().map(|member| &member.name));
            let replaced = Rights { members: self.member_ids(&names)?, ..Rights::default() };
            let before = self.describe(&replaced)?;
            self.change(WriteKind::Insert, &members::table, |db| upsert(db, chunk, now))?;
            let written = Rights { members: self.member_ids(&names)?, ..Rights::default() };
            self.audit_changes(&written, before)?;
        }
        Ok(())
    }

    /// Deletes `removed`, with their outages.
    pub fn delete_members(&mut self, removed: &[Shared<Member>]) -> fletch_model::Result<()> {
        for chunk in removed.chunks(MAX_ROWS_PER_STATEMENT) {
            let rights =
                Rights { members: chunk.iter().map(|member| member.id.number()).collect(), ..Rights::default() };
            let before = self.describe(&rights)?;
            let deletion = diesel::delete(members::table.filter(members::id.eq_any(&rights.members)));
            self.change(WriteKind::Delete, &members::table, |db| deletion.execute(db))?;
            self.audit_changes(&rights, before)?;
        }
        Ok(())
    }

    fn member_ids(&mut self, names: &[&MemberName]) -> fletch_model::Result<Vec<i64>> {
        let mut ids = Vec::new();
        for chunk in names.chunks(MAX_ROWS_PER_STATEMENT) {
            let keys = Vec::from_iter(chunk.iter().map(|name| &**name.letters()));
            let named = members::table.filter(members::natural_key.eq_any(keys)).select(members::id);
            ids.extend(self.read(|db| named.load::<i64>(db))?);
        }
        Ok(ids)
    }
}

fn upsert(db: &mut Db, wanted: &[Member], now: i64) -> QueryResult<usize> {
    let row = |member: &Member| NewMemberRow {
        natural_key: member.natural_key(),
        created_at: now,
        updated_at: now,
        own: member.to_row(),
    };
    let rows = Vec::from_iter(wanted.iter().map(row));
    let replacement = (
        members::updated_at.eq(excluded(members::updated_at)),
        members::name.eq(excluded(members::name)),
        members::labels.eq(excluded(members::labels)),
        members::role.eq(excluded(members::role)),
        members::ends_at.eq(excluded(members::ends_at)),
        members::provides.eq(excluded(members::provides)),
    );
    let insert = diesel::insert_into(members::table).values(rows);
    on_backend!(db, |connection| insert
        .on_conflict(members::natural_key)
        .do_update()
        .set(replacement)
        .execute(connection))
}

/// The columns of a [`Member`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = members, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct MemberRow {
    name: String,
    labels: String,
    role: String,
    ends_at: Option<i64>,
    provides: String,
}

/// All columns of a member but its id.
#[derive(Insertable)]
#[diesel(table_name = members, treat_none_as_default_value = false)]
struct NewMemberRow {
    natural_key: Option<String>,
    created_at: i64,
    updated_at: i64,
    #[diesel(embed)]
    own: MemberRow,
}

row_of!(members, MemberRow);

impl Stored for Member {
    type Row = MemberRow;

    fn to_row(&self) -> MemberRow {
        MemberRow {
            name: self.name.to_string(),
            labels: to_json(&self.labels.to_map()),
            role: self.role.to_string(),
            ends_at: self.until.map(Timestamp::millis),
            provides: to_json(&Vec::from_iter(self.provides.iter().map(ServiceReference::as_str))),
        }
    }

    fn from_row(row: MemberRow) -> Result<Self> {
        let labels: BTreeMap<String, String> = from_json(&row.labels)?;
        let labels = Labels::new(labels.iter().map(|(key, value)| Label::from_stored(key, value)));
        let provides: Vec<String> = from_json(&row.provides)?;
        Ok(Self {
            name: MemberName::from_stored(&row.name),
            labels: labels.map_err(|error| StoreError::Unreadable(error.to_string()))?,
            role: parse(&row.role)?,
            until: row.ends_at.map(Timestamp::from_millis),
            provides: provides.iter().map(|service| ServiceReference::from_stored(service)).collect(),
        })
    }

    fn rights(_: &mut Db, id: i64) -> QueryResult<Rights> {
        Ok(Rights { members: vec![id], ..Rights::default() })
    }
}
