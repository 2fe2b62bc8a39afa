//! Hexadecimal text, read as people write it and written one way.

use std::fmt;
use std::ops::Deref;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Text that is not hex.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HexError {
    /// The character, and its place from 1.
    #[error("{0:?} at character {1} is not a hex digit")]
    Digit(char, usize),
    /// Where the group of digits starts, from 1.
    #[error("odd number of hex digits from character {0}: a byte takes two")]
    Odd(usize),
}

/// Reads hex in either case. Groups of whole bytes may stand apart by white space, `:`, `,` or
/// `-`, and each may start with `0x`.
pub fn decode(text: &str) -> Result<Vec<u8>, HexError> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    let mut place = 1;
    for group in text.split(|c: char| c.is_whitespace() || matches!(c, ':' | ',' | '-')) {
        let bare = group.strip_prefix("0x").or(group.strip_prefix("0X"));
        let digits = bare.filter(|digits| !digits.is_empty()).unwrap_or(group);
        let first = place + group.len() - digits.len();
        let nibbles = (first..)
            .zip(digits.chars())
            .map(|(at, c)| c.to_digit(16).map(|n| n as u8).ok_or(HexError::Digit(c, at)))
            .collect::<Result<Vec<_>, _>>()?;
        match nibbles[..] {
            // `0x3` is how C and Python print a small byte.
            [nibble] if bare.is_some() => bytes.push(nibble),
            _ if nibbles.len() % 2 == 1 => return Err(HexError::Odd(place)),
            _ => bytes.extend(nibbles.chunks(2).map(|pair| pair[0] << 4 | pair[1])),
        }
        place += group.len() + 1;
    }
    Ok(bytes)
}

/// Upper-case hex with nothing between the bytes.
pub fn encode(bytes: &[u8]) -> String {
    bytes.iter().flat_map(|&byte| digits(byte)).collect()
}

/// Upper-case hex with a space between the bytes.
pub fn spaced(bytes: &[u8]) -> String {
    bytes.iter().flat_map(|&byte| [' '].into_iter().chain(digits(byte))).skip(1).collect()
}

/// The two digits of a byte.
pub fn digits(byte: u8) -> [char; 2] {
    [byte >> 4, byte & 0x0F].map(|nibble| b"0123456789ABCDEF"[usize::from(nibble)].into())
}

/// Bytes that a profile or an image holds as hex text.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Hex(pub Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = HexError;
    fn try_from(text: String) -> Result<Self, HexError> {
        decode(&text).map(Self)
    }
}

impl From<Hex> for String {
    fn from(hex: Hex) -> Self {
        encode(&hex)
    }
}

impl Deref for Hex {
    type Target = [u8];
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Hex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&encode(self))
    }
}

/// Exactly `N` bytes that a profile or an image holds as hex text.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "Hex", into = "Hex")]
pub struct HexArray<const N: usize>(pub [u8; N]);

impl<const N: usize> TryFrom<Hex> for HexArray<N> {
    type Error = String;
    fn try_from(hex: Hex) -> Result<Self, String> {
        let wrong = |_| format!("expected {} hex digits, found {}", 2 * N, 2 * hex.len());
        hex[..].try_into().map(Self).map_err(wrong)
    }
}

impl<const N: usize> From<HexArray<N>> for Hex {
    fn from(array: HexArray<N>) -> Self {
        Self(array.0.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_people_paste() {
        for text in ["3B02a0", "3b:02:A0", " 3B 02\tA0\r\n", "0x3B, 0x2, 0XA0", "0x3b02-a0"] {
            assert_eq!(decode(text), Ok(vec![0x3B, 0x02, 0xA0]), "{text}");
        }
    }

    #[test]
    fn names_the_place_of_a_mistake() {
        assert_eq!(decode("00 A4 0G"), Err(HexError::Digit('G', 8)));
        assert_eq!(decode("00 A 4"), Err(HexError::Odd(4)));
        assert_eq!(decode("00\u{A0}é"), Err(HexError::Digit('é', 4)));
        assert_eq!(decode("0x"), Err(HexError::Digit('x', 2)));
    }
}
