//! Reading Arrowhead 5's listings page by page, and writing its records in batches.

use fletch_api::operation::{Body, Operation, Request, Response};
use fletch_api::v5::listing::{EntriesView, MAX_PAGE_SIZE, PaginationForm};
use fletch_api::wire::{List, Object};
use fletch_client::{Client, PreparedCall, Result};

/// The maximum number of records that one call writes, and of names in one filter.
pub(crate) const BATCH_SIZE: usize = 100;

/// Fetches every page of `listing`, and returns all entries. `request` builds the request for one page.
pub async fn all_pages<Req: Request, View>(
    cloud: &Client,
    listing: &Operation<Req, EntriesView<View>>,
    request: impl Fn(PaginationForm) -> Req,
) -> Result<Vec<View>>
where
    EntriesView<View>: Response,
{
    let mut all = Vec::new();
    for page in 0_i64.. {
        let pagination = PaginationForm {
            page: page.into(),
            size: (MAX_PAGE_SIZE as i64).into(),
            direction: "ASC".into(),
            sort_field: "id".into(),
        };
        let entries = cloud.call(listing, &request(pagination)).await?.entries;
        let is_last_page = entries.len() < MAX_PAGE_SIZE;
        all.extend(entries);
        if is_last_page {
            break;
        }
    }
    Ok(all)
}

/// Splits `forms` into batches, and prepares a call of `operation` for each. `body` builds the body from a batch.
pub(crate) fn in_batches<Form: Clone, BatchForm, Res>(
    operation: &Operation<Body<BatchForm>, Res>,
    forms: impl Iterator<Item = Form>,
    body: impl Fn(List<Object<Form>>) -> BatchForm,
) -> Result<Vec<PreparedCall>>
where
    Body<BatchForm>: Request,
{
    let call = |batch: &[Form]| PreparedCall::new(operation, &Body(body(batch.iter().cloned().collect())));
    Vec::from_iter(forms).chunks(BATCH_SIZE).map(call).collect()
}
