//! A body that is a list of forms. It is one transaction, which every other writer of the cloud waits for.

use fletch_model::Result;
use fletch_model::limits::require_at_most;

use crate::wire::{Object, each};

pub const MAX_BATCH_SIZE: usize = 5000;

pub fn batch<T, U>(forms: &[Object<T>], read: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    require_at_most(MAX_BATCH_SIZE, forms.len(), "entries in one list")?;
    each("the list", forms, read)
}
