//! Holding the operator's changes to the inventory's checks.

use fletch_model::authorization::checks::Evaluator;
use fletch_model::authorization::decision::{Standing, StandingRecords};
use fletch_model::authorization::policy::PolicyIndex;
use fletch_model::inventory::Check;
use fletch_model::{Error, Result};
use fletch_server::Context;
use fletch_storage::Transaction;

/// How many broken checks an error names.
const MAX_CHECKS_SHOWN: usize = 5;

/// The rights and the standing in the cloud, at one point of a transaction.
struct CloudState {
    index: PolicyIndex,
    standing: Standing,
}

impl CloudState {
    /// Loads the state, or returns `None` if the cloud has no checks.
    fn load_if_checked(context: &Context, transaction: &mut Transaction) -> Result<Option<Self>> {
        if transaction.all::<Check>()?.is_empty() {
            return Ok(None);
        }
        let records: StandingRecords = transaction.load_view()?;
        let standing = Standing::of(&records, context.settings.kind.admitted(), transaction.now());
        Ok(Some(Self { index: transaction.load_view()?, standing }))
    }
}

/// Returns the evaluator of checks for `index` and `standing`, with the settings of this cloud.
pub fn evaluator<'a>(context: &'a Context, index: &'a PolicyIndex, standing: &'a Standing) -> Evaluator<'a> {
    Evaluator { index, standing, cloud: &context.cloud, bridge: context.bridge(), trust: context.metadata_trust() }
}

/// Runs `write`, and fails if it makes a check fail for a pair of members for which it did not fail before.
pub fn keeping_checks<T>(
    context: &Context,
    transaction: &mut Transaction,
    write: impl FnOnce(&mut Transaction) -> Result<T>,
) -> Result<T> {
    let before = CloudState::load_if_checked(context, transaction)?;
    let outcome = write(transaction)?;
    let Some(after) = CloudState::load_if_checked(context, transaction)? else { return Ok(outcome) };
    let before = before.as_ref().map(|state| evaluator(context, &state.index, &state.standing));
    let broken = evaluator(context, &after.index, &after.standing).newly_failed(before.as_ref())?;
    if broken.is_empty() {
        return Ok(outcome);
    }
    let shown = Vec::from_iter(broken.iter().take(MAX_CHECKS_SHOWN).map(ToString::to_string));
    Err(Error::Invalid(format!("the change is refused, because with it {}", shown.join("; and "))))
}
