//! Sorting and paging, done in memory so that both databases give the same order.

use std::cmp::Ordering;

use crate::record::Record;
use crate::{Error, Result, quoted};

/// A field that a listing can be sorted by: its name on the wire, and how it compares two records.
pub type SortField<T> = (&'static str, fn(&Record<T>, &Record<T>) -> Ordering);

/// The sort order of a listing: ascending or descending.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
pub enum Direction {
    Asc,
    Desc,
}

/// The page of a listing that a client asks for, and the order of that listing.
#[derive(Debug, Clone)]
pub struct Paging {
    /// The page number, counted from 0.
    pub page: usize,
    /// The number of items on a page. Without a size, the first page holds everything.
    pub size: Option<usize>,
    pub direction: Direction,
    /// The field to sort by, in any letter case. The default is `id`.
    pub sort_field: Option<String>,
}

/// One page of a sorted listing.
#[derive(Debug)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The number of items on all pages.
    pub total: usize,
}

impl<T> Page<T> {
    /// Returns a page of references to this page's items.
    pub fn by_ref(&self) -> Page<&T> {
        Page { items: self.items.iter().collect(), total: self.total }
    }
}

impl<T: Clone> Page<&T> {
    /// Returns a page of clones of the referenced items.
    pub fn cloned(self) -> Page<T> {
        Page { items: self.items.into_iter().cloned().collect(), total: self.total }
    }
}

impl Paging {
    /// Asks for all records on one page, in ascending order of `sort_field`.
    pub fn everything_by(sort_field: &str) -> Self {
        Self { page: 0, size: None, direction: Direction::Asc, sort_field: Some(sort_field.to_owned()) }
    }

    /// Sorts `records` and returns the requested page. Ties are broken by id.
    ///
    /// Every listing can be sorted by `id`, `createdAt` and `updatedAt`, and `fields` adds further sort fields. Any
    /// other sort field is an error.
    pub fn select<'a, T, R: AsRef<Record<T>>>(
        &self,
        records: impl IntoIterator<Item = &'a R>,
        fields: &[SortField<T>],
    ) -> Result<Page<&'a R>> {
        let common: [SortField<T>; 3] = [
            ("id", |a, b| a.id.cmp(&b.id)),
            ("createdAt", |a, b| a.created_at.cmp(&b.created_at)),
            ("updatedAt", |a, b| a.updated_at.cmp(&b.updated_at)),
        ];
        let known = || fields.iter().chain(&common);
        let wanted = self.sort_field.as_deref().unwrap_or("id");
        let (_, compare) = known().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).ok_or_else(|| {
            let names: Vec<_> = known().map(|(name, _)| *name).collect();
            Error::Invalid(format!("the sort field {} is not one of {}", quoted(wanted), names.join(", ")))
        })?;

        let mut sorted: Vec<&R> = records.into_iter().collect();
        sorted.sort_by(|a, b| {
            let (a, b) = (a.as_ref(), b.as_ref());
            compare(a, b).then(a.id.cmp(&b.id))
        });
        if self.direction == Direction::Desc {
            sorted.reverse();
        }
        let total = sorted.len();
        let size = self.size.unwrap_or(usize::MAX);
        Ok(Page { items: sorted.into_iter().skip(self.page.saturating_mul(size)).take(size).collect(), total })
    }
}

/// Compares two names alphabetically, ignoring ASCII letter case.
pub fn alphabetical(a: impl AsRef<str>, b: impl AsRef<str>) -> Ordering {
    let lower = |byte: u8| byte.to_ascii_lowercase();
    a.as_ref().bytes().map(lower).cmp(b.as_ref().bytes().map(lower))
}
