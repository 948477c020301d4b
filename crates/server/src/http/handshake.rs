//! Accepting a connection, and finding out why a TLS handshake has failed.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::LazyLock;

use openssl::ssl::Ssl;
use openssl::x509::X509VerifyResult;
use prometheus_client::metrics::counter::Counter;
use strum::VariantNames;
use tokio::net::TcpStream;
use tokio::time::error::Elapsed;
use tokio_openssl::SslStream;

use super::{STALL_TIMEOUT, Stream, Tls};
use crate::metrics::{ByLabel, counters_by};

/// The failed handshakes on all ports of this process.
pub(crate) static FAILURES: LazyLock<ByLabel<Counter>> = LazyLock::new(|| counters_by("reason", Failure::VARIANTS));

/// The kinds of failed handshake that the metrics tell apart.
#[derive(Clone, Copy, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
enum Failure {
    /// The client has not finished in time.
    Timeout,
    PlainHttp,
    /// The client has ended the handshake, as it does when it does not trust the server.
    Aborted,
    /// The client has no version or cipher in common with the server, or does not speak TLS.
    Protocol,
    /// The handshake is complete, but the client's certificate has expired or is not from this cloud.
    UntrustedCertificate,
}

/// Sets up an accepted socket and, if `tls` is given, performs the handshake. The reason for a failed handshake is
/// logged, because it cannot be sent to the client.
pub async fn accept(socket: TcpStream, tls: Option<Tls>) -> Result<(Stream, Option<SocketAddr>), ()> {
    let peer = socket.peer_addr().map_err(drop)?;
    set_socket_options(&socket).map_err(drop)?;
    let Some(tls) = tls else { return Ok((Box::new(socket), Some(peer))) };
    let handshake = async {
        // A port probe connects and closes without sending anything, which is not worth logging.
        if socket.peek(&mut [0]).await.unwrap_or(0) == 0 {
            return Ok(None);
        }
        let mut stream = SslStream::new(Ssl::new(tls.acceptor.get()?.context())?, socket)?;
        Pin::new(&mut stream).accept().await?;
        anyhow::Ok(Some(stream))
    };
    let outcome = tokio::time::timeout(STALL_TIMEOUT, handshake).await.unwrap_or_else(|stalled| Err(stalled.into()));
    let report = |error| {
        let (failure, reason) = diagnose(&error);
        failure.count();
        log::info!("no TLS connection with {peer}: {reason}");
    };
    let stream = outcome.map_err(report)?.ok_or(())?;
    if tls.counts_untrusted && stream.ssl().verify_result() != X509VerifyResult::OK {
        Failure::UntrustedCertificate.count();
    }
    Ok((Box::new(stream), Some(peer)))
}

fn set_socket_options(socket: &TcpStream) -> std::io::Result<()> {
    // Drops a client that stops reading its answer.
    #[cfg(target_os = "linux")]
    rustix::net::sockopt::set_tcp_user_timeout(socket, 30_000)?;
    socket.set_nodelay(true)
}

/// Returns the kind of a failure, and OpenSSL's reason without its source file names and line numbers.
fn diagnose(error: &anyhow::Error) -> (Failure, String) {
    let stack = error.downcast_ref::<openssl::ssl::Error>().and_then(openssl::ssl::Error::ssl_error);
    match stack.and_then(|stack| stack.errors().first()?.reason()) {
        Some("http request") => (Failure::PlainHttp, "it speaks plain HTTP, and this port speaks HTTPS".into()),
        Some(reason) if reason.contains("alert") || reason.contains("eof") => (Failure::Aborted, reason.into()),
        Some(reason) => (Failure::Protocol, reason.into()),
        None if error.is::<Elapsed>() => (Failure::Timeout, error.to_string()),
        None => (Failure::Aborted, error.to_string()),
    }
}

impl Failure {
    fn count(self) {
        FAILURES.get_or_create(&[("reason", self.into())]).inc();
    }
}
