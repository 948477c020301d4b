//! Allowing and revoking access by names. The cloud looks the names up, and writes the rights.

use anyhow::{Context, ensure};
use fletch_api::access::{AccessForm, AccessOutcomeView, PermitView, RightsView};
use fletch_api::operation::{Body, Operation};
use fletch_api::v4::operations::authorization_management as v4;
use fletch_api::v4::operations::orchestrator_management::REVOKE_FLEXIBLE_ACCESS;
use fletch_api::v5::operations::authorization as v5;
use fletch_api::wire::{Date, List, Text};
use fletch_model::identity::revocation::HolderName;
use fletch_model::inventory::Selector;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::OperationName;
use serde::Serialize;

use crate::Cloud;
use crate::error::{Misuse, bad_request_as_misuse};
use crate::plant::v4::System;
use crate::token_lifetime::{describe_held_tokens, describe_tokens_of_many};

/// How many of the rights that still allow an access a message names.
const MAX_RIGHTS_SHOWN: usize = 10;

/// The result of allowing or revoking access, as `--json` prints it and the console receives it.
#[derive(Serialize)]
pub struct Outcome {
    /// A sentence that says what the consumer may use.
    pub message: String,
    /// The reach of the permit, if one has been written.
    #[serde(flatten)]
    pub permit: Option<PermitView>,
    #[serde(flatten)]
    pub rights: RightsView,
}

/// Lets the consumer use the service, by a permit, a rule, a policy or an exception.
pub async fn allow(cloud: &Cloud, access: &AccessForm) -> anyhow::Result<Outcome> {
    let view = in_each_generation(cloud, [&v4::ALLOW_ACCESS, &v5::ALLOW_ACCESS], access).await?;
    for generation in &view.generations {
        ensure!(cloud.serves(*generation), "{} speaks {generation}, which is left out", view.provider);
    }
    let what = describe(access, &view.service, &view.provider);
    let until = view.permit.as_ref().and_then(|permit| permit.until).map(|Date(end)| format!(", until {end}"));
    let mut message = match view.rights.changed {
        true => format!("{} may now use {what}{}.", view.consumer, until.unwrap_or_default()),
        false => format!("{} may use {what} already.", view.consumer),
    };
    if let Some(PermitView { pairs, .. }) = view.permit {
        message += &format!(" The permit admits {pairs} {}.", if pairs == 1 { "pair" } else { "pairs" });
    }
    Ok(Outcome { message, permit: view.permit, rights: view.rights })
}

/// Ends every right that gives the access to its consumer alone, and reports those that still allow it.
///
/// The flexible rules come last, so that the other rights end even while the orchestrator is down.
pub async fn revoke(cloud: &Cloud, access: &AccessForm) -> anyhow::Result<Outcome> {
    let view = match in_each_generation(cloud, [&v4::REVOKE_ACCESS, &v5::REVOKE_ACCESS], access).await {
        Err(failure) if !failure.is::<Misuse>() => return Err(failure),
        answered => answered,
    };
    let (view, flexible) = match (view, revoke_flexible_rules(cloud, access).await) {
        (Ok(view), flexible) => {
            (view, flexible.context("the other rights have ended, but the flexible rules were not checked")?)
        }
        // A flexible rule needs no record, so it may have names that the registry does not know.
        (Err(_), Ok(flexible)) if flexible.changed => (as_written(access), flexible),
        (Err(unknown), _) => return Err(unknown),
    };
    let AccessOutcomeView { consumer, provider, service, generations, uses_sealed_tokens, mut rights, .. } = view;
    rights.add(flexible);
    if uses_sealed_tokens && rights.changed {
        if Selector::has_labels(&consumer) {
            rights.warnings.extend(describe_tokens_of_many(cloud).await);
        } else if let Ok(holder) = HolderName::parse(System::name_in(&consumer)) {
            rights.warnings.push(describe_held_tokens(cloud, &holder).await);
        }
    }
    if generations.iter().any(|generation| !cloud.serves(*generation)) && rights.allowed_by.is_empty() {
        cloud.require_whole()?;
        let is_checked = generations.iter().any(|generation| cloud.serves(*generation));
        ensure!(is_checked, "{provider} speaks the generation that is left out, so nothing was revoked");
    }
    let what = describe(access, &service, &provider);
    let message = match (&rights.allowed_by[..], rights.changed) {
        ([], true) => format!("{consumer} may no longer use {what}."),
        ([], false) => format!("{consumer} had no right to use {what}."),
        (left, _) => format!("{consumer} may still use {what}, by {}.", list_rights(left)),
    };
    Ok(Outcome { message, permit: None, rights })
}

/// Joins the descriptions of some rights for a sentence. Those beyond the first few are only counted.
pub(crate) fn list_rights(rights: &[String]) -> String {
    let (shown, omitted) = rights.split_at(rights.len().min(MAX_RIGHTS_SHOWN));
    let more = if omitted.is_empty() { String::new() } else { format!(", and by {} more", omitted.len()) };
    shown.join(", and by ") + &more
}

/// Calls the 4.6 operation, and the Arrowhead 5 one if that generation has rights to change too.
async fn in_each_generation(
    cloud: &Cloud,
    [v4, v5]: [&Operation<Body<AccessForm>, AccessOutcomeView>; 2],
    access: &AccessForm,
) -> anyhow::Result<AccessOutcomeView> {
    let request = Body(access.clone());
    let first = cloud.call(cloud.served_operation(v4, v5), &request).await.map_err(bad_request_as_misuse)?;
    if !(cloud.serves(V4) && cloud.serves(V5) && first.generations.contains(&V5)) {
        return Ok(first);
    }
    let mut second = match cloud.call(v5, &request).await {
        Err(error) if first.rights.changed => return Err(error).context("only the rights of 4.6 were changed"),
        answer => answer.map_err(bad_request_as_misuse)?,
    };
    second.rights.changed |= first.rights.changed;
    Ok(second)
}

async fn revoke_flexible_rules(cloud: &Cloud, access: &AccessForm) -> fletch_client::Result<RightsView> {
    if !cloud.serves(V4) || access.operation.verbatim().is_some() || access.has_labels() {
        return Ok(RightsView::default());
    }
    cloud.call(&REVOKE_FLEXIBLE_ACCESS, &Body(access.clone())).await
}

/// The view of an access whose names no record has.
fn as_written(access: &AccessForm) -> AccessOutcomeView {
    let [consumer, provider, service] =
        [&access.consumer, &access.provider, &access.service].map(|name| name.given().unwrap_or_default().to_owned());
    AccessOutcomeView {
        consumer,
        provider,
        service,
        generations: [V4].into(),
        uses_sealed_tokens: false,
        permit: None,
        rights: RightsView::default(),
    }
}

/// Names the service and its provider, with the interfaces, the operation or the labels that the access is limited to.
fn describe(access: &AccessForm, service: &str, provider: &str) -> String {
    let operation = access.operation.optional("operation", OperationName::from_v5).ok().flatten();
    let operation = operation.map(|name| format!("the operation {name} of ")).unwrap_or_default();
    let joined = |lead, names: &List<Text>, spell: fn(&str) -> String, separator| {
        let names = Vec::from_iter(names.0.iter().filter_map(Text::given).map(spell));
        if names.is_empty() { String::new() } else { format!("{lead}{}", names.join(separator)) }
    };
    let interfaces = joined(" over ", &access.interfaces, str::to_uppercase, ", ");
    let same = joined(" with the same ", &access.same, str::to_lowercase, " and ");
    format!("{operation}{service} of {provider}{interfaces}{same}")
}
