//! One line of a trace.

use cardrig_chip::{Charge, PageOutcome, Source};
use cardrig_wire::{Cycles, Format, Frequency, Meaning, Protocol, Sender};
use serde::{Deserialize, Serialize};

use crate::{Bytes, Code};

/// The version of the trace format that is written, and the latest that is read.
pub const FORMAT: u32 = 1;

/// An event, with its time and place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The reader, counted from 0. Each has a clock of its own.
    pub slot: usize,
    /// When it began.
    pub at: Cycles,
    /// What happened.
    #[serde(flatten)]
    pub event: Event,
    /// The line, or the packet, from which it was read.
    #[serde(skip)]
    pub line: usize,
}

impl Record {
    /// The record of `event`.
    pub fn new(slot: usize, at: Cycles, event: Event) -> Self {
        Self { slot, at, event, line: 0 }
    }
}

/// Something that happened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// A card was put into the reader. This comes first.
    Start(Start),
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
    /// The card has a whole command, which its OS calls `name`.
    Command {
        bytes: Bytes,
        #[serde(default, skip_serializing_if = "String::is_empty")]
        name: String,
    },
    /// The card has its response ready, whose status word means `status`.
    Response {
        bytes: Bytes,
        #[serde(default, skip_serializing_if = "String::is_empty")]
        status: String,
    },
    /// The host got no response to `command`, which the card may never have seen.
    Failure {
        code: Code,
        cause: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        command: Option<Bytes>,
    },
    /// An EEPROM page was written, for the `wear`th time, to change so many `bytes`.
    Eeprom {
        end: Cycles,
        page: usize,
        wear: u32,
        outcome: PageOutcome,
        #[serde(default)]
        bytes: usize,
    },
    /// The card computed.
    Work {
        end: Cycles,
        name: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        cost: Option<Charge>,
    },
    /// The OS needed more RAM than ever before.
    Ram { peak: usize },
    /// A fault that the user asked for struck.
    Fault { fault: String },
}

/// What is known of a card when it is put in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Start {
    pub format: u32,
    pub card: String,
    pub os: String,
    pub seed: u64,
    pub clock: Frequency,
    pub masked: bool,
    /// Whether the card was seen from the host, whose times these then are.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub imported: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chip: Option<Sizes>,
}

/// The sizes of an emulated chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Sizes {
    pub ram: usize,
    pub page: usize,
    pub pages: usize,
    pub endurance: u32,
    /// Where the time of a page write comes from.
    pub write_source: Source,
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
