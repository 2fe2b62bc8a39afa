//! What the fuzzer runs. Each target panics if its input breaks a promise.
//!
//! `scripts/fuzz` searches for such inputs. Those that are known are in `findings`, and are
//! tests.

mod cards;
mod files;
mod hosts;
mod wire;

pub use cards::{CARDOS, SCOSTA, STARCOS_S, STARCOS3};
pub use files::{IMAGE, LOG, PROFILE, SCRIPT};
pub use hosts::{CCID, PCSC};
pub use wire::{ATR, BLOCKS, TLV};

/// Something that takes bytes from outside.
pub struct Target {
    /// Gives it an input.
    pub run: fn(&[u8]),
    /// The inputs from which a search starts.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// All targets, by their names.
pub const TARGETS: [(&str, Target); 13] = [
    ("tlv", TLV),
    ("atr", ATR),
    ("blocks", BLOCKS),
    ("cardos", CARDOS),
    ("starcos_s", STARCOS_S),
    ("starcos3", STARCOS3),
    ("scosta", SCOSTA),
    ("pcsc", PCSC),
    ("ccid", CCID),
    ("image", IMAGE),
    ("profile", PROFILE),
    ("script", SCRIPT),
    ("log", LOG),
];

/// What parts an input. Unlike a length, it survives changes to the pieces.
const SEPARATOR: [u8; 2] = [0xF0, 0x0D];

fn pieces(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(input);
    std::iter::from_fn(move || {
        let all = rest?;
        let end = memchr::memmem::find(all, &SEPARATOR);
        rest = end.map(|end| &all[end + SEPARATOR.len()..]);
        Some(&all[..end.unwrap_or(all.len())])
    })
}

fn joined(pieces: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    pieces.into_iter().collect::<Vec<_>>().join(&SEPARATOR[..])
}
