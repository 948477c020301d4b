//! Copies bytes between connections. Each direction has one buffer, and reads again only after that buffer has been
//! sent.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::net::sockopt::set_socket_linger;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

/// The size of a buffer in bytes, which is the most that one TLS record holds.
const BUFFER_SIZE: usize = 16 << 10;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// One of the two connections that a gateway joins. Unless all data was sent on it, the connection ends with a TCP
/// reset, because many programs take a normal close for the end of the data.
pub struct Leg<S> {
    stream: S,
    socket: fn(&S) -> &TcpStream,
    is_link: bool,
    is_complete: bool,
}

/// The reading half of a [`Leg`].
pub struct Source<'a, S> {
    half: ReadHalf<&'a mut S>,
    is_link: bool,
}

/// The writing half of a [`Leg`].
pub struct Sink<'a, S> {
    half: WriteHalf<&'a mut S>,
    is_complete: &'a mut bool,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Leg<S> {
    /// Wraps `stream`. `socket` returns the TCP socket under it, and `is_link` says whether its peer is another
    /// gateway.
    pub fn new(stream: S, socket: fn(&S) -> &TcpStream, is_link: bool) -> Self {
        Self { stream, socket, is_link, is_complete: false }
    }

    pub fn split(&mut self) -> (Source<'_, S>, Sink<'_, S>) {
        let (reading, writing) = tokio::io::split(&mut self.stream);
        (Source { half: reading, is_link: self.is_link }, Sink { half: writing, is_complete: &mut self.is_complete })
    }
}

impl<S> Drop for Leg<S> {
    fn drop(&mut self) {
        if !self.is_complete {
            set_socket_linger((self.socket)(&self.stream), Some(Duration::ZERO)).ok();
        }
    }
}

/// Copies data from `from` to `to` until the end of the stream, and then shuts `to` down. `may_pass` is asked before
/// each chunk is written. If it returns false, the copy fails with `PermissionDenied`.
pub async fn pump(
    mut from: Source<'_, impl AsyncRead + Unpin>,
    mut to: Sink<'_, impl AsyncWrite + Unpin>,
    may_pass: impl AsyncFn() -> bool,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER_SIZE];
    loop {
        let length = match from.half.read(&mut buffer).await {
            // Many small servers close their socket without ending TLS first. A gateway does so only when it aborts.
            Err(error) if error.kind() == ErrorKind::UnexpectedEof && !from.is_link => 0,
            outcome => outcome?,
        };
        if length == 0 {
            to.half.shutdown().await?;
            *to.is_complete = true;
            return Ok(());
        }
        if !may_pass().await {
            return Err(ErrorKind::PermissionDenied.into());
        }
        to.half.write_all(&buffer[..length]).await?;
        to.half.flush().await?;
    }
}

/// The time of the last activity on a tunnel or connection, for idle timeouts.
pub struct Activity(Mutex<Instant>);

impl Activity {
    pub fn new() -> Self {
        Self(Mutex::new(Instant::now()))
    }

    /// Records activity at the present time.
    pub fn record(&self) {
        *self.0.lock() = Instant::now();
    }

    /// Returns once there has been no activity for `timeout`.
    pub async fn idle_for(&self, timeout: Duration) {
        let left = || timeout.checked_sub(self.0.lock().elapsed());
        while let Some(left) = left() {
            tokio::time::sleep(left).await;
        }
    }
}

/// A TCP listener that limits the number of connections whose peer is not identified yet. Further connections wait in
/// the kernel's queue.
pub struct Listener {
    socket: TcpListener,
    unidentified: Arc<Semaphore>,
}

impl Listener {
    /// Wraps a bound listener, allowing `max_unidentified` unidentified connections at a time.
    pub fn new(bound: std::net::TcpListener, max_unidentified: usize) -> io::Result<Self> {
        bound.set_nonblocking(true)?;
        Ok(Self { socket: TcpListener::from_std(bound)?, unidentified: Arc::new(Semaphore::new(max_unidentified)) })
    }

    /// Accepts the next connection. Hold the permit until the peer is identified. A failure, such as running out of
    /// file descriptors, is temporary, so it is logged and retried.
    pub async fn next(&self) -> (TcpStream, OwnedSemaphorePermit) {
        let handshake_permit = self.unidentified.clone().acquire_owned().await.expect("the semaphore is never closed");
        loop {
            match self.socket.accept().await {
                Ok((socket, _)) => return (socket, handshake_permit),
                Err(error) => log::warn!("cannot accept a connection: {error}"),
            }
            tokio::time::sleep(ACCEPT_PAUSE).await;
        }
    }
}
