//! The ids that follow one request through the services and their logs, and the calls that it has made to them.

use std::sync::Arc;

use actix_web::HttpRequest;
use parking_lot::Mutex;

use crate::caller::header;
use crate::timing::CallTiming;

/// The header that carries a request's id, in requests and in responses.
pub(crate) const REQUEST_ID_HEADER: &str = "x-request-id";
/// The headers of W3C Trace Context.
const TRACEPARENT_HEADER: &str = "traceparent";
const TRACESTATE_HEADER: &str = "tracestate";

/// The length of `tracestate` that the standard asks a service to pass on at least.
const MAX_TRACESTATE_LENGTH: usize = 512;
/// The most calls that are remembered for one request, so that its timing fits into a header.
const MAX_CALLS: usize = 16;

tokio::task_local! {
    static CURRENT: Arc<Trace>;
}

/// What identifies one request. Fletch records no spans, so it passes the client's trace context on unchanged.
pub(crate) struct Trace {
    request_id: String,
    traceparent: Option<String>,
    tracestate: Option<String>,
    calls: Mutex<Vec<CallTiming>>,
}

impl Trace {
    /// Reads the ids from the request's headers, and ignores those that are malformed. A request's id has 1 to 64
    /// letters, digits and dashes. A request without one gets a random id.
    pub fn of(request: &HttpRequest) -> Arc<Self> {
        let is_plain = |id: &&str| {
            (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let request_id = header(request, REQUEST_ID_HEADER).filter(is_plain);
        let traceparent = header(request, TRACEPARENT_HEADER).and_then(known_fields);
        let tracestate = traceparent.and_then(|_| header(request, TRACESTATE_HEADER));
        Arc::new(Self {
            request_id: request_id.map_or_else(|| format!("{:016x}", fastrand::u64(..)), str::to_owned),
            traceparent: traceparent.map(str::to_owned),
            tracestate: tracestate.filter(|state| state.len() <= MAX_TRACESTATE_LENGTH).map(str::to_owned),
            calls: Mutex::default(),
        })
    }

    /// The trace of the request that the current task is handling, if any.
    pub fn current() -> Option<Arc<Self>> {
        CURRENT.try_with(Arc::clone).ok()
    }

    /// Makes this the [current](Self::current) trace while `work` runs.
    pub fn scope<F: Future>(self: Arc<Self>, work: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, work)
    }

    pub fn request_id(&self) -> &str {
        &self.request_id
    }

    pub fn traceparent(&self) -> Option<&str> {
        self.traceparent.as_deref()
    }

    /// The part of `traceparent` that all spans of a trace share.
    pub fn trace_id(&self) -> Option<&str> {
        self.traceparent()?.split('-').nth(1)
    }

    /// The headers that pass the ids on to another service.
    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let all = [
            (REQUEST_ID_HEADER, Some(self.request_id())),
            (TRACEPARENT_HEADER, self.traceparent()),
            (TRACESTATE_HEADER, self.tracestate.as_deref()),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    /// Remembers a call that the request has made to another service.
    pub fn add_call(&self, call: CallTiming) {
        let mut calls = self.calls.lock();
        if calls.len() < MAX_CALLS {
            calls.push(call);
        }
    }

    pub fn take_calls(&self) -> Vec<CallTiming> {
        std::mem::take(&mut self.calls.lock())
    }
}

/// Returns the version, trace id, parent id and flags of a valid `traceparent`. A version after 00 may have more fields.
fn known_fields(traceparent: &str) -> Option<&str> {
    let (known, rest) = traceparent.split_at_checked(55)?;
    let [version, trace_id, parent_id, flags] = Vec::from_iter(known.split('-'))[..] else { return None };
    let is_hex = |field: &str, length| {
        field.len() == length && field.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
    };
    let is_id = |field: &str, length| is_hex(field, length) && field.bytes().any(|byte| byte != b'0');
    let has_valid_fields =
        is_hex(version, 2) && version != "ff" && is_id(trace_id, 32) && is_id(parent_id, 16) && is_hex(flags, 2);
    let has_valid_end = rest.is_empty() || (version != "00" && rest.starts_with('-'));
    (has_valid_fields && has_valid_end).then_some(known)
}

#[cfg(test)]
mod tests {
    use super::*;

    const VALID: &str = "00-5d1c0a77e3b94f0c9a2e6b8d4c7f1a30-8c3e5a1b9d2f4067-01";

    #[test]
    fn only_a_well_formed_traceparent_is_taken() {
        assert_eq!(known_fields(VALID), Some(VALID));
        let later_version = VALID.replacen("00", "01", 1);
        assert_eq!(known_fields(&format!("{later_version}-more")), Some(&*later_version));
        for malformed in [
            String::new(),
            VALID.to_uppercase(),
            format!("{VALID}-more"),
            format!("{later_version}more"),
            VALID.replacen("00", "ff", 1),
            VALID.replace("5d1c0a77e3b94f0c9a2e6b8d4c7f1a30", &"0".repeat(32)),
            VALID.replace("8c3e5a1b9d2f4067", &"0".repeat(16)),
        ] {
            assert_eq!(known_fields(&malformed), None, "{malformed}");
        }
    }

    #[test]
    fn no_foreign_character_reaches_the_log() {
        for position in 0..VALID.len() {
            for foreign in ["]", " ", "g", "é"] {
                let mut changed = VALID.to_owned();
                changed.replace_range(position..=position, foreign);
                assert_eq!(known_fields(&changed), None, "{changed}");
            }
        }
    }
}
