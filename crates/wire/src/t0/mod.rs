//! T=0: half-duplex transmission of characters (clause 10).

mod card;
mod reader;

pub(crate) use card::{CardSide, keep_alive};
pub(crate) use reader::transmit;

/// CLA, INS, P1, P2 and P3.
const HEADER: usize = 5;
/// The procedure byte that only asks for more time.
const NULL: u8 = 0x60;

/// How many bytes P3 asks the card for.
fn outgoing_count(p3: u8) -> usize {
    if p3 == 0 { 256 } else { p3.into() }
}

/// Whether `byte` is an SW1, or NULL. No instruction may have such a value (10.3.2).
fn is_status(byte: u8) -> bool {
    matches!(byte >> 4, 0x6 | 0x9)
}
