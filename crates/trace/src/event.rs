//! One line of a trace.

use cardrig_chip::PageOutcome;
use cardrig_wire::{Cycles, Format, Frequency, Meaning, Protocol, Sender};
use serde::{Deserialize, Serialize};

use crate::{Bytes, Code};

/// The version of the trace format that is written, and the latest that is read.
pub const FORMAT: u32 = 1;

/// An event, with its time and place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The reader, counted from 0. Each has a clock of its own.
    pub slot: usize,
    /// When it began.
    pub at: Cycles,
    /// What happened.
    #[serde(flatten)]
    pub event: Event,
}

impl Record {
    /// The record of `event`.
    pub fn new(slot: usize, at: Cycles, event: Event) -> Self {
        Self { slot, at, event }
    }
}

/// Something that happened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// A card was put into the reader. This comes first.
    Start { format: u32, card: String, os: String, seed: u64, clock: Frequency, masked: bool },
    /// The power or the reset contact changed.
    Power { state: Power },
    /// Characters on the I/O line.
    Line {
        from: Sender,
        meaning: Meaning,
        bytes: Bytes,
        end: Cycles,
        #[serde(flatten)]
        format: Format,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        parity_error: Option<usize>,
    },
    /// The reader has started a protocol.
    Protocol { protocol: Protocol },
    /// The card has a whole command.
    Command { bytes: Bytes },
    /// The card has its response ready.
    Response { bytes: Bytes },
    /// The host got no response.
    Failure { code: Code, cause: String },
    /// An EEPROM page was written, for the `wear`th time.
    Eeprom { end: Cycles, page: usize, wear: u32, outcome: PageOutcome },
    /// The card computed.
    Work { end: Cycles, name: String },
    /// A fault that the user asked for struck.
    Fault { fault: String },
}

/// What the reader, or a fault, did to the power.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Power {
    ColdReset,
    WarmReset,
    Off,
    Cut,
}
