//! Moving bytes. A connection holds one buffer for each direction, and reads on only when that has been sent.

use std::io::{self, ErrorKind};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::Instant;

/// The most that one TLS record holds.
const BUFFER: usize = 16 << 10;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Sends on all that arrives, each piece only if `may_pass` says so then, and passes the end on too.
pub async fn pump(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    may_pass: impl AsyncFn() -> bool,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER];
    loop {
        let length = match from.read(&mut buffer).await {
            // Many small servers close their socket without ending TLS first.
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => 0,
            outcome => outcome?,
        };
        if length == 0 {
            return to.shutdown().await;
        }
        if !may_pass().await {
            return Err(ErrorKind::PermissionDenied.into());
        }
        to.write_all(&buffer[..length]).await?;
        to.flush().await?;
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

pub struct Listener(TcpListener);

impl Listener {
    pub fn new(bound: std::net::TcpListener) -> io::Result<Self> {
        bound.set_nonblocking(true)?;
        TcpListener::from_std(bound).map(Self)
    }

    /// A failure, such as having no file left to open, passes with time.
    pub async fn next(&self) -> TcpStream {
        loop {
            match self.0.accept().await {
                Ok((socket, _)) => return socket,
                Err(error) => log::warn!("cannot accept a connection: {error}"),
            }
            tokio::time::sleep(ACCEPT_PAUSE).await;
        }
    }
}
