//! Posts events to one subscriber, each once. One that has a key is never called in the clear.

use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Bytes;
use anyhow::{Context as _, ensure};
use fletch_model::decision::Actor;
use fletch_model::record::Shared;
use fletch_model::registry::System;
use fletch_plumbing::{LiveProtection, LiveStanding, Protection, key_holder_client_builder, plain_client_builder};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Url};

/// An answer is read only so that its connection can be used again. A longer one is not worth that.
const LONGEST_ANSWER: usize = 64 << 10;

#[derive(Clone)]
pub struct Courier {
    protection: LiveProtection,
    standing: LiveStanding,
    time_limit: Duration,
    known: Option<Route>,
}

/// The way to a subscriber, for as long as its record and the service's protection stay the same.
#[derive(Clone)]
struct Route {
    subscriber: Shared<System>,
    protection: Arc<Protection>,
    client: Client,
    origin: Url,
}

impl Courier {
    pub fn new(protection: LiveProtection, standing: LiveStanding, time_limit: Duration) -> Self {
        Self { protection, standing, time_limit, known: None }
    }

    pub async fn deliver(&mut self, subscriber: &Shared<System>, path: &str, body: Bytes) -> anyhow::Result<()> {
        self.standing.as_last_confirmed().admit(Actor::named(&subscriber.name))?;
        let protection = self.protection.now();
        let holds =
            |route: &Route| route.subscriber.value == subscriber.value && Arc::ptr_eq(&route.protection, &protection);
        let route = self.known.take().filter(holds).map_or_else(|| self.route_to(subscriber, protection), Ok)?;
        let Route { client, origin, .. } = self.known.insert(route);
        let mut url = origin.clone();
        // Whatever the text holds, it is escaped and stays the path.
        url.set_path(path);
        let mut answer = client.post(url).header(CONTENT_TYPE, "application/json").body(body).send().await?;
        let mut length = 0;
        while length <= LONGEST_ANSWER
            && let Ok(Some(chunk)) = answer.chunk().await
        {
            length += chunk.len();
        }
        ensure!(answer.status().is_success(), "it answered {}", answer.status());
        Ok(())
    }

    fn route_to(&self, subscriber: &Shared<System>, protection: Arc<Protection>) -> anyhow::Result<Route> {
        let (address, port) = subscriber.endpoint().context("it has no address")?;
        let (scheme, builder) = if subscriber.has_public_key() {
            ("https", key_holder_client_builder(&protection, subscriber)?)
        } else {
            ("http", plain_client_builder()?)
        };
        Ok(Route {
            subscriber: subscriber.clone(),
            protection,
            // A small device takes seconds for a handshake, which counts as connecting.
            client: builder.connect_timeout(self.time_limit).timeout(self.time_limit).build()?,
            origin: format!("{scheme}://{}", address.with_port(port)).parse()?,
        })
    }
}
