//! The card's end of vsmartcard's protocol, for a pcscd that has the driver vpcd.
//!
//! Each message is its length in two bytes, then an APDU or one byte of control. A card is in the
//! reader for as long as it is connected.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use cardrig_emulator::Error;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::Rig;
use crate::pcsc::Slot;
use crate::rig::Follower;

const POWER_OFF: u8 = 0;
const POWER_ON: u8 = 1;
const RESET: u8 = 2;
const GET_ATR: u8 = 4;

/// The pause between two attempts to reach a pcscd that has gone away.
const RETRY: Duration = Duration::from_millis(500);

/// A way to a vpcd.
#[derive(Debug)]
pub struct Connection {
    address: SocketAddr,
    first: Option<TcpStream>,
}

impl Connection {
    /// Connects to `HOST:PORT`. Any later connection goes to the address at which this one did.
    pub async fn to(name: &str) -> Result<Self, Error> {
        let failed =
            |error| Error::new(name, format!("no vpcd can be reached at this HOST:PORT: {error}"));
        let stream = TcpStream::connect(name).await.map_err(failed)?;
        Ok(Self { address: stream.peer_addr().map_err(failed)?, first: Some(stream) })
    }

    /// Serves the first reader of `rig`, until the future is dropped.
    pub async fn serve(&mut self, rig: &Rig) -> ! {
        let (follower, mut states) = (Follower::new(rig), rig.states.subscribe());
        loop {
            let state = states.borrow_and_update()[0].clone();
            let first = self.first.take();
            if !state.has_card() {
                drop(first);
                follower.has_seen(0, Some(state.events));
                let _ = states.changed().await;
                continue;
            }
            let connected = match first {
                Some(stream) => Ok(stream),
                None => TcpStream::connect(self.address).await,
            };
            let ended = match connected {
                Ok(stream) => converse(rig, &follower, state.events, stream).await,
                Err(error) => Err(error),
            };
            if let Err(error) = ended {
                tracing::info!("{}: {error}", self.address);
                follower.has_seen(0, Some(state.events));
                tokio::time::sleep(RETRY).await;
            }
        }
    }
}

/// Serves the card that came with event number `events`, until it goes.
async fn converse(
    rig: &Rig,
    follower: &Follower<'_>,
    events: u16,
    mut stream: TcpStream,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (mut states, mut since_power) = (rig.states.subscribe(), None);
    loop {
        // vpcd sends the length and the rest apart, and waits for an acknowledgement in between.
        stream.set_quickack(true)?;
        let is_gone = async { states.wait_for(|states| states[0].events != events).await.is_ok() };
        let length = tokio::select! {
            biased;
            _ = is_gone => break,
            length = stream.read_u16() => length?,
        };
        let mut message = vec![0; length.into()];
        stream.set_quickack(true)?;
        stream.read_exact(&mut message).await?;

        // pcscd gives the power, asks for the ATR, tells its clients, and then polls again.
        since_power = since_power
            .map(|count: u8| count.saturating_add(1))
            .or((message == [POWER_ON]).then_some(0));
        if since_power == Some(2) {
            follower.has_seen(0, Some(events));
        }
        if let Some(reply) = rig.with_slot(0, move |slot| answer(slot, &message)).await {
            let length = u16::try_from(reply.len()).map_err(io::Error::other)?;
            stream.write_all(&[&length.to_be_bytes()[..], &reply].concat()).await?;
        }
    }
    // pcscd has seen the card go once vpcd hangs up too.
    stream.shutdown().await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop).or(Ok(()))
}

/// A failure has no message of its own: it is an empty reply.
fn answer(slot: &mut Slot, message: &[u8]) -> Option<Vec<u8>> {
    match *message {
        [GET_ATR] => return Some(slot.state().atr.to_vec()),
        [POWER_OFF] => slot.power_down(),
        [POWER_ON] => _ = slot.power_up(),
        [RESET] => _ = slot.reset(),
        [_] => {}
        _ => return Some(slot.pass_on(message).unwrap_or_default()),
    }
    None
}
