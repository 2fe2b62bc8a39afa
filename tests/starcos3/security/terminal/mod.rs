//! The terminal's half of the protocols. It is written from the manual, and shares no padding, MAC
//! or key derivation with the card.

pub mod link;
pub mod rsa;
pub mod symmetric;

use ripemd::Ripemd160;
use sha1::{Digest, Sha1};

#[derive(Clone, Copy, PartialEq)]
pub enum Hash {
    Sha1,
    Ripemd160,
}

impl Hash {
    pub const BOTH: [Self; 2] = [Self::Sha1, Self::Ripemd160];

    pub fn of(self, message: &[u8]) -> Vec<u8> {
        match self {
            Self::Sha1 => Sha1::digest(message).to_vec(),
            Self::Ripemd160 => Ripemd160::digest(message).to_vec(),
        }
    }

    /// Its name for OpenSSL and in a profile.
    pub fn name(self) -> &'static str {
        ["sha1", "ripemd160"][self as usize]
    }

    /// Its half-byte in an algorithm ID.
    pub fn id(self) -> u8 {
        self as u8 + 1
    }
}

pub fn xor(left: &[u8], right: &[u8]) -> Vec<u8> {
    assert_eq!(left.len(), right.len());
    left.iter().zip(right).map(|(left, right)| left ^ right).collect()
}

/// `value` behind its BER length.
pub fn with_length(value: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(value.len()).unwrap().to_be_bytes();
    let length = match value.len() {
        0..0x80 => vec![low],
        0x80..0x100 => vec![0x81, low],
        _ => vec![0x82, high, low],
    };
    [&length, value].concat()
}

/// A data object, and all of its bytes.
pub struct Object<'a> {
    pub tag: u16,
    pub value: &'a [u8],
    pub whole: &'a [u8],
}

/// The data objects that fill `bytes`.
pub fn objects(mut bytes: &[u8]) -> Vec<Object<'_>> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u16::from(byte));
    let mut found = Vec::new();
    while let [first, ..] = bytes {
        let at = if first & 0x1F == 0x1F { 2 } else { 1 };
        let start = at + 1 + usize::from(bytes[at].saturating_sub(0x80));
        let length = number(&bytes[if start > at + 1 { at + 1 } else { at }..start]);
        let (whole, rest) = bytes.split_at(start + usize::from(length));
        found.push(Object { tag: number(&bytes[..at]), value: &whole[start..], whole });
        bytes = rest;
    }
    found
}
