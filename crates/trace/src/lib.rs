//! The record of what happened at a card's contacts and inside it.
//!
//! A trace is JSON Lines: one [`Record`] a line, in the order of time for each slot. [`import`]
//! makes records of other programs' logs, [`session`] groups them by command, and [`Report`] and
//! [`export`] show them.

mod bytes;
mod code;
mod event;
pub mod export;
mod file;
pub mod import;
mod report;
pub mod secrets;
pub mod selection;
pub mod session;

pub use bytes::Bytes;
pub use code::Code;
pub use event::{Event, FORMAT, Power, Record, Sizes, Start};
pub use file::{Records, TraceError, read, write};
pub use report::Report;
