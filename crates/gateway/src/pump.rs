//! Moving bytes. A connection holds one buffer for each direction, and reads on only when that has been sent.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::net::sockopt::set_socket_linger;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

/// The most that one TLS record holds.
const BUFFER: usize = 16 << 10;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// One of the two connections that a gateway joins. Unless all was sent on it, it ends with a reset, because many
/// programs take any other close for the end of the data.
pub struct Leg<S> {
    stream: S,
    socket: fn(&S) -> &TcpStream,
    is_link: bool,
    is_complete: bool,
}

pub struct Source<'a, S> {
    half: ReadHalf<&'a mut S>,
    is_link: bool,
}

pub struct Sink<'a, S> {
    half: WriteHalf<&'a mut S>,
    is_complete: &'a mut bool,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Leg<S> {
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

/// Sends on all that arrives, each piece only if `may_pass` says so then, and passes the end on too.
pub async fn pump(
    mut from: Source<'_, impl AsyncRead + Unpin>,
    mut to: Sink<'_, impl AsyncWrite + Unpin>,
    may_pass: impl AsyncFn() -> bool,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER];
    loop {
        let length = match from.half.read(&mut buffer).await {
            // Many small servers close their socket without ending TLS first. A gateway does so only if it broke off.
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

/// When something last happened.
pub struct Activity(Mutex<Instant>);

impl Activity {
    pub fn new() -> Self {
        Self(Mutex::new(Instant::now()))
    }

    pub fn note(&self) {
        *self.0.lock() = Instant::now();
    }

    /// Returns once nothing has happened for this long.
    pub async fn idle_for(&self, limit: Duration) {
        let left = || limit.checked_sub(self.0.lock().elapsed());
        while let Some(left) = left() {
            tokio::time::sleep(left).await;
        }
    }
}

/// Accepts only so many callers that are not identified yet. The others wait in the kernel's queue.
pub struct Listener {
    socket: TcpListener,
    strangers: Arc<Semaphore>,
}

impl Listener {
    pub fn new(bound: std::net::TcpListener, most_strangers: usize) -> io::Result<Self> {
        bound.set_nonblocking(true)?;
        Ok(Self { socket: TcpListener::from_std(bound)?, strangers: Arc::new(Semaphore::new(most_strangers)) })
    }

    /// The permit is to be held until the caller is identified. A failure, such as having no file left to open, passes
    /// with time.
    pub async fn next(&self) -> (TcpStream, OwnedSemaphorePermit) {
        let stranger = self.strangers.clone().acquire_owned().await.expect("the semaphore is never closed");
        loop {
            match self.socket.accept().await {
                Ok((socket, _)) => return (socket, stranger),
                Err(error) => log::warn!("cannot accept a connection: {error}"),
            }
            tokio::time::sleep(ACCEPT_PAUSE).await;
        }
    }
}
