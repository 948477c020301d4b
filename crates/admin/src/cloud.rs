//! A cloud that has accepted the operator.

use std::ops::Deref;

use fletch_client::Client;
use fletch_model::names::Generation;

/// A client for a cloud that has accepted the operator in at least one generation.
pub struct Cloud {
    client: Client,
    /// The only generation that this operator can manage, or `None` for both. A Java cloud has one generation, and an
    /// imported operator's certificate is accepted only by 4.6.
    only: Option<Generation>,
}

impl Cloud {
    pub(crate) fn new(client: Client, only: Option<Generation>) -> Self {
        Self { client, only }
    }

    /// Whether the cloud lets this operator manage `generation`.
    pub fn serves(&self, generation: Generation) -> bool {
        self.only.is_none_or(|only| only == generation)
    }

    /// Returns the path prefix at which this operator reaches the authorization management routes that both generations
    /// have.
    pub(crate) fn authorization_management(&self) -> &'static str {
        if self.serves(Generation::V4) { "/authorization/mgmt" } else { "/consumerauthorization/authorization/mgmt" }
    }
}

impl Deref for Cloud {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
