//! How passwords travel and how they are stored ("Transmission Formats for PINs", "Storage Format").

use cardrig_crypto::des::{self, BLOCK};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::status::*;

const FILLER: u8 = 0x0F;
const MOST_DIGITS: usize = 12;
/// Only a transport password is shorter than its storage format says, and none is shorter than this.
const LEAST: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Transmission {
    #[serde(rename = "format-1")]
    Format1,
    #[serde(rename = "format-2")]
    Format2,
    /// Format 2, under RSA with EMV's padding.
    Enciphered,
    Bcd,
    #[default]
    Ascii,
    /// Any characters.
    Password,
}

use Transmission::*;

const TRANSMISSIONS: [(&[u8], Transmission); 7] = [
    (&[0x11], Format1),
    (&[0x12], Format2),
    (&[0x12, 0x13], Enciphered),
    // As OpenSC has it.
    (&[0x12, 0x30], Enciphered),
    (&[0x13], Bcd),
    (&[0x14], Ascii),
    (&[0x21], Password),
];

fn nibbles(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| [byte >> 4, byte & 0x0F]).collect()
}

impl Transmission {
    pub fn of(id: &[u8]) -> Option<Self> {
        TRANSMISSIONS.iter().find(|(known, _)| *known == id).map(|&(_, format)| format)
    }

    pub fn id(self) -> &'static [u8] {
        TRANSMISSIONS.iter().find(|(_, format)| *format == self).map_or(&[], |(id, _)| id)
    }

    pub fn is_block(self) -> bool {
        matches!(self, Format1 | Format2 | Enciphered)
    }

    /// The bytes that `length` characters take.
    pub fn size_of(self, length: usize) -> usize {
        match self {
            Format1 | Format2 | Enciphered => BLOCK,
            Bcd => length.div_ceil(2),
            Ascii | Password => length,
        }
    }

    /// Whether `bytes` have only what this format is written with.
    pub fn could_hold(self, bytes: &[u8]) -> bool {
        match self {
            Bcd => {
                bytes.iter().all(|byte| matches!((byte >> 4, byte & 0x0F), (0..=9, 0..=9 | FILLER)))
            }
            Ascii => bytes.iter().all(u8::is_ascii_digit),
            _ => true,
        }
    }

    /// Where the first of two PINs ends, if `bytes` show it: BCD fills up an odd number of digits.
    pub fn visible_end(self, bytes: &[u8]) -> Option<usize> {
        let filled = bytes.iter().position(|byte| self == Bcd && byte & 0x0F == FILLER)?;
        Some(filled + 1).filter(|&end| end < bytes.len())
    }

    pub fn decode(self, bytes: &[u8]) -> Result<Value, Status> {
        let halves = nibbles(bytes);
        let digits = match self {
            Password => {
                ensure(bytes.len() <= BLOCK, WRONG_LENGTH)?;
                ensure(bytes.len() >= LEAST, WRONG_DATA)?;
                let block = bytes.iter().copied().chain([0; BLOCK]).take(BLOCK).collect();
                return Ok(Value { length: bytes.len(), block });
            }
            Ascii => &bytes.iter().map(|byte| byte.wrapping_sub(b'0')).collect::<Vec<_>>(),
            Bcd => halves.strip_suffix(&[FILLER]).unwrap_or(&halves),
            Format1 | Format2 | Enciphered => {
                ensure(bytes.len() == BLOCK, WRONG_LENGTH)?;
                let (digits, fill) =
                    halves[2..].split_at_checked(halves[1].into()).ok_or(WRONG_DATA)?;
                let is_format_2 = halves[0] == 2 && fill.iter().all(|&half| half == FILLER);
                ensure(if self == Format1 { halves[0] == 1 } else { is_format_2 }, WRONG_DATA)?;
                digits
            }
        };
        let length = digits.len();
        ensure(
            (LEAST..=MOST_DIGITS).contains(&length) && digits.iter().all(|&digit| digit <= 9),
            WRONG_DATA,
        )?;
        let halves = [&[2, length as u8], digits, &[FILLER; 2 * BLOCK]].concat();
        Ok(Value {
            length,
            block: halves.chunks(2).take(BLOCK).map(|pair| pair[0] << 4 | pair[1]).collect(),
        })
    }
}

/// A password, whichever way it came.
#[derive(Clone, Debug)]
pub struct Value {
    pub length: usize,
    /// A format 2 block, or the characters and zeros.
    block: Vec<u8>,
}

impl Value {
    /// Its record in EF_PWD or EF_RC: its length, and the block enciphered with itself.
    pub fn record(&self) -> Vec<u8> {
        let reference = des::Key::new(&self.block).and_then(|key| key.encipher(None, &self.block));
        [vec![self.length as u8], reference.unwrap_or_default()].concat()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Storage {
    pub is_pin: bool,
    pub minimum: usize,
}

impl Storage {
    /// The minimum is a partial ID, which takes a second half-byte from 8 on.
    pub fn of(id: &[u8]) -> Option<Self> {
        let (is_pin, minimum) = match *id {
            [0x11 | 0x12, minimum @ (0x40 | 0x50 | 0x60 | 0x70)] => (true, minimum >> 4),
            [0x11 | 0x12, minimum @ 0x90..=0x94] => (true, 8 + (minimum & 7)),
            [0x21, minimum @ (0x60 | 0x70)] => (false, minimum >> 4),
            [0x21, 0x90] => (false, 8),
            _ => return None,
        };
        Some(Self { is_pin, minimum: minimum.into() })
    }

    /// Whether a value of `length` characters has this format. A transport password has not.
    pub fn allows(self, length: usize) -> bool {
        (self.minimum..=if self.is_pin { MOST_DIGITS } else { BLOCK }).contains(&length)
    }

    /// `None` if there is no such format.
    pub fn id(self) -> Option<[u8; 2]> {
        let minimum = u8::try_from(self.minimum).ok().filter(|&minimum| minimum < 16)?;
        let minimum = if minimum < 8 { minimum << 4 } else { 0x90 | minimum & 7 };
        Some([if self.is_pin { 0x11 } else { 0x21 }, minimum]).filter(|id| Self::of(id).is_some())
    }
}

#[cfg(test)]
mod tests {
    use cardrig_wire::hex::decode;

    use super::*;

    #[test]
    fn every_format_of_a_pin_has_the_same_reference() {
        // From `openssl enc -des-ecb`, with the block as the key.
        let expected = decode("06 4023C88FF9C35578").unwrap();
        let forms = [
            (Format1, "16123456A1B2C3D4"),
            (Format2, "26123456FFFFFFFF"),
            (Bcd, "123456"),
            (Ascii, "313233343536"),
        ];
        for (format, bytes) in forms {
            assert_eq!(format.decode(&decode(bytes).unwrap()).unwrap().record(), expected);
        }
    }
}
