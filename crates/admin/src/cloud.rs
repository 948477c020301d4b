//! A cloud that has accepted the operator.

use std::ops::Deref;

use fletch_client::{Client, PreparedCall};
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

    /// Chooses between the two generations' versions of one operation: 4.6's, unless this operator cannot manage 4.6.
    pub(crate) fn served_operation<T>(&self, v4: T, v5: T) -> T {
        if self.serves(Generation::V4) { v4 } else { v5 }
    }

    /// Sends `calls` one after another, and stops at the first failure.
    pub(crate) async fn send_all(&self, calls: &[PreparedCall]) -> fletch_client::Result<()> {
        for call in calls {
            self.send(call).await?;
        }
        Ok(())
    }
}

impl Deref for Cloud {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
