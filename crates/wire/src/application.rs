//! What the card's end of the link asks of whatever stands behind it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::apdu::Header;
use crate::{Burst, Cycles, Protocol, Reset, Sender};

/// What stands behind the card's end of the link.
pub trait Application {
    /// Starts afresh at `at`. `None` leaves the card mute.
    fn reset(&mut self, at: Cycles, kind: Reset) -> Option<Answer>;

    /// The power goes at `at`.
    fn deactivate(&mut self, _at: Cycles) {}

    /// Which way the data of a command flows, and whether it is secret.
    fn traffic(&self, header: Header) -> Traffic;

    /// Whether it wants the command that it has just observed, even if T=0 holds the answer.
    fn intervenes(&self) -> bool {
        false
    }

    /// Runs a command that is complete at `at`. `None` leaves the card mute until the next reset.
    fn execute(&mut self, at: Cycles, command: &[u8]) -> Option<Reply>;

    /// Is told what passes the card's contacts.
    fn observe(&mut self, _observation: Observation<'_>) {}
}

/// The outcome of a reset.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The ATR, legal or not.
    pub atr: Vec<u8>,
    /// The protocol in which the card starts, if that is not the one that the ATR names.
    pub protocol: Option<Protocol>,
    /// When the card is through with starting.
    pub ready: Cycles,
}

/// The outcome of a command.
#[derive(Clone, Debug)]
pub struct Reply {
    /// The response APDU, or whatever else the card sends.
    pub response: Vec<u8>,
    /// When the card has it ready.
    pub ready: Cycles,
    /// How it spends the time until then.
    pub pace: Pace,
}

/// How a card asks for more time, with WTX or NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pace {
    /// If it needs to, and in time.
    Own,
    /// The command takes one and a half waiting times at least, so that it must ask.
    AsksInTime,
    /// It takes eight, and the card first asks after four, when a reader has given up.
    AsksLate,
    /// It takes eight, and the card does not ask.
    NeverAsks,
}

/// What P3 means in T=0, which the header alone does not tell (10.3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// P3 counts bytes for the card.
    ToCard,
    /// P3 counts bytes from the card.
    FromCard,
}

/// What the link must know of a command before it has run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traffic {
    /// The direction of the data in T=0.
    pub direction: Direction,
    /// Whether the command's data may hold a PIN or a key.
    pub secret_command: bool,
    /// Whether the response's data may.
    pub secret_response: bool,
}

/// What a burst is to the card.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Meaning {
    /// The ATR, or a part of it.
    Atr,
    /// A PPS request or response.
    Pps,
    /// A frame that finds, selects or activates a contactless card.
    Activation,
    /// A T=1 or contactless block, valid or not.
    Block,
    /// A T=0 command header.
    Header,
    /// A T=0 procedure byte: NULL or ACK.
    Procedure,
    /// T=0 data.
    Data,
    /// A T=0 status word.
    Status,
    /// Characters that the card was too busy to hear, or could not.
    Unheard,
}

/// Something that passed the card's contacts. Each names the bytes that may give a secret away.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Observation<'a> {
    /// Characters on the line.
    Burst { from: Sender, meaning: Meaning, burst: &'a Burst, secret: Range<usize> },
    /// A command APDU, or in T=0 a command TPDU, has arrived.
    Command { at: Cycles, bytes: &'a [u8], secret: Range<usize> },
    /// Its response is ready.
    Response { at: Cycles, bytes: &'a [u8], secret: Range<usize> },
}
