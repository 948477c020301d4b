//! Making the [changes](fletch_api::changes) of one request, or trying them in a dry run. A dry run takes the same
//! steps as the real one, in a transaction that is rolled back. Rules, store lists and event subscriptions are only
//! parsed, because the registry has rolled back the records that they name.

use fletch_api::changes::{Change, ChangesForm, FaultView, FaultsView};
use fletch_model::names::Generation;
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

use crate::Context;

/// Calls `make` for each change of `form`, all in one transaction, and returns the faults. The transaction is committed
/// only if there is no fault and this is no dry run.
///
/// `generation` is that of the route, which takes no change to the other generation's records.
pub async fn make_all(
    context: &Context,
    generation: Generation,
    form: ChangesForm,
    make: impl Fn(&mut Transaction, &Change) -> Result<()> + Send + 'static,
) -> Result<FaultsView> {
    context.database.write(move |transaction| make_each(transaction, generation, &form, make)).await
}

/// Does the work of [`make_all`] in an open transaction.
pub fn make_each(
    transaction: &mut Transaction,
    generation: Generation,
    form: &ChangesForm,
    make: impl Fn(&mut Transaction, &Change) -> Result<()>,
) -> Result<FaultsView> {
    let mut faults = Vec::new();
    for (index, change) in form.changes.required("changes")?.iter().enumerate() {
        let is_own = change.operation().endpoint.api.generation() == generation;
        match if is_own { make(transaction, change) } else { Err(misplaced(change)) } {
            Ok(()) => {}
            Err(Error::Malformed(reason) | Error::Invalid(reason) | Error::Forbidden(reason)) => {
                faults.push(FaultView { index, reason });
            }
            Err(failure) => return Err(failure),
        }
    }
    if form.dry_run.is_set() || !faults.is_empty() {
        transaction.discard();
    }
    Ok(FaultsView { faults })
}

/// The error for a change that another route takes.
pub fn misplaced(change: &Change) -> Error {
    Error::Malformed(format!("send this change to {}", change.operation().endpoint.path()))
}
