//! Allowing and revoking where the provider speaks 4.6.

use std::collections::BTreeSet;

use fletch_model::identity::revocation::HolderName;
use fletch_model::names::{InterfaceName, ServiceName};

use super::{AccessRequest, Outcome, Verb, require_known};
use crate::Cloud;
use crate::error::Misuse;
use crate::plant::v4::{Records, Rule, System, Systems};
use crate::plant::{Change, Entry, Section};
use crate::token_lifetime::describe_held_tokens;

/// Adds, replaces or removes the 4.6 rule for `access`. `consumer` and `provider` are labels (`name@address:port`).
pub async fn change(
    cloud: &Cloud,
    records: &Records,
    verb: Verb,
    access: &AccessRequest,
    consumer: String,
    provider: String,
) -> anyhow::Result<Outcome> {
    let known = Systems::of(&records.systems);
    let service = ServiceName::from_v4(&access.service).map_err(Misuse::from)?.to_string();
    let named = access.interfaces.iter().map(|name| InterfaceName::from_v4(name).map(|name| name.to_string()));
    let named: BTreeSet<_> = named.collect::<Result<_, _>>().map_err(Misuse::from)?;
    let offers: Vec<_> = records.services.entries().filter(|offer| offer.provider == provider).collect();
    let own_offers = || offers.iter().filter(|offer| offer.service == service);

    let mut rule = Rule { consumer, provider: provider.clone(), service: service.clone(), interfaces: Vec::new() };
    let label = rule.label();
    let rules = Section::<Rule>::fetch(cloud).await?;
    let old = rules.sourced().find(|old| old.entry.label() == label);
    let before: BTreeSet<_> = old.iter().flat_map(|old| old.entry.interfaces.clone()).collect();
    let needs_offer = match verb {
        // With its interfaces named, a service can be allowed before it is registered.
        Verb::Allow => named.is_empty() && before.is_empty(),
        Verb::Revoke => old.is_none(),
    };
    if needs_offer {
        require_known(&service, known.shortest(&provider), offers.iter().map(|offer| offer.service.as_str()))?;
    }
    let after = match (verb, named.is_empty()) {
        (Verb::Allow, true) => &before | &own_offers().flat_map(|offer| offer.interfaces.clone()).collect(),
        (Verb::Allow, false) => &before | &named,
        (Verb::Revoke, true) => BTreeSet::new(),
        (Verb::Revoke, false) => &before - &named,
    };
    rule.interfaces = after.iter().cloned().collect();

    let calls = match old {
        // Remove the rule, because even a rule without interfaces admits its consumer to the provider's events.
        Some(old) if after.is_empty() => old.delete_calls().collect::<Result<_, _>>()?,
        _ if after == before => Vec::new(),
        old => Rule::write_calls(cloud, &[Change { old, new: &rule }]).await?,
    };
    cloud.send_all(&calls).await?;

    let over = if named.is_empty() { String::new() } else { format!(" over {}", Vec::from_iter(named).join(", ")) };
    let what = format!("{service} of {}{over}", known.shortest(&provider));
    let mut outcome = Outcome::new(verb, !calls.is_empty(), known.shortest(&rule.consumer), &what);
    // If the service is not registered now, it may have needed tokens while it was.
    let has_tokens = own_offers().next().is_none() || own_offers().any(|offer| offer.needs_token());
    if verb == Verb::Revoke && outcome.changed && has_tokens && cloud.transport().trust().is_some() {
        let name = System::name_in(&rule.consumer);
        outcome.warnings.push(describe_held_tokens(cloud, &HolderName::parse(name)?).await);
    }
    Ok(outcome)
}
