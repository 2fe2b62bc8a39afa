//! What the two ends must agree on, and the times that follow from it.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::atr::Atr;
use crate::{Convention, Cycles, Etu, Format, Rate};

/// A transmission protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protocol {
    /// Half-duplex characters (clause 10).
    T0,
    /// Half-duplex blocks (clause 11).
    T1,
    /// The blocks of ISO 14443-4, which PC/SC shows as T=1.
    Contactless,
}

impl Protocol {
    /// The protocol that an ATR or PPS calls `number`.
    pub fn from_number(number: u8) -> Option<Self> {
        [Self::T0, Self::T1].get(usize::from(number)).copied()
    }

    /// The number in "T=…".
    pub fn number(self) -> u8 {
        (self != Self::T0).into()
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Contactless => f.write_str("contactless"),
            _ => write!(f, "T={}", self.number()),
        }
    }
}

/// The error detection code that ends a T=1 block (11.4.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checksum {
    /// One byte of exclusive-or.
    Lrc,
    /// Two bytes of cyclic redundancy check.
    Crc,
}

/// The parameters of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameters {
    /// `None` during the ATR and PPS.
    pub protocol: Option<Protocol>,
    /// How bytes become levels.
    pub convention: Convention,
    /// The rate in use.
    pub rate: Rate,
    /// N: the extra guard time that the card needs. 255 means the least possible.
    pub extra_guard: u8,
    /// WI, the waiting time integer of T=0.
    pub wi: u8,
    /// BWI, the block waiting time integer of T=1.
    pub bwi: u8,
    /// CWI, the character waiting time integer of T=1.
    pub cwi: u8,
    /// The longest information field that the card takes.
    pub ifsc: u8,
    /// How T=1 blocks end.
    pub checksum: Checksum,
    /// Fi and Di.
    pub(crate) offered: Rate,
    /// With T=15 in the ATR, N counts etu of the offered rate (8.3).
    pub(crate) guard_at_offered_rate: bool,
}

/// IFSC and IFSD until an ATR or an S-block changes them (11.4.2).
pub(crate) const DEFAULT_IFS: u8 = 32;

impl Parameters {
    /// What holds right after `atr`. Reserved values count as absent.
    pub fn of(atr: &Atr) -> Self {
        let t1 = atr.specific_to(1);
        let waits = t1.b.filter(|waits| waits >> 4 <= 9).unwrap_or(0x4D);
        let specific = atr.specific_mode().is_some_and(|mode| !mode.implicit_rate);
        Self {
            protocol: None,
            convention: atr.convention(),
            rate: if specific { atr.rate() } else { Rate::DEFAULT },
            extra_guard: atr.group(1).c.unwrap_or(0),
            wi: atr.group(2).c.filter(|&wi| wi != 0).unwrap_or(10),
            bwi: waits >> 4,
            cwi: waits & 0x0F,
            ifsc: t1.a.filter(|size| (1..=254).contains(size)).unwrap_or(DEFAULT_IFS),
            checksum: if t1.c.unwrap_or(0) & 1 == 1 { Checksum::Crc } else { Checksum::Lrc },
            offered: atr.rate(),
            guard_at_offered_rate: atr.has_global_bytes(),
        }
    }

    /// From one leading edge to the next while the card sends (7.2, 11.2).
    pub fn card_spacing(&self) -> Etu {
        let shortened = self.extra_guard == 255 && self.protocol == Some(Protocol::T1);
        Etu(if shortened { 11 } else { 12 })
    }

    /// The guard time: from one leading edge to the next while the reader sends (8.3).
    pub fn reader_spacing(&self) -> Etu {
        let extra = Etu(self.extra_guard.into());
        match self.extra_guard {
            255 => self.card_spacing(),
            _ if self.guard_at_offered_rate && self.offered != self.rate => {
                Etu(12 + self.rate.etu(self.offered.cycles(extra)).0)
            }
            _ => Etu(12 + extra.0),
        }
    }

    /// The least time between leading edges in opposite directions: BGT in T=1 (11.2), and
    /// otherwise 16 etu, which satisfies every edition of the standard.
    pub fn turnaround(&self) -> Cycles {
        self.rate.cycles(Etu(if self.protocol == Some(Protocol::T1) { 22 } else { 16 }))
    }

    /// WWT: how long the card may be silent in T=0 (10.2).
    pub fn work_waiting_time(&self) -> Cycles {
        Cycles(u64::from(self.wi) * 960 * u64::from(self.offered.f()))
    }

    /// CWT: the longest gap within a T=1 block (11.4.3).
    pub fn character_waiting_time(&self) -> Etu {
        Etu(11 + (1 << (self.cwi & 0x0F)))
    }

    /// BWT: how long the card may take to begin its T=1 block (11.4.3).
    pub fn block_waiting_time(&self) -> Cycles {
        let unit = Cycles(960 * u64::from(Rate::DEFAULT.f()));
        self.rate.cycles(Etu(11)) + unit * (1 << (self.bwi & 0x0F))
    }

    pub(crate) fn format(&self, spacing: Etu) -> Format {
        let repetition = self.protocol == Some(Protocol::T0);
        Format { rate: self.rate, convention: self.convention, spacing, repetition }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Frequency;

    fn agreed(atr: &str, protocol: Protocol, code: u8) -> Parameters {
        let atr = Atr::parse(&crate::hex::decode(atr).unwrap());
        let rate = Rate::from_code(code).unwrap();
        Parameters { protocol: Some(protocol), rate, ..Parameters::of(&atr) }
    }

    /// The STARCOS S manual works these out for CWI 4 and BWI 4.
    #[test]
    fn starcos_s_waits_27_etu_and_1_6_s() {
        let link = agreed("3B 80 81 31 20 44 54", Protocol::T1, 0x11);
        assert_eq!(link.character_waiting_time(), Etu(27));
        let seconds = Frequency::DEFAULT.duration(link.block_waiting_time()).as_secs_f64();
        assert_eq!(format!("{seconds:.1}"), "1.6");
        assert_eq!(link.block_waiting_time(), Cycles(4092 + 5_713_920));
    }

    #[test]
    fn cardos_m4_01_has_short_characters_and_a_fractional_etu() {
        let link = agreed("3BF29800FFC11031FE55C80315", Protocol::T1, 0x98);
        assert_eq!((link.reader_spacing(), link.card_spacing()), (Etu(11), Etu(11)));
        assert_eq!(link.character_waiting_time(), Etu(43));
        assert_eq!(link.block_waiting_time(), Cycles(470 + 11_427_840));
        assert_eq!(link.turnaround(), Cycles(939));
    }

    #[test]
    fn extra_guard_time_binds_only_the_reader() {
        let link = agreed("3BF2180002C10A31FE58C80874", Protocol::T1, 0x18);
        assert_eq!((link.reader_spacing(), link.card_spacing()), (Etu(14), Etu(12)));
        assert_eq!(agreed("3B 40 FF", Protocol::T0, 0x11).reader_spacing(), Etu(12));
    }

    #[test]
    fn with_t15_the_extra_guard_time_counts_in_the_offered_rate() {
        // N = 24 at 31 cycles is 744 cycles: 2 etu at the default rate.
        let atr = "3B D0 18 18 80 1F 03 4C";
        assert_eq!(agreed(atr, Protocol::T0, 0x11).reader_spacing(), Etu(14));
        assert_eq!(agreed(atr, Protocol::T0, 0x18).reader_spacing(), Etu(36));
    }

    #[test]
    fn wwt_is_one_second_by_default_and_ignores_d() {
        assert_eq!(agreed("3B 10 13", Protocol::T0, 0x13).work_waiting_time(), Cycles(3_571_200));
    }
}
