//! What the cloud has heard from each member. Every service writes to this table, in batches.

use std::collections::{HashMap, HashSet};

use diesel::dsl::{exists, not};
use diesel::prelude::*;
use fletch_model::inventory::Member;
use fletch_model::inventory::contact::{Contact, Sighting};
use fletch_model::record::Id;
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::{Db, on_backend};
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::engine::tables::MAX_ROWS_PER_STATEMENT;
use crate::schema::{contacts, members};

/// The times at which one member was heard from, the earliest first. An answer to a probe comes without a sighting.
pub type Heard = Vec<(Timestamp, Option<Sighting>)>;

impl Database {
    /// Loads the contact of every member that has been heard from.
    pub async fn contacts(&self) -> fletch_model::Result<HashMap<Id<Member>, Contact>> {
        Ok(self.run(|db| parsed(contacts::table.load(db)?)).await?)
    }

    /// Loads the ids of the members that have been heard from.
    pub async fn members_heard_from(&self) -> fletch_model::Result<HashSet<Id<Member>>> {
        let ids: Vec<i64> = self.run(|db| Ok(contacts::table.select(contacts::member_id).load(db)?)).await?;
        Ok(ids.into_iter().map(Id::new).collect())
    }

    /// Adds to the members' contacts what has been heard from them.
    pub async fn note_contacts(&self, heard: HashMap<Id<Member>, Heard>) -> fletch_model::Result<()> {
        let mut heard = heard.into_iter().peekable();
        while heard.peek().is_some() {
            let chunk = Vec::from_iter(heard.by_ref().take(MAX_ROWS_PER_STATEMENT));
            self.write_unlogged(contacts::table, move |db| note(db, chunk)).await?;
        }
        Ok(())
    }

    /// Deletes the contacts of the members that have been removed.
    pub async fn delete_orphaned_contacts(&self) -> fletch_model::Result<()> {
        let orphans = contacts::table.filter(not(exists(members::table.filter(members::id.eq(contacts::member_id)))));
        if self.run(move |db| Ok(orphans.count().get_result::<i64>(db)?)).await? == 0 {
            return Ok(());
        }
        self.write_unlogged(contacts::table, move |db| Ok(diesel::delete(orphans).execute(db).map(drop)?)).await
    }
}

fn note(db: &mut Db, heard: Vec<(Id<Member>, Heard)>) -> Result<()> {
    let ids = Vec::from_iter(heard.iter().map(|(member, _)| member.number()));
    let stored = diesel::delete(contacts::table.filter(contacts::member_id.eq_any(ids)));
    let mut stored = parsed(stored.returning(contacts::all_columns).load(db)?)?;
    for (member, times) in heard {
        for (at, sighting) in times {
            stored.entry(member).or_insert_with(|| Contact::new(at)).note(at, sighting);
        }
    }
    let row = |(member, contact): (&Id<Member>, &Contact)| ContactRow {
        member_id: member.number(),
        contact: to_json(contact),
    };
    let insert = diesel::insert_into(contacts::table).values(Vec::from_iter(stored.iter().map(row)));
    Ok(on_backend!(db, |connection| insert.execute(connection)).map(drop)?)
}

#[derive(Queryable, Insertable)]
#[diesel(table_name = contacts, treat_none_as_default_value = false)]
struct ContactRow {
    member_id: i64,
    contact: String,
}

fn parsed(rows: Vec<ContactRow>) -> Result<HashMap<Id<Member>, Contact>> {
    rows.into_iter().map(|row| Ok((Id::new(row.member_id), from_json(&row.contact)?))).collect()
}
