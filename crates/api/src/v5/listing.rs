//! The paging and the answer that Arrowhead 5's listings share.

use fletch_model::paging::{Direction, Page, Paging};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::listing::ListingForm;
use crate::wire::listing::read_paging;
use crate::wire::schema::OneOf;
use crate::wire::{Number, Object, Text};

/// The maximum number of entries on a page. This is also the default size of a page.
pub const MAX_PAGE_SIZE: usize = 1000;

/// The paging and the order of a listing. Give `page` and `size` together, or neither. Pages count from 0, and hold at
/// most 1,000 entries.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct PaginationForm {
    #[serde(alias = "pageNumber")]
    pub page: Number,
    #[serde(alias = "pageSize")]
    pub size: Number,
    #[schemars(with = "OneOf<Direction>")]
    #[serde(alias = "pageDirection")]
    pub direction: Text,
    #[serde(alias = "pageSortField")]
    pub sort_field: Text,
}

impl PaginationForm {
    /// Reads the paging. `default_field` and `default_direction` are the listing's default order.
    pub fn paging(&self, default_field: &str, default_direction: Direction) -> Result<Paging> {
        let direction = self.direction.choice("direction")?.unwrap_or(default_direction);
        let mut paging = read_paging(self.page, ("size", self.size), direction, &self.sort_field)?;
        paging.sort_field.get_or_insert_with(|| default_field.to_owned());
        if *paging.size.get_or_insert(MAX_PAGE_SIZE) > MAX_PAGE_SIZE {
            return Err(Error::Malformed(format!("size: a page holds at most {MAX_PAGE_SIZE} entries")));
        }
        Ok(paging)
    }
}

impl Object<PaginationForm> {
    /// Reads the field `pagination`. If it is absent, the result is the first page in the given default order.
    pub fn paging(&self, default_field: &str, default_direction: Direction) -> Result<Paging> {
        let paging = self.0.as_ref().unwrap_or(&PaginationForm::default()).paging(default_field, default_direction);
        paging.map_err(|error| error.within("pagination"))
    }

    /// Like [`Self::paging`], but a complete `listing` that names no page has all its entries in one answer. Between
    /// two pages, an entry that is registered again could be missed.
    pub fn paging_of(&self, listing: ListingForm, default_field: &str, default_direction: Direction) -> Result<Paging> {
        let paging = self.paging(default_field, default_direction)?;
        let is_whole = listing.complete.is_set() && self.0.is_none();
        Ok(Paging { size: paging.size.filter(|_| !is_whole), ..paging })
    }
}

/// A list of entries, or one page of it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct EntriesView<T> {
    pub entries: Vec<T>,
    /// The number of entries on all pages.
    pub count: usize,
}

impl<T> EntriesView<T> {
    /// Builds the answer for one page, converting each item with `view`.
    pub fn of_page<R>(page: Page<R>, view: impl FnMut(R) -> T) -> Self {
        Self { entries: page.items.into_iter().map(view).collect(), count: page.total }
    }
}

impl<T> FromIterator<T> for EntriesView<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let entries: Vec<T> = items.into_iter().collect();
        Self { count: entries.len(), entries }
    }
}
