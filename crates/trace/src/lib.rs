//! The record of what happened at a card's contacts and inside it, and its exports.
//!
//! A trace is JSON Lines: one [`Record`] a line, in the order of time for each slot.

mod bytes;
mod code;
mod event;
pub mod export;
mod file;

pub use bytes::Bytes;
pub use code::Code;
pub use event::{Event, FORMAT, Power, Record};
pub use file::{TraceError, read, write};
