//! Bytes of which some may be withheld.

use std::fmt;
use std::ops::Range;

use cardrig_wire::hex;
use serde::{Deserialize, Serialize};

/// Bytes in a trace, written as hex with `XX` for each that is masked.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Bytes(pub Vec<Option<u8>>);

impl Bytes {
    /// What stands for a masked byte where there must be a value.
    pub const FILLER: u8 = 0xFF;

    /// `bytes`, without those in `secret`.
    pub fn masked(bytes: &[u8], secret: Range<usize>) -> Self {
        let shown = |(index, &byte)| (!secret.contains(&index)).then_some(byte);
        Self(bytes.iter().enumerate().map(shown).collect())
    }

    /// Withholds those in `secret`.
    pub fn mask(&mut self, secret: Range<usize>) {
        self.0[secret].fill(None);
    }

    /// Whether none is masked.
    pub fn is_whole(&self) -> bool {
        !self.0.contains(&None)
    }

    /// Whether they may be the same as `other`.
    pub fn matches(&self, other: &Self) -> bool {
        let mut pairs = self.0.iter().zip(&other.0);
        self.0.len() == other.0.len() && pairs.all(|(a, b)| a.zip(*b).is_none_or(|(a, b)| a == b))
    }

    /// The values, with [`Bytes::FILLER`] for the masked.
    pub fn filled(&self) -> Vec<u8> {
        self.0.iter().map(|byte| byte.unwrap_or(Self::FILLER)).collect()
    }
}

impl From<&[u8]> for Bytes {
    fn from(bytes: &[u8]) -> Self {
        Self::masked(bytes, 0..0)
    }
}

/// With `#`, the bytes stand apart.
impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::with_capacity(3 * self.0.len());
        for byte in &self.0 {
            text.extend((f.alternate() && !text.is_empty()).then_some(' '));
            text.extend(byte.map_or(['X'; 2], hex::digits));
        }
        f.write_str(&text)
    }
}

impl From<Bytes> for String {
    fn from(bytes: Bytes) -> Self {
        bytes.to_string()
    }
}

impl TryFrom<String> for Bytes {
    type Error = &'static str;
    fn try_from(text: String) -> Result<Self, Self::Error> {
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let pairs = text.as_bytes().chunks(2).map(|pair| match *pair {
            [b'X', b'X'] => Some(None),
            [high, low] => Some(Some((digit(high)? << 4 | digit(low)?) as u8)),
            _ => None,
        });
        pairs.collect::<Option<_>>().map(Self).ok_or("expected pairs of hex digits, or XX")
    }
}
