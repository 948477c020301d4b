//! A cloud that has accepted the operator.

use std::ops::Deref;

use anyhow::bail;
use fletch_api::operation::Body;
use fletch_api::v5::login::SessionForm;
use fletch_api::v5::operations::authentication::CLOSE_SESSION;
use fletch_client::{Client, PreparedCall};
use fletch_model::names::Generation;

/// A client for a cloud that has accepted the operator in at least one generation.
pub struct Cloud {
    client: Client,
    /// The generation that is left out, if any.
    left_out: Option<LeftOut>,
    /// The token of the session that was opened for this client, if any.
    session: Option<String>,
}

/// A generation that a command does not work on.
pub(crate) struct LeftOut {
    pub generation: Generation,
    /// Why the cloud refuses the operator in that generation. This is `None` if the cloud does not have the generation,
    /// as a Java cloud does not, or if the operator has asked to leave it out.
    pub refusal: Option<String>,
}

impl Cloud {
    pub(crate) fn new(client: Client, left_out: Option<LeftOut>, session: Option<String>) -> Self {
        Self { client, left_out, session }
    }

    /// Whether commands work on `generation` in this cloud.
    pub fn serves(&self, generation: Generation) -> bool {
        self.left_out.as_ref().is_none_or(|left_out| left_out.generation != generation)
    }

    /// Fails if the cloud has a generation that refuses this operator. A command that concerns both generations has
    /// then done only part of its job.
    pub fn require_whole(&self) -> anyhow::Result<()> {
        let Some(LeftOut { generation, refusal: Some(refusal) }) = &self.left_out else { return Ok(()) };
        let other = generation.other().number();
        bail!(
            "{generation} refuses this operator ({refusal}); to work on the other generation alone, add --generation {other}"
        )
    }

    /// Closes the session that was opened for this client. If that fails, the session ends by itself.
    pub async fn log_out(&self) {
        if let Some(token) = &self.session {
            _ = self.call(&CLOSE_SESSION, &Body(SessionForm { token: token.as_str().into() })).await;
        }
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
