//! T=1: half-duplex transmission of blocks (clause 11).

mod block;
mod card;
mod reader;

pub use block::{Block, Control, Invalid};
pub(crate) use card::CardSide;
pub(crate) use reader::{ReaderSide, exchange};
