//! Posts events to one subscriber.
//!
//! A subscriber is called over mutual TLS, and must present a certificate of this cloud with its name. The exception is
//! a subscriber that has no key and is at an address that plain HTTP may reach.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use fletch_client::tls::{client_builder, key_holder_client_builder};
use fletch_model::events::ResolvedSubscription;
use fletch_model::names::Generation::V4;
use fletch_model::record::Shared;
use fletch_model::registry::System;
use fletch_server::{Callback, CallbackHost, Context, PlainHttp, TlsIdentity};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, StatusCode};

/// How much of a response body is read. The body is read only so that the connection can be reused, and a longer one is
/// not worth that.
const MAX_ANSWER_BYTES: usize = 64 << 10;
const MAX_CAUSE_CHARS: usize = 300;

/// The HTTP client with which a worker posts events to its subscriber.
pub struct DeliveryClient<'a> {
    context: &'a Context,
    timeout: Duration,
    route: Option<Route>,
}

/// The client for a subscriber, together with the inputs that it was built from. A change in any of them needs a new
/// route.
struct Route {
    subscriber: Shared<System>,
    subscribed_with_key: bool,
    tls_identity: Arc<TlsIdentity>,
    callback: Callback,
    /// Text that is appended to the cause of a failure, to explain why TLS was used.
    hint: &'static str,
}

impl<'a> DeliveryClient<'a> {
    pub fn new(context: &'a Context, timeout: Duration) -> Self {
        Self { context, timeout, route: None }
    }

    /// Posts one event and returns the subscriber's status code. An error is one line of text for the operator. After
    /// an error, the next call resolves the subscriber's address again.
    pub async fn post(&mut self, to: &ResolvedSubscription, body: Vec<u8>) -> Result<StatusCode, String> {
        let tls_identity = self.context.tls_identity.now();
        let route = match self.route.take() {
            Some(route) if route.leads_to(to, &tls_identity) => route,
            _ => self.find_route(to, tls_identity).await.map_err(|error| describe(&error))?,
        };
        let request = route.callback.request(Method::POST, &to.subscription.notify_uri, None);
        let sent = request.header(CONTENT_TYPE, "application/json").body(body).send().await;
        let mut answer = sent.map_err(|error| describe(&error.into()) + route.hint)?;
        let mut length = 0;
        while length <= MAX_ANSWER_BYTES
            && let Ok(Some(chunk)) = answer.chunk().await
        {
            length += chunk.len();
        }
        self.route = Some(route);
        Ok(answer.status())
    }

    async fn find_route(&self, to: &ResolvedSubscription, tls_identity: Arc<TlsIdentity>) -> anyhow::Result<Route> {
        let subscriber = to.subscriber.clone();
        let subscribed_with_key = to.subscription.has_key;
        let endpoint = subscriber.endpoint().context("the subscriber has no address")?;
        let host = CallbackHost::resolve(&self.context.settings, V4, endpoint, self.timeout).await?;
        let transport = tls_identity.transport();
        let over_tls_by_name = || host.over_tls(client_builder(&transport, subscriber.name.as_str())?);
        let (callback, hint) = if subscriber.has_public_key() {
            (host.over_tls(key_holder_client_builder(&transport, &subscriber)?)?, "")
        } else if subscribed_with_key && self.context.is_secure() {
            (over_tls_by_name()?, " (it is called over TLS, because it subscribed with a key)")
        } else if let Some(plain) = host.over_plain_http(PlainHttp::ToLoopback)? {
            (plain, "")
        } else {
            (over_tls_by_name()?, " (it is called over TLS, because --allow-plain-http does not cover its address)")
        };
        Ok(Route { subscriber, subscribed_with_key, tls_identity, callback, hint })
    }
}

impl Route {
    fn leads_to(&self, to: &ResolvedSubscription, tls_identity: &Arc<TlsIdentity>) -> bool {
        self.subscriber.value == to.subscriber.value
            && self.subscribed_with_key == to.subscription.has_key
            && Arc::ptr_eq(&self.tls_identity, tls_identity)
    }
}

/// Returns the root cause, shortened and without control characters. The text is stored, and may quote an untrusted
/// certificate.
fn describe(error: &anyhow::Error) -> String {
    error.root_cause().to_string().chars().filter(|c| !c.is_control()).take(MAX_CAUSE_CHARS).collect()
}
