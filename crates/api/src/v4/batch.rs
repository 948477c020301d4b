//! Request bodies that are lists of forms. A list is written in one transaction, which every other writer in the cloud
//! has to wait for, so its length is limited.

use fletch_model::Result;
use fletch_model::limits::require_at_most;

use crate::wire::{Object, each};

/// The maximum number of entries in one list.
pub const MAX_BATCH_SIZE: usize = 5000;

/// Converts every form of a list with `read`. Fails if there are more than [`MAX_BATCH_SIZE`].
pub fn batch<T, U>(forms: &[Object<T>], read: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    require_at_most(MAX_BATCH_SIZE, forms.len(), "entries in one list")?;
    each("the list", forms, read)
}
