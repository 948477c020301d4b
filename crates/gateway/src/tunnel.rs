//! One end of a tunnel. A tunnel ends when it is closed, becomes idle, or loses the pairing, rule or standing that it
//! depends on.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use fletch_model::authorization::decision::Denied;
use fletch_model::authorization::rules::CloudIndex;
use fletch_model::identity::proof::Actor;
use fletch_model::identity::revocation::Holder;
use fletch_model::inter_cloud::tunnel::{TunnelEndpoint, TunnelId};
use fletch_server::http::Stream;
use fletch_server::{LiveStanding, OutgoingStream, StreamConnector};
use fletch_storage::Mirror;
use tokio::sync::{Semaphore, SemaphorePermit, watch};

use crate::Gateway;
use crate::pump::{Activity, Leg, pump};

/// The maximum number of consumer connections that one tunnel carries at a time.
pub const MAX_CONNECTIONS: usize = 32;
/// How often a tunnel's permission is checked. Data towards a provider is also checked chunk by chunk, so this check is
/// for the tunnels in which no such data flows.
const CHECK_EVERY: Duration = Duration::from_secs(1);

/// Which end of a tunnel this gateway holds: the consumer's entrance or the provider's exit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Entrance { port: u16 },
    Exit,
}

/// This gateway's end of one tunnel.
pub struct Tunnel {
    pub id: TunnelId,
    pub end: End,
    /// The neighbour, the consumer and the offer that the tunnel is for.
    pub endpoint: TunnelEndpoint,
    /// Connects to the next hop: the neighbour's gateway for an entrance, and the provider for an exit.
    pub next_hop: StreamConnector,
    pub activity: Activity,
    /// For an entrance, whether the exit has accepted its watching link.
    pub is_linked: watch::Sender<bool>,
    cloud_index: Arc<Mirror<CloudIndex>>,
    standing: LiveStanding,
    idle_timeout: Duration,
    connections: Semaphore,
    is_closed: watch::Sender<bool>,
}

impl Tunnel {
    pub fn new(gateway: &Gateway, id: TunnelId, end: End, endpoint: TunnelEndpoint, next_hop: StreamConnector) -> Self {
        // An exit needs one more permit, for the link that watches it.
        let connections = Semaphore::new(MAX_CONNECTIONS + usize::from(end == End::Exit));
        Self {
            id,
            end,
            endpoint,
            next_hop,
            activity: Activity::new(),
            is_linked: watch::Sender::new(false),
            cloud_index: gateway.cloud_index.clone(),
            standing: gateway.context.standing.clone(),
            idle_timeout: gateway.settings.tunnel_idle,
            connections,
            is_closed: watch::Sender::new(false),
        }
    }

    /// The port of an entrance. An exit has none.
    pub fn port(&self) -> Option<u16> {
        match self.end {
            End::Entrance { port } => Some(port),
            End::Exit => None,
        }
    }

    pub fn is_open(&self) -> bool {
        !*self.is_closed.borrow()
    }

    /// Closes the tunnel and all of its connections. Only the first call logs its `reason`.
    pub fn close(&self, reason: impl fmt::Display) {
        if !self.is_closed.send_replace(true) {
            log::info!("closed {self}: {reason}");
        }
    }

    /// Runs `work` until it finishes or the tunnel closes. Closing drops `work`, and with it its connections.
    pub async fn while_open(&self, work: impl Future<Output = ()>) {
        let mut is_closed = self.is_closed.subscribe();
        tokio::select! {
            biased;
            _ = is_closed.wait_for(|is_closed| *is_closed) => {}
            () = work => {}
        }
    }

    /// Checks the tunnel's pairing, rule and standing against every write acknowledged so far. Closes the tunnel if the
    /// check fails or cannot be made. Returns whether the tunnel is still open.
    pub async fn confirm(&self) -> bool {
        match self.cloud_index.fresh().await {
            Ok(cloud_index) if !self.endpoint.is_paired(&cloud_index) => self.close("the pairing has ended"),
            Ok(cloud_index) => self.decide(&cloud_index).unwrap_or_else(|denied| self.close(denied)),
            Err(error) => self.close(error),
        }
        self.is_open()
    }

    fn decide(&self, cloud_index: &CloudIndex) -> Result<(), Denied> {
        let standing = self.standing.as_last_confirmed();
        match self.end {
            End::Entrance { .. } => self.endpoint.check_entrance(&standing),
            End::Exit => self.endpoint.check_exit(&standing, cloud_index),
        }
    }

    /// Closes the tunnel when it becomes idle or loses its permission. Returns when the tunnel has closed.
    pub async fn supervise(&self) {
        let checking = async {
            while self.confirm().await {
                tokio::time::sleep(CHECK_EVERY).await;
            }
        };
        let idling = async {
            self.activity.idle_for(self.idle_timeout).await;
            self.close("it was idle");
        };
        tokio::join!(self.while_open(checking), self.while_open(idling));
    }

    /// Takes a permit for one more connection. Returns `None` if the tunnel is full or is no longer
    /// [allowed](Self::confirm).
    pub async fn admit(&self) -> Option<SemaphorePermit<'_>> {
        let permit = self
            .connections
            .try_acquire()
            .inspect_err(|_| log::info!("{self} has no capacity for another connection"))
            .ok()?;
        self.confirm().await.then_some(permit)
    }

    /// Whether the holder of a certificate is in good standing, as of the last [confirmation](Self::confirm).
    pub fn accepts(&self, holder: &Holder) -> bool {
        let admitted = self.standing.as_last_confirmed().admit(Actor::holding(holder.clone()));
        admitted.inspect_err(|denied| log::info!("refused '{}' at {self}: {denied}", holder.name)).is_ok()
    }

    /// Copies bytes both ways until both sides have finished, one side fails, the connection becomes idle, or `local`
    /// is revoked. `local` is the certificate holder on the side that is in this cloud.
    pub async fn carry(&self, consumer: Stream, provider: OutgoingStream, local: &Holder) {
        let mut consumer = Leg::new(consumer, |stream| stream.socket(), self.end == End::Exit);
        let mut provider = Leg::new(provider, |stream| stream.get_ref().0, self.end != End::Exit);
        let (from_consumer, to_consumer) = consumer.split();
        let (from_provider, to_provider) = provider.split();
        let activity = Activity::new();
        let record_and_check = || {
            activity.record();
            self.activity.record();
            self.accepts(local)
        };
        let both_ways = async {
            tokio::try_join!(
                pump(from_consumer, to_provider, async || self.confirm().await && record_and_check()),
                pump(from_provider, to_consumer, async || record_and_check()),
            )
        };
        tokio::select! {
            outcome = both_ways => {
                if let Err(error) = outcome {
                    log::debug!("a connection in {self} failed: {error}");
                }
            }
            () = activity.idle_for(self.idle_timeout) => {}
        }
    }
}

impl fmt::Display for Tunnel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let TunnelEndpoint { neighbour, consumer, offer } = &self.endpoint;
        let id = self.id;
        let consumer = &consumer.name;
        let provider = &offer.provider.name;
        let cloud = &neighbour.name;
        match self.end {
            End::Entrance { port } => {
                write!(f, "tunnel {id} from '{consumer}' (port {port}) to '{provider}' of {cloud}")
            }
            End::Exit => write!(f, "tunnel {id} from '{consumer}' of {cloud} to '{provider}'"),
        }
    }
}
