//! The query parameters and the answer that all of 4.6's listings share.

use serde::{Deserialize, Serialize};

use crate::paging::{Direction, Page, Paging};
use crate::wire::{Number, Text};
use crate::{Error, Result};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct PagingForm {
    page: Number,
    item_per_page: Number,
    direction: Text,
    sort_field: Text,
}

impl PagingForm {
    /// A negative page is the first, and a size below 1 is everything.
    pub fn paging(&self) -> Result<Paging> {
        if self.page.given().is_some() != self.item_per_page.given().is_some() {
            return Err(Error::Malformed("give page and item_per_page together, or neither".into()));
        }
        let positive = |number: Number| usize::try_from(number.given()?).ok().filter(|number| *number > 0);
        Ok(Paging {
            page: positive(self.page).unwrap_or(0),
            size: positive(self.item_per_page),
            direction: self.direction.choice("direction")?.unwrap_or(Direction::Asc),
            sort_field: self.sort_field.given().map(str::to_owned),
        })
    }
}

#[derive(Serialize)]
pub struct ListView<T> {
    data: Vec<T>,
    /// The number of items on all pages.
    count: usize,
}

impl<T> ListView<T> {
    pub fn new(data: impl IntoIterator<Item = T>, count: usize) -> Self {
        Self { data: data.into_iter().collect(), count }
    }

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
