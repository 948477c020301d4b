//! Asking two Arrowhead 5 clouds the same questions of who may use what.
//!
//! A 4.6 cloud answers such questions only to its orchestrator. Its rules are the answers, and are compared as records.

use std::collections::BTreeSet;

use fletch_api::operation::Body;
use fletch_api::v5::operations::authorization::CHECK_PERMISSIONS;
use fletch_api::v5::permission::{CheckForm, PermissionForm, VerdictView};
use fletch_client::Client;
use fletch_model::names::{OperationName, letters};

use crate::plant::v5::consumers::Consumers;
use crate::plant::v5::{Policy, TargetFields};
use crate::plant::{Entry, Plant};

const QUESTIONS_PER_REQUEST: usize = 500;
/// A consumer that stands for all those which a policy does not name.
const STRANGER: &str = "AnyOtherSystem";
/// An operation that stands for all those which a policy does not name.
const OTHER_OPERATION: &str = "any-other-operation";

/// Describes each permission that one of the clouds grants and the other does not. `plant` has the Java cloud's
/// records.
pub(super) async fn differences(plant: &Plant, java: &Client, fletch: &Client) -> anyhow::Result<Vec<String>> {
    let mut differences = Vec::new();
    for batch in questions(plant).chunks(QUESTIONS_PER_REQUEST) {
        let (old, new) = (granted(java, batch).await?, granted(fletch, batch).await?);
        differences.extend(old.difference(&new).map(|right| format!("only in the Java cloud, {right}")));
        differences.extend(new.difference(&old).map(|right| format!("only in Fletch, {right}")));
    }
    Ok(differences)
}

/// Lists a question for each target, with each consumer and operation that a policy on it could tell from the others.
///
/// A banned system is left out, since the Java cloud refuses it before any policy is read.
fn questions(plant: &Plant) -> Vec<PermissionForm> {
    let banned = BTreeSet::from_iter(plant.revocations.entries().map(Entry::label));
    let mut asked = BTreeSet::new();
    for policy in plant.v5.policies.entries().filter(|policy| policy.cloud.is_none()) {
        let scopes = policy.operations.keys().map(String::as_str).chain([OTHER_OPERATION]).map(Some).chain([None]);
        let (kind, target) = policy.target().guarded();
        for scope in scopes {
            asked.extend(
                consumers(policy, plant).map(|consumer| (policy.provider.as_str(), kind, target, consumer, scope)),
            );
        }
    }
    for offer in plant.v5.services.entries().filter(|offer| !offer.is_core()) {
        let fields =
            TargetFields { provider: &offer.provider, service: Some(&offer.service), event: None, cloud: None };
        let (kind, target) = fields.guarded();
        asked.insert((&offer.provider, kind, target, STRANGER, None));
    }
    asked.retain(|(provider, .., consumer, _)| {
        !banned.contains(&letters(provider)) && !banned.contains(&letters(consumer))
    });
    let form = |(provider, kind, target, consumer, scope): (&str, _, &str, &str, Option<&str>)| PermissionForm {
        provider: provider.into(),
        consumer: consumer.into(),
        target_type: <&str>::from(kind).into(),
        target: target.into(),
        scope: scope.into(),
        ..PermissionForm::default()
    };
    asked.into_iter().map(form).collect()
}

fn consumers<'a>(policy: &'a Policy, plant: &'a Plant) -> impl Iterator<Item = &'a str> {
    let named = policy.audiences().flat_map(|audience| match audience {
        Consumers::All => Vec::new(),
        Consumers::Only(names) | Consumers::Except(names) => names.iter().collect(),
        Consumers::Metadata(_) => {
            plant.v5.systems.entries().filter(|system| !system.is_core()).map(|system| &system.name).collect()
        }
    });
    named.map(String::as_str).chain([STRANGER])
}

/// Asks `cloud` the questions, and describes each permission that it grants.
async fn granted(cloud: &Client, questions: &[PermissionForm]) -> anyhow::Result<BTreeSet<String>> {
    let form = CheckForm { list: questions.iter().cloned().collect() };
    let verdicts = cloud.call(&CHECK_PERMISSIONS, &Body(form)).await?.entries;
    let describe = |VerdictView { consumer, target, scope, .. }: VerdictView| {
        let scope = scope.as_ref().map_or("all", OperationName::as_str);
        format!("{consumer} may use {} of {} (operation: {scope})", target.target, target.provider)
    };
    Ok(verdicts.into_iter().filter(|verdict| verdict.granted).map(describe).collect())
}
