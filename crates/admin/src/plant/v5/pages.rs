//! Reading all entries of an Arrowhead 5 listing while its records come and go.

use fletch_api::operation::{Operation, Request, Response};
use fletch_api::v5::listing::{EntriesView, PaginationForm};
use fletch_api::wire::Object;
use fletch_client::{Client, Result};

/// Fetches all entries of `listing`. `request` builds the request for a pagination, which may be absent.
///
/// A listing that does not fit into one answer is read by id, from its last page to its first. A deletion moves the
/// later records towards the first page, so none that stays is missed. One may be returned twice.
pub async fn all_entries<Req: Request, View>(
    cloud: &Client,
    listing: &Operation<Req, EntriesView<View>>,
    request: impl Fn(Object<PaginationForm>) -> Req,
) -> Result<Vec<View>>
where
    EntriesView<View>: Response,
{
    let EntriesView { entries, count } = cloud.call(listing, &request(Object::default())).await?;
    if entries.len() >= count {
        return Ok(entries);
    }
    // A Java cloud can be set to smaller pages, and its first answer is as large as they may be.
    let size = entries.len().max(1);
    let mut all = Vec::new();
    for page in (0..count.div_ceil(size)).rev() {
        let pagination = PaginationForm {
            page: (page as i64).into(),
            size: (size as i64).into(),
            direction: "ASC".into(),
            sort_field: "id".into(),
        };
        all.extend(cloud.call(listing, &request(pagination.into())).await?.entries);
    }
    Ok(all)
}
