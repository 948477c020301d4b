//! The protocol between two gateways, which starts after each has proved its key.
//!
//! The entrance sends one line, `FLETCH/1 <purpose> <tunnel id>`. The exit answers `+`, or closes the connection.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use fletch_model::inter_cloud::tunnel::TunnelId;
use fletch_server::OutgoingStream;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use crate::tunnel::Tunnel;

const GREETING: &str = "FLETCH/1";
const LINE_LENGTH: usize = "FLETCH/1 WATCH \n".len() + TunnelId::LENGTH;
const AGREED: u8 = b'+';
/// The timeout for the request line and for its answer. This is longer than the exit may take to reach its provider.
const TIMEOUT: Duration = Duration::from_secs(8);

/// What an entrance opens a link for.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// The link carries no data, and lasts as long as the tunnel. When one end of the tunnel closes, the other end
    /// notices and closes too.
    Watch,
    /// The link carries one of the consumer's connections.
    Carry,
}

impl Purpose {
    fn word(self) -> &'static str {
        match self {
            Self::Watch => "WATCH",
            Self::Carry => "CARRY",
        }
    }
}

/// Connects an entrance to the neighbour's gateway, sends the request line, and waits for the exit to accept it.
pub async fn open(entrance: &Tunnel, purpose: Purpose) -> anyhow::Result<OutgoingStream> {
    let mut link = entrance.next_hop.connect().await?;
    let agreeing = async {
        link.write_all(format!("{GREETING} {} {}\n", purpose.word(), entrance.id).as_bytes()).await?;
        link.flush().await?;
        link.read_u8().await
    };
    let answer = timeout(TIMEOUT, agreeing).await.context("no answer")?;
    ensure!(answer.is_ok_and(|answer| answer == AGREED), "it refused the link, or cannot reach the provider");
    Ok(link)
}

/// Reads the request line that an entrance sends on a new link.
pub async fn read_request(link: &mut (impl AsyncRead + Unpin)) -> anyhow::Result<(Purpose, TunnelId)> {
    let mut line = [0; LINE_LENGTH];
    timeout(TIMEOUT, link.read_exact(&mut line)).await.context("the caller sent no greeting in time")??;
    let line = String::from_utf8_lossy(&line);
    let [GREETING, word, id] = line.split_whitespace().collect::<Vec<_>>()[..] else {
        bail!("the caller is not a gateway")
    };
    let purpose = [Purpose::Watch, Purpose::Carry].into_iter().find(|purpose| purpose.word() == word);
    Ok((purpose.context("the purpose of the link is unknown")?, TunnelId::parse(id)?))
}

/// Tells the entrance that the exit accepts the link.
pub async fn agree(link: &mut (impl AsyncWrite + Unpin)) -> std::io::Result<()> {
    link.write_u8(AGREED).await?;
    link.flush().await
}

/// Holds a [watching](Purpose::Watch) link until either end of the tunnel closes.
pub async fn watch(tunnel: &Tunnel, mut link: impl AsyncRead + Unpin) {
    let other_end = async {
        // Nothing should arrive, so a byte is treated like an error or the end of the stream.
        link.read_u8().await.ok();
        tunnel.close("its other end has closed");
    };
    tunnel.while_open(other_end).await;
}
