//! Writes the records of clouds and relays. No two clouds may have the same key. The own cloud's record follows its
//! certificates, and cannot be edited.

use fletch_api::v4::clouds::Assignment;
use fletch_model::clouds::relay::Relay;
use fletch_model::clouds::{Cloud, Pairing};
use fletch_model::names::CloudName;
use fletch_model::names::Generation::V4;
use fletch_model::record::{Id, Shared};
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

/// A cloud, and the relays that it refers to.
pub type CloudInFull = (Shared<Cloud>, Vec<Shared<Relay>>);

/// Stores the record of the own cloud. A cloud on plain HTTP may have run under another name before. The record with
/// that name becomes an ordinary one.
pub fn save_own_cloud(transaction: &mut Transaction, own: Cloud) -> Result<()> {
    for former in transaction.clouds()?.iter().filter(|cloud| cloud.is_own && cloud.name != own.name) {
        save(transaction, Some(former), Cloud { is_own: false, ..former.value.clone() })?;
    }
    let old = transaction.find_duplicate(&own)?;
    save(transaction, old.as_ref(), own).map(drop)
}

/// Pairs with the cloud `name` by storing its card. Fails if another cloud has one of the card's keys.
///
/// A cloud's rules apply to whoever has its name. So `replace` is required to change the keys of a known cloud, and to
/// take over the rules of a record that is not paired.
pub fn pair(transaction: &mut Transaction, name: CloudName, card: Pairing, replace: bool) -> Result<Shared<Cloud>> {
    let (same, others): (Vec<_>, Vec<_>) = transaction.clouds()?.into_iter().partition(|cloud| cloud.name == name);
    let old = same.first();
    if let Some(old) = old {
        old.require_foreign()?;
        let has_other_keys = match &old.pairing {
            Some(pairing) => !pairing.keys().eq(card.keys()),
            None => old.public_key.as_ref().is_some_and(|key| *key != card.gatekeeper.key),
        };
        if has_other_keys && !replace {
            return Err(Error::Invalid(format!(
                "the cloud {name} is known here with other keys; if this really is its new card, add it with \
                 --replace, which gives the card's holder that cloud's rules"
            )));
        }
        if old.pairing.is_none() && !replace && !transaction.rules_for_cloud(old.id)?.is_empty() {
            return Err(Error::Invalid(format!(
                "the cloud {name} is not paired, but has inter-cloud rules here; if they are meant for the holder of \
                 this card, add it with --replace"
            )));
        }
    }
    if let Some(holder) = others.iter().find(|other| card.keys().any(|key| other.keys().contains(&key))) {
        return Err(Error::Invalid(format!("the card of {name} has a key of the cloud {}", holder.name)));
    }
    let cloud = old.map_or_else(|| Cloud::new(name), |old| old.value.clone());
    save(transaction, old, cloud.paired(card))
}

/// Adds the record of a cloud, and assigns relays to it.
pub fn add_cloud(transaction: &mut Transaction, cloud: Cloud, relays: Assignment) -> Result<CloudInFull> {
    save_with_relays(transaction, None, cloud, relays)
}

/// Replaces the record of another cloud. If the cloud is not paired afterwards, its reservations are deleted.
pub fn replace_cloud(
    transaction: &mut Transaction,
    id: Id<Cloud>,
    new: Cloud,
    relays: Assignment,
) -> Result<CloudInFull> {
    let old = transaction.require(V4, id)?;
    old.require_foreign()?;
    let cloud = old.replaced_by(new);
    if cloud.pairing.is_none() {
        transaction.locks_of(id)?.iter().try_for_each(|lock| transaction.delete(lock.id))?;
    }
    save_with_relays(transaction, Some(&old), cloud, relays)
}

/// Assigns further relays to another cloud. A relay that it already has is an error.
pub fn assign(transaction: &mut Transaction, id: Id<Cloud>, relays: Assignment) -> Result<CloudInFull> {
    let old = transaction.require(V4, id)?;
    old.require_foreign()?;
    save_with_relays(transaction, Some(&old), old.value.clone(), relays)
}

/// Deletes another cloud, together with its rules, store entries and reservations. An unknown id is not an error.
pub fn remove_cloud(transaction: &mut Transaction, id: Id<Cloud>) -> Result<()> {
    let Some(cloud) = transaction.get(id)? else { return Ok(()) };
    cloud.require_foreign()?;
    transaction.delete(id)
}

/// Adds a relay, or replaces the relay `old` with it. No two relays may have the same key, and a relay's type cannot
/// change.
pub fn save_relay(transaction: &mut Transaction, old: Option<Id<Relay>>, relay: Relay) -> Result<Shared<Relay>> {
    let old = old.map(|id| transaction.require(V4, id)).transpose()?;
    let holders = relay.public_key.as_ref().map(|key| transaction.relays_with_key(key)).transpose()?;
    if holders.iter().flatten().any(|holder| old.as_ref().is_none_or(|old| old.id != holder.id)) {
        return Err(Error::duplicate("a relay with this authenticationInfo"));
    }
    let described = relay.to_string();
    match old {
        Some(old) if old.kind != relay.kind => Err(Error::Invalid("the type of a relay cannot be changed".into())),
        Some(old) => transaction.update(&old, relay, described),
        None => transaction.insert(relay, described),
    }
}

fn save_with_relays(
    transaction: &mut Transaction,
    old: Option<&Shared<Cloud>>,
    mut cloud: Cloud,
    Assignment { for_gatekeeper, for_gateway }: Assignment,
) -> Result<CloudInFull> {
    let mut add = |id: Id<Relay>, fits: fn(&Relay) -> bool, needed: &str| {
        let relay = transaction.require(V4, id)?;
        if !fits(&relay) {
            return Err(Error::Invalid(format!("{} is not {needed}", relay.value)));
        }
        if cloud.relays.contains(&id) {
            return Err(Error::Invalid(format!("{} is already assigned to the cloud {}", relay.value, cloud.name)));
        }
        cloud.relays.push(id);
        Ok(())
    };
    for id in for_gatekeeper {
        add(id, Relay::serves_gatekeepers, "a gatekeeper relay or a general one")?;
    }
    for id in for_gateway {
        add(id, |relay| relay.is_exclusive, "an exclusive gateway relay")?;
    }
    cloud.relays.sort();
    let relays = transaction.get_all(&cloud.relays)?;
    Ok((save(transaction, old, cloud)?, relays))
}

/// Adds the record of a cloud, or replaces `old` with it.
pub fn save(transaction: &mut Transaction, old: Option<&Shared<Cloud>>, cloud: Cloud) -> Result<Shared<Cloud>> {
    let described = format!("the cloud {}", cloud.name);
    match old {
        Some(old) => transaction.update(old, cloud, described),
        None => transaction.insert(cloud, described),
    }
}
