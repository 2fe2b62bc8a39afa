//! What travels between a reader and a card, and when.
//!
//! The formats ([`apdu`], [`tlv`], [`atr`]) are plain parsers. The link is a pair of state
//! machines, [`ReaderEnd`] and [`CardEnd`], that meet at the [`Line`] trait. Neither does I/O or
//! reads a clock: time is a count of [`Cycles`] that travels with the bytes.
//!
//! Clause numbers refer to ISO/IEC 7816-3:2006.

pub mod apdu;
mod application;
pub mod atr;
mod card;
mod glossary;
pub mod hex;
mod line;
mod outbox;
mod parameters;
mod port;
mod pps;
pub mod radio;
mod reader;
mod status;
mod t0;
mod t1;
mod time;
pub mod tlv;

pub use application::{Answer, Application, Direction, Meaning, Observation, Pace, Reply, Traffic};
pub use card::{CardEnd, CardOptions, WrongLe};
pub use glossary::Glossary;
pub use line::{Burst, Convention, Format, Line, Reset, Sender};
pub use parameters::{Checksum, Parameters, Protocol};
pub use pps::PpsPolicy;
pub use reader::{LinkError, ReaderEnd};
pub use status::Status;
pub use t1::{Block, Control, Invalid};
pub use time::{Cycles, Etu, Frequency, Rate};
