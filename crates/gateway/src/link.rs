//! What gateways say to each other once each has proved its key.
//!
//! The entrance sends one line, `FLETCH/1 <purpose> <tunnel id>`. The exit answers `+`, or closes the connection.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use fletch_model::inter_cloud::tunnel::TunnelId;
use fletch_server::Dialled;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use crate::tunnel::Tunnel;

const GREETING: &str = "FLETCH/1";
const LINE_LENGTH: usize = "FLETCH/1 WATCH \n".len() + TunnelId::LENGTH;
const AGREED: u8 = b'+';
/// Longer than the exit takes to reach its provider.
const TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Clone, Copy)]
pub enum Purpose {
    /// The link stays silent, and lasts as long as the tunnel. So when one end closes, the other does.
    Watch,
    /// The link carries one connection of the consumer.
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

pub async fn open(entrance: &Tunnel, purpose: Purpose) -> anyhow::Result<Dialled> {
    let mut link = entrance.onward.dial().await?;
    let agreeing = async {
        link.write_all(format!("{GREETING} {} {}\n", purpose.word(), entrance.id).as_bytes()).await?;
        link.flush().await?;
        link.read_u8().await
    };
    let answer = timeout(TIMEOUT, agreeing).await.context("no answer")?;
    ensure!(answer.is_ok_and(|answer| answer == AGREED), "it refuses, or cannot reach the provider");
    Ok(link)
}

pub async fn read_request(link: &mut (impl AsyncRead + Unpin)) -> anyhow::Result<(Purpose, TunnelId)> {
    let mut line = [0; LINE_LENGTH];
    timeout(TIMEOUT, link.read_exact(&mut line)).await.context("it says nothing")??;
    let line = String::from_utf8_lossy(&line);
    let [GREETING, word, id] = line.split_whitespace().collect::<Vec<_>>()[..] else { bail!("it is no gateway") };
    let purpose = [Purpose::Watch, Purpose::Carry].into_iter().find(|purpose| purpose.word() == word);
    Ok((purpose.context("its purpose is unknown")?, TunnelId::parse(id)?))
}

pub async fn agree(link: &mut (impl AsyncWrite + Unpin)) -> std::io::Result<()> {
    link.write_u8(AGREED).await?;
    link.flush().await
}

/// Holds a [watching](Purpose::Watch) link until either end of the tunnel closes.
pub async fn watch(tunnel: &Tunnel, mut link: impl AsyncRead + Unpin) {
    let other_end = async {
        // A byte means no more than an error or the end does: nothing should come.
        link.read_u8().await.ok();
        tunnel.close("its other end has closed");
    };
    tunnel.while_open(other_end).await;
}
