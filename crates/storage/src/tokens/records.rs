//! The records of Arrowhead 5's tokens. They are durable, and are read from the database and not from a mirror.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use diesel::connection::DefaultLoadingMode;
use diesel::dsl::count_star;
use diesel::prelude::*;
use fletch_model::authorization::permission::{Permission, Target};
use fletch_model::names::{CloudId, OperationName, ServiceName, SystemName};
use fletch_model::record::{Id, Record, Shared};
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{AccessToken, Limit, TokenFilter, TokenRecord};

use crate::engine::columns::{from_json_or_null, parse, to_json_or_null};
use crate::engine::connection::{Db, on_backend};
use crate::engine::database::Database;
use crate::engine::error::{Result, StoreError};
use crate::engine::locks::lock_unlogged_tables;
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::tokens;

/// A token's reference, and the number of uses that it has left.
type TokenState = (String, Option<i64>);

impl Database {
    /// Stores the records of newly issued tokens, and deletes the same requester's earlier tokens for the same
    /// permissions. Tokens within one call do not replace each other.
    pub async fn replace_tokens(&self, issued: &[&AccessToken]) -> fletch_model::Result<()> {
        let rows: Vec<_> = issued.iter().copied().map(TokenRow::new).collect();
        if rows.is_empty() {
            return Ok(());
        }
        let replaced: HashSet<_> = rows.iter().map(|row| (row.permission.clone(), row.requester.clone())).collect();
        self.write_unlogged(tokens::table, move |db| {
            replaced.iter().try_for_each(|(permission, requester)| permission.delete_tokens(db, requester))?;
            for row in &rows {
                on_backend!(&mut *db, |connection| diesel::insert_into(tokens::table).values(row).execute(connection))?;
            }
            Ok(())
        })
        .await
    }

    /// Finds the record of the token whose keyed hash is `reference`. The token may have expired or been used up.
    pub async fn find_token(&self, reference: String) -> fletch_model::Result<Option<Record<TokenRecord>>> {
        let found = tokens::table.filter(tokens::reference.eq(reference)).select((tokens::id, TokenRow::as_select()));
        Ok(self.run(move |db| found.first(db).optional()?.map(record).transpose()).await?)
    }

    /// Spends one use of a usage-limited token. Returns `false` if the token is unknown or has no use left.
    pub async fn spend_token(&self, reference: String) -> fletch_model::Result<bool> {
        let unspent = tokens::table.filter(tokens::reference.eq(reference)).filter(tokens::uses_left.gt(0));
        let spend = diesel::update(unspent).set(tokens::uses_left.eq(tokens::uses_left - 1));
        self.write_unlogged(tokens::table, move |db| Ok(spend.execute(db)? > 0)).await
    }

    /// Lists the token records that match `filter`. The tokens may have expired or been used up.
    pub async fn query_tokens(&self, filter: TokenFilter) -> fletch_model::Result<Vec<Shared<TokenRecord>>> {
        Ok(self.run(move |db| matching(db, &filter)).await?)
    }

    /// Deletes the records of the tokens with these references. Unknown references are ignored.
    pub async fn revoke_tokens(&self, references: Vec<String>) -> fletch_model::Result<()> {
        self.write_unlogged(tokens::table, move |db| {
            for reference in references {
                diesel::delete(tokens::table.filter(tokens::reference.eq(reference))).execute(db)?;
            }
            Ok(())
        })
        .await
    }

    /// Deletes the records of tokens that have expired or are used up, and of usage-limited tokens issued before
    /// `oldest`. Of the rest, only each consumer's newest `max_kept` are kept.
    pub async fn delete_dead_tokens(
        &self,
        now: Timestamp,
        oldest: Timestamp,
        max_kept: u32,
    ) -> fletch_model::Result<()> {
        let is_too_old = tokens::expires_at.is_null().and(tokens::created_at.lt(oldest.millis()));
        let dead = tokens::expires_at.le(now.millis()).or(tokens::uses_left.eq(0)).or(is_too_old);
        self.write_unlogged(tokens::table, move |db| {
            diesel::delete(tokens::table.filter(dead)).execute(db)?;
            let by_consumer = tokens::table.group_by(tokens::consumer).select((tokens::consumer, count_star()));
            let counts: Vec<(String, i64)> = by_consumer.load(db)?;
            for (consumer, _) in counts.iter().filter(|(_, count)| *count > max_kept.into()) {
                let of_consumer = tokens::table.filter(tokens::consumer.eq(consumer));
                let newest =
                    of_consumer.select(tokens::id).order(tokens::id.desc()).offset(max_kept.into()).first::<i64>(db)?;
                diesel::delete(of_consumer.filter(tokens::id.le(newest))).execute(db)?;
            }
            Ok(())
        })
        .await
    }
}

impl Transaction<'_> {
    /// Loads the records of all tokens for `target`.
    pub fn tokens_for(&mut self, target: &Target) -> fletch_model::Result<Vec<Record<TokenRecord>>> {
        let rows = tokens::table
            .filter(tokens::provider.eq(target.provider.as_str()).and(tokens::target.eq(target.name.as_str())))
            .filter(tokens::cloud.eq(target.cloud.as_str()).and(tokens::target_type.eq(target.kind.to_string())))
            .select((tokens::id, TokenRow::as_select()));
        self.read_with(|db| rows.load(db)?.into_iter().map(record).collect())
    }

    /// Loads the id of every token, by its state.
    pub(crate) fn token_states(&mut self) -> fletch_model::Result<HashMap<TokenState, Id<TokenRecord>>> {
        let rows = tokens::table.select(((tokens::reference, tokens::uses_left), tokens::id));
        let rows: Vec<(_, i64)> = self.read(|db| rows.load(db))?;
        Ok(rows.into_iter().map(|(state, id)| (state, Id::new(id))).collect())
    }

    /// Deletes the record of a token. An unknown id is ignored.
    pub fn delete_token(&mut self, id: Id<TokenRecord>) -> fletch_model::Result<()> {
        self.change(WriteKind::Delete, &tokens::table, |db| {
            lock_unlogged_tables(db)?;
            diesel::delete(tokens::table.find(id.number())).execute(db).map(drop)
        })
    }
}

pub(crate) fn matching(db: &mut Db, filter: &TokenFilter) -> Result<Vec<Shared<TokenRecord>>> {
    let rows = tokens::table.select((tokens::id, TokenRow::as_select())).load_iter::<_, DefaultLoadingMode>(db)?;
    let records = rows.map(|row| record(row?).map(Arc::new));
    records.filter(|record| record.as_ref().map_or(true, |record| filter.admits(record))).collect()
}

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = tokens, treat_none_as_default_value = false)]
struct TokenRow {
    created_at: i64,
    reference: String,
    variant: String,
    requester: String,
    #[diesel(embed)]
    permission: PermissionColumns,
    expires_at: Option<i64>,
    uses_allowed: Option<i64>,
    uses_left: Option<i64>,
    basis: Option<String>,
}

#[derive(Clone, PartialEq, Eq, Hash, Queryable, Selectable, Insertable)]
#[diesel(table_name = tokens, treat_none_as_default_value = false)]
struct PermissionColumns {
    cloud: String,
    consumer: String,
    provider: String,
    target_type: String,
    target: String,
    scope: String,
}

impl TokenRow {
    fn new(AccessToken { issued_at, record, .. }: &AccessToken) -> Self {
        let Permission { consumer, target, scope } = &record.permission;
        let (uses_allowed, uses_left) = record.limit.uses().unzip();
        Self {
            created_at: issued_at.millis(),
            reference: record.reference.clone(),
            variant: record.variant.to_string(),
            requester: record.requester.to_string(),
            permission: PermissionColumns {
                cloud: target.cloud.to_string(),
                consumer: consumer.to_string(),
                provider: target.provider.to_string(),
                target_type: target.kind.to_string(),
                target: target.name.to_string(),
                scope: scope.as_ref().map(OperationName::to_string).unwrap_or_default(),
            },
            expires_at: record.limit.expires_at().map(Timestamp::millis),
            uses_allowed: uses_allowed.map(i64::from),
            uses_left: uses_left.map(i64::from),
            basis: to_json_or_null(&record.basis),
        }
    }
}

impl PermissionColumns {
    fn delete_tokens(&self, db: &mut Db, requester: &str) -> QueryResult<()> {
        let same = tokens::table
            .filter(tokens::cloud.eq(&self.cloud).and(tokens::consumer.eq(&self.consumer)))
            .filter(tokens::provider.eq(&self.provider).and(tokens::target_type.eq(&self.target_type)))
            .filter(tokens::target.eq(&self.target).and(tokens::scope.eq(&self.scope)))
            .filter(tokens::requester.eq(requester));
        on_backend!(db, |connection| diesel::delete(same).execute(connection).map(drop))
    }

    fn read(self) -> Result<Permission> {
        let target = Target {
            provider: SystemName::from_stored(self.provider),
            name: ServiceName::from_stored(self.target),
            kind: parse(&self.target_type)?,
            cloud: CloudId::from_stored(self.cloud),
        };
        let scope = Some(self.scope).filter(|scope| !scope.is_empty()).map(OperationName::from_stored);
        Ok(Permission { consumer: SystemName::from_stored(self.consumer), target, scope })
    }
}

fn record((id, row): (i64, TokenRow)) -> Result<Record<TokenRecord>> {
    let count = |uses: Option<i64>| u32::try_from(uses?).ok();
    let limit = match (row.expires_at, count(row.uses_allowed), count(row.uses_left)) {
        (Some(end), None, None) => Limit::Until(Timestamp::from_millis(end)),
        (None, Some(allowed), Some(left)) => Limit::Uses { allowed, left },
        _ => return Err(StoreError::Unreadable("a token without one clear limit".into())),
    };
    let value = TokenRecord {
        reference: row.reference,
        variant: parse(&row.variant)?,
        requester: SystemName::from_stored(row.requester),
        permission: row.permission.read()?,
        limit,
        basis: from_json_or_null(row.basis)?,
    };
    let time = Timestamp::from_millis(row.created_at);
    Ok(Record { id: Id::new(id), created_at: time, updated_at: time, value })
}
