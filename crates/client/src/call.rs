//! A request that is encoded for one operation.

use fletch_api::operation::{Endpoint, Operation, RawRequest, Request};

use crate::{Error, Result};

/// A call of an operation, encoded and ready for [`Client::send`](crate::Client::send). Calls of different operations
/// have this one type, so they can be collected in a list and sent later.
#[derive(Clone)]
pub struct PreparedCall {
    pub(crate) endpoint: Endpoint,
    /// The path and the query string.
    pub(crate) target: String,
    /// The JSON body, which is empty if the request has none.
    pub(crate) body: Vec<u8>,
}

impl PreparedCall {
    /// Encodes `request` for `operation`. Fails if a value cannot be written, such as an empty name in the path.
    pub fn new<Req: Request, Res>(operation: &Operation<Req, Res>, request: &Req) -> Result<Self> {
        let raw = RawRequest::of(request).map_err(Error::Unwritable)?;
        let target = raw.target(&operation.endpoint).map_err(Error::Unwritable)?;
        Ok(Self { endpoint: operation.endpoint, target, body: raw.body.into_owned() })
    }

    /// The path of the request, without its query string.
    pub(crate) fn path(&self) -> &str {
        self.target.split_once('?').map_or(&self.target, |(path, _)| path)
    }
}
