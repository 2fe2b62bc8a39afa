//! Bytes of which some may be withheld.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Bytes in a trace, written as hex with `XX` for each that is masked.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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

    /// The values, with [`Bytes::FILLER`] for the masked.
    pub fn filled(&self) -> Vec<u8> {
        self.0.iter().map(|byte| byte.unwrap_or(Self::FILLER)).collect()
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| match byte {
            Some(byte) => write!(f, "{byte:02X}"),
            None => f.write_str("XX"),
        })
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
