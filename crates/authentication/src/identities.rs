//! Creating, updating and removing identities. Passwords are hashed before the transaction begins, so that no other
//! writer waits for the hashing.

use fletch_model::authorization::owned::OwnedKind;
use fletch_model::core_systems::v5::OPERATOR;
use fletch_model::identity::login::{Enrolment, Identity, Login};
use fletch_model::identity::proof::{Actor, Proof};
use fletch_model::names::Generation::V5;
use fletch_model::names::SystemName;
use fletch_model::record::{Kind, Shared};
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

use crate::Authentication;

/// A function that writes one identity of a batch, such as [`create`] or [`update`].
pub type Write = fn(&mut Transaction, Identity) -> Result<Shared<Identity>>;

impl Authentication {
    /// Hashes the passwords of `enrolments`, and stores the identities with `write`, all or none. `proof` holds the
    /// credentials of `manager`. Anything that was made with a replaced password is ended.
    pub async fn enrol(
        &self,
        manager: &SystemName,
        proof: &Proof,
        enrolments: Vec<Enrolment>,
        write: Write,
    ) -> Result<Vec<Shared<Identity>>> {
        let mut wanted = Vec::new();
        for Enrolment { login: Login { name, password }, is_operator } in enrolments {
            let password_hash = Some(self.hasher.acquire_slot().await?.hash(password).await?);
            let created_by = manager.clone();
            let updated_by = manager.clone();
            wanted.push(Identity { name, password_hash, is_operator, created_by, updated_by });
        }
        // Hashing a large batch takes minutes, during which the manager may have lost its permission.
        self.context.require_still_admitted(Actor::new(manager, proof)).await?;
        let write_all = move |transaction: &mut Transaction| {
            let written =
                wanted.into_iter().map(|identity| write(transaction, identity)).collect::<Result<Vec<_>>>()?;
            if written.iter().any(|identity| identity.created_at != identity.updated_at) {
                transaction.end_invalidated(OwnedKind::ALL)?;
            }
            Ok(written)
        };
        self.context.database.write(write_all).await
    }

    /// Deletes the identities with these names, and ends anything made with their passwords. Unknown names are ignored.
    pub async fn remove(&self, names: Vec<SystemName>) -> Result<()> {
        let remove_all = |transaction: &mut Transaction| {
            for name in names {
                if let Some(identity) = transaction.find::<Identity>(&Identity::key_of(&name))? {
                    transaction.delete(identity.id)?;
                }
            }
            transaction.end_invalidated(OwnedKind::ALL).map(drop)
        };
        self.context.database.write(remove_all).await
    }

    /// Makes `Sysop` an operator with the configured password, if there is no operator or `--reset-operator` is set.
    ///
    /// Without an operator nobody could ever log in, so the service does not start if this fails.
    pub async fn ensure_operator(&self) -> anyhow::Result<()> {
        let has_one = self.identity_index.fresh().await?.identities.all(V5).any(|identity| identity.is_operator);
        if has_one && !self.settings.reset_operator {
            return Ok(());
        }
        let name = SystemName::from_v5(OPERATOR)?;
        let login = Login { name: name.clone(), password: self.settings.operator_password()? };
        self.enrol(&name, &Proof::default(), vec![Enrolment { login, is_operator: true }], create_or_update).await?;
        log::info!("made {name} an operator, with the configured password");
        Ok(())
    }
}

/// Inserts a new identity. Fails if its name is taken.
pub fn create(transaction: &mut Transaction, identity: Identity) -> Result<Shared<Identity>> {
    let described = describe(&identity);
    transaction.insert(identity, described)
}

/// Updates an existing identity, and closes the session that was opened with the old password. The stored spelling of
/// the name and the creator are kept. Fails if the identity does not exist.
pub fn update(transaction: &mut Transaction, wanted: Identity) -> Result<Shared<Identity>> {
    let old = transaction.find_duplicate(&wanted)?.ok_or_else(|| Error::unknown(describe(&wanted)))?;
    let new = Identity { name: old.name.clone(), created_by: old.created_by.clone(), ..wanted };
    transaction.close_session(old.id, None)?;
    transaction.update(&old, new, Identity::NOUN)
}

fn create_or_update(transaction: &mut Transaction, wanted: Identity) -> Result<Shared<Identity>> {
    if transaction.find_duplicate(&wanted)?.is_some() {
        update(transaction, wanted)
    } else {
        create(transaction, wanted)
    }
}

fn describe(identity: &Identity) -> String {
    format!("the identity '{}'", identity.name)
}
