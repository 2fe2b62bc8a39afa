//! The cryptography that cards do, on big-endian byte strings.
//!
//! Keys come from commands and may be nonsense, so nothing here panics on any input. Nothing is
//! hardened against side channels either: this is an emulator.

mod curve;
pub mod des;
pub mod dsa;
mod field;
pub mod group;
mod hash;
pub mod iso9796;
pub mod padding;
pub mod rsa;

pub use hash::{Hash, Hasher};
pub use sha1::{Digest, Sha1};

/// Why an operation cannot be done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The key's numbers cannot be a key.
    #[error("the key is malformed")]
    Key,
    /// The input has the wrong length, is out of range, or is wrongly padded.
    #[error("the input does not fit the key")]
    Input,
}

/// The significant bits of a big-endian number.
pub fn bit_length(number: &[u8]) -> usize {
    match padding::without_leading_zeros(number) {
        [] => 0,
        digits => digits.len() * 8 - digits[0].leading_zeros() as usize,
    }
}

/// `a` and `b` added bit by bit, as far as both reach.
pub fn xor(a: &[u8], b: &[u8]) -> Vec<u8> {
    a.iter().zip(b).map(|(a, b)| a ^ b).collect()
}
