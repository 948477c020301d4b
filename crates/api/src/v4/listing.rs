//! The query parameters and the answer that all of 4.6's listings share.

use fletch_model::Result;
use fletch_model::paging::{Direction, Page, Paging};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::listing::read_paging;
use crate::wire::schema::OneOf;
use crate::wire::{Number, Text};

/// The query parameters that page and sort a listing. Give `page` and `item_per_page` together, or neither.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PagingForm {
    pub page: Number,
    pub item_per_page: Number,
    #[schemars(with = "OneOf<Direction>")]
    pub direction: Text,
    pub sort_field: Text,
}

impl PagingForm {
    /// Reads the paging. The default direction is ascending.
    pub fn paging(&self) -> Result<Paging> {
        let direction = self.direction.choice("direction")?.unwrap_or(Direction::Asc);
        read_paging(self.page, ("item_per_page", self.item_per_page), direction, &self.sort_field)
    }
}

/// A list of items, or one page of it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct ListView<T> {
    pub data: Vec<T>,
    /// The number of items on all pages.
    pub count: usize,
}

impl<T> ListView<T> {
    /// Builds the answer from the items to show and the `count` of items on all pages.
    pub fn new(data: impl IntoIterator<Item = T>, count: usize) -> Self {
        Self { data: data.into_iter().collect(), count }
    }

    /// Builds the answer for one page, converting each item with `view`.
    pub fn of_page<R>(page: Page<R>, view: impl FnMut(R) -> T) -> Self {
        Self::new(page.items.into_iter().map(view), page.total)
    }
}

impl<T> FromIterator<T> for ListView<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let data: Vec<T> = items.into_iter().collect();
        Self { count: data.len(), data }
    }
}
