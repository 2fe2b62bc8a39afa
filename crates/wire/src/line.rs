//! The contacts between a reader and a card.

use serde::{Deserialize, Serialize};

use crate::{Cycles, Etu, Rate};

/// How a byte becomes levels on the line (8.1), or modulates the field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Convention {
    /// High is 1, and the least significant bit goes first.
    Direct,
    /// Low is 1, and the most significant bit goes first.
    Inverse,
    /// The frames of ISO 14443, type A.
    TypeA,
    /// Those of type B.
    TypeB,
}

impl Convention {
    pub(crate) fn of(ts: u8) -> Option<Self> {
        match ts {
            0x3B => Some(Self::Direct),
            0x3F => Some(Self::Inverse),
            _ => None,
        }
    }

    /// The ten moments of a character, `true` for high: start, eight of data, even parity (7.2).
    pub fn levels(self, byte: u8) -> [bool; 10] {
        let inverse = self == Self::Inverse;
        let bits = if inverse { byte.reverse_bits() } else { byte };
        std::array::from_fn(|moment| match moment {
            0 => false,
            9 => (byte.count_ones() % 2 == 1) != inverse,
            _ => (bits >> (moment - 1) & 1 == 1) != inverse,
        })
    }
}

/// How characters are put on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Format {
    /// F and D.
    pub rate: Rate,
    /// How bytes become levels.
    pub convention: Convention,
    /// From one leading edge to the next.
    pub spacing: Etu,
    /// Whether the receiver signals a wrong parity, and the sender repeats the character (7.3).
    pub repetition: bool,
}

impl Format {
    /// The leading edge of character `index`, counted from that of the first.
    pub fn edge(&self, index: usize) -> Cycles {
        self.rate.cycles(Etu(self.spacing.0.saturating_mul(index as u64)))
    }

    /// The earliest repetition of a character, counted from its leading edge: the sender sees
    /// the error signal at 11 etu and waits two more.
    pub(crate) fn repetition_delay(&self) -> Cycles {
        self.rate.cycles(self.spacing.max(Etu(13)))
    }
}

/// Characters sent back to back. The link moves these, not single bits, and works out their times.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Burst {
    /// The leading edge of the first character.
    pub start: Cycles,
    /// How the characters are sent.
    pub format: Format,
    /// The characters' values.
    pub bytes: Vec<u8>,
    /// The first character that arrives with a wrong parity.
    pub parity_error: Option<usize>,
}

impl Burst {
    /// Undamaged characters.
    pub fn new(start: Cycles, format: Format, bytes: Vec<u8>) -> Self {
        Self { start, format, bytes, parity_error: None }
    }

    /// The leading edge of the last character, from which waiting and guard times count.
    pub fn last_edge(&self) -> Cycles {
        self.start + self.format.edge(self.bytes.len().saturating_sub(1))
    }

    /// When the last parity bit is over, or the end of a contactless frame.
    pub fn end(&self) -> Cycles {
        let gaps = self.bytes.len().saturating_sub(1) as u64;
        let rest = match self.format.convention {
            Convention::Direct | Convention::Inverse => 10,
            // A start and an end bit. A frame of one byte is a short one, of seven bits.
            Convention::TypeA => 2 + if gaps == 0 { 7 } else { 9 },
            // SOF and EOF at their shortest.
            Convention::TypeB => 12 + 10 + 10,
        };
        self.start + self.format.rate.cycles(Etu(gaps * self.format.spacing.0 + rest))
    }

    /// Gives character `index` a wrong parity. Where characters are repeated, the burst ends there.
    pub fn damage(&mut self, index: usize) {
        if index < self.bytes.len() && self.parity_error.is_none_or(|first| index < first) {
            self.parity_error = Some(index);
            if self.format.repetition {
                self.bytes.truncate(index + 1);
            }
        }
    }

    /// A receiver that is set to another rate or convention makes nothing of the burst.
    pub(crate) fn receive_as(&mut self, expected: &Format) {
        if (self.format.rate, self.format.convention) != (expected.rate, expected.convention) {
            self.damage(0);
        }
    }
}

/// The kinds of reset (6.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reset {
    /// The card was without power.
    Cold,
    /// The card kept its power.
    Warm,
    /// A contactless reader switched its field on.
    Field,
}

/// An end of the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
pub enum Sender {
    Reader,
    Card,
}

/// A card as a reader sees it. Whatever disturbs the line wraps this trait.
pub trait Line {
    /// Powers the card if need be, and releases RST at `at`.
    fn reset(&mut self, at: Cycles, kind: Reset);

    /// Takes the power away at `at`.
    fn deactivate(&mut self, at: Cycles);

    /// Sends to the card. Returns the index of the character that drew an error signal, if one did.
    fn send(&mut self, burst: Burst) -> Option<usize>;

    /// The card's next burst, if it begins by `deadline`.
    fn receive(&mut self, deadline: Cycles) -> Option<Burst>;

    /// Gives the error signal on character `index` of the burst just received.
    fn signal_error(&mut self, index: usize);
}

/// How often either end sends one character before it gives up. The standard leaves the number
/// open; readers commonly take five.
pub(crate) const CHARACTER_ATTEMPTS: u8 = 5;

/// The check byte of the ATR, of PPS and of a T=1 block with LRC.
pub(crate) fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 8.1 spells both initial characters out.
    #[test]
    fn ts_has_the_standards_levels() {
        let spell = |levels: [bool; 10]| levels.map(|high| if high { 'H' } else { 'L' });
        assert_eq!(String::from_iter(spell(Convention::Direct.levels(0x3B))), "LHHLHHHLLH");
        assert_eq!(String::from_iter(spell(Convention::Inverse.levels(0x3F))), "LHHLLLLLLH");
    }
}
