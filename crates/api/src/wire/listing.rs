//! The request fields that the listings of both generations share.

use fletch_model::paging::{Direction, Paging};
use fletch_model::time::{Period, Timestamp};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Flag, Number, Text};

/// The query parameters that Fletch adds to a manager's listings.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ListingForm {
    /// Set this to `false` to leave out the records that the bridge shows from the other generation.
    pub bridged: Flag,
    /// Set this to `true` to include the systems that have unregistered themselves, and all managed metadata. In
    /// Arrowhead 5, a request without `pagination` then gets every entry. A listing of event subscriptions then says
    /// how each was made.
    pub complete: Flag,
}

/// Reads the paging of a listing. The page and the size must be given together. A negative page means the first, and a
/// size below 1 means no limit. `size_field` is the generation's name for the size.
pub(crate) fn read_paging(
    page: Number,
    (size_field, size): (&str, Number),
    direction: Direction,
    sort: &Text,
) -> Result<Paging> {
    if page.given().is_some() != size.given().is_some() {
        return Err(Error::Malformed(format!("give page and {size_field} together, or neither")));
    }
    let positive = |number: Number| usize::try_from(number.given()?).ok().filter(|number| *number > 0);
    let sort_field = sort.given().map(str::to_owned);
    Ok(Paging { page: positive(page).unwrap_or(0), size: positive(size), direction, sort_field })
}

/// Reads a period from its two optional ends, each given with the name of its field. Fails if it ends before it starts.
pub(crate) fn read_period((from_field, from): (&str, &Text), (to_field, to): (&str, &Text)) -> Result<Period> {
    let from = from.optional(from_field, Timestamp::parse)?;
    let to = to.optional(to_field, Timestamp::parse)?;
    if from.zip(to).is_some_and(|(from, to)| to < from) {
        return Err(Error::Malformed(format!("{to_field} is earlier than {from_field}")));
    }
    Ok(Period { from, to })
}
