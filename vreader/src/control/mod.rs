//! Steering a running rig, and driving its readers for pcscd.
//!
//! Both use the rig's PC/SC socket. A request is a line of JSON, and so is its answer.

mod driver;
mod remote;
mod steering;

use std::ffi::OsString;
use std::io;

use cardrig_emulator::Fault;
use cardrig_trace::Code;
use cardrig_wire::hex::Hex;
use cardrig_wire::{Cycles, Protocol};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use crate::Rig;
use crate::rig::Follower;
pub use remote::Remote;

/// The environment variable that names the socket of a rig that serves no PC/SC.
pub const SOCKET_VARIABLE: &str = "CARDRIG_SOCKET";

/// How a request begins. No PC/SC message does.
pub(crate) const FIRST_BYTE: u8 = b'{';
/// Room for the longest APDU in hex.
const LONGEST_LINE: u64 = 1 << 18;

#[derive(Debug, Serialize, Deserialize)]
struct Request {
    slot: usize,
    action: Action,
}

/// What can be done with a reader. Paths are absolute.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Action {
    /// Its answer is a [`Status`] for each reader.
    Status,
    Remove,
    /// The card that was removed, or another with its seed.
    Insert(Option<(OsString, u64)>),
    Reset,
    Unplug,
    Plug,
    AddFaults(Vec<Fault>),
    ClearFaults,
    /// To memory, or to an image that may or may not replace a file.
    Save(Option<(OsString, bool)>),
    Restore(Option<OsString>),
    Type(Vec<String>),
    /// Says that pcscd has seen so many events. Its answer is a [`Presence`], once there are more.
    Watch(Option<u16>),
    /// For the card that came with that event. Its answer is a [`Driven`].
    Drive(u16, Call),
}

/// What pcscd asks of its driver.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Call {
    PowerUp,
    PowerDown,
    Reset,
    Start(Protocol),
    Transmit(Hex),
    Control(u32, Hex),
    Attribute(u32),
}

/// The bytes that a [`Call`] gives.
pub type Driven = Result<Hex, Code>;

/// Whether a card is in a reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Presence {
    /// The count of insertions and removals.
    pub events: u16,
    /// Whether the last was an insertion.
    pub has_card: bool,
}

/// How a reader stands.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Status {
    pub slot: usize,
    pub reader: String,
    pub plugged: bool,
    /// The name of the card in it.
    pub card: Option<String>,
    /// While that has power.
    pub atr: Option<Hex>,
    pub protocol: Option<Protocol>,
    /// The PC/SC handles, and whether one has a transaction.
    pub handles: usize,
    pub locked: bool,
    /// The card's time, and its EEPROM page writes.
    pub cycles: Cycles,
    pub seconds: f64,
    pub writes: u64,
    /// Each fault, and whether it has struck.
    pub faults: Vec<(Fault, bool)>,
}

pub(crate) async fn serve(rig: &Rig, stream: &mut BufReader<UnixStream>) -> io::Result<()> {
    let follower = Follower::new(rig);
    loop {
        let mut line = Vec::new();
        if (&mut *stream).take(LONGEST_LINE).read_until(b'\n', &mut line).await? == 0 {
            return Ok(());
        }
        let answer = match serde_json::from_slice(&line) {
            Err(error) => Err(format!("the rig, which may be older, cannot read this: {error}")),
            Ok(Request { slot, .. }) if slot >= rig.len() => {
                Err(format!("there is no slot {slot}: the last is {}", rig.len() - 1))
            }
            Ok(Request { slot, action: Action::Watch(seen) }) => {
                follower.has_seen(slot, seen);
                tokio::select! {
                    presence = driver::watch(rig, slot, seen) => Ok(serde_json::json!(presence)),
                    _ = stream.fill_buf() => return Ok(()),
                }
            }
            Ok(Request { slot, action: Action::Drive(events, call) }) => Ok(serde_json::json!(
                driver::drive(rig, (slot, events), call, stream.fill_buf()).await
            )),
            Ok(Request { slot, action }) => steering::steer(rig, slot, action).await,
        };
        stream.write_all(&[serde_json::to_vec(&answer)?, vec![b'\n']].concat()).await?;
    }
}
