//! A large response counts against its client's quota until it is sent, so that a client that does not read cannot fill
//! the server's memory.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use actix_web::HttpResponse;
use actix_web::body::{BodySize, BoxBody, MessageBody};
use actix_web::web::Bytes;

use super::quota::{Account, Charge, Resource};

/// The size in bytes of the chunks in which a large response is handed to the server. The server asks for the next
/// chunk when it has buffer space. A response up to this size is not charged.
const CHUNK_SIZE: usize = 64 << 10;

/// Charges the body of a large response to `account` until the body has been sent.
pub(crate) fn charged_to(account: &Arc<Account>, response: HttpResponse) -> HttpResponse {
    if !matches!(response.body().size(), BodySize::Sized(size) if size > CHUNK_SIZE as u64) {
        return response;
    }
    response.map_body(|_, body| match body.try_into_bytes() {
        Ok(rest) => BoxBody::new(Outgoing { _charge: account.hold(Resource::ResponseBytes, rest.len()), rest }),
        Err(body) => body,
    })
}

struct Outgoing {
    rest: Bytes,
    _charge: Charge,
}

impl MessageBody for Outgoing {
    type Error = Infallible;

    fn size(&self) -> BodySize {
        self.rest.size()
    }

    fn poll_next(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Bytes, Infallible>>> {
        let length = self.rest.len().min(CHUNK_SIZE);
        Poll::Ready((length > 0).then(|| Ok(self.rest.split_to(length))))
    }
}
