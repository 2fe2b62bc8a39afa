//! Time on the card's clock.

use std::ops::{Add, AddAssign, Mul, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A moment or a span, in cycles of the clock that the reader gives the card.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cycles(pub u64);

impl Add for Cycles {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Cycles {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Cycles {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u64> for Cycles {
    type Output = Self;
    fn mul(self, factor: u64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

/// A number of elementary time units: the time of one bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Etu(pub u64);

/// The frequency of the card's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frequency(std::num::NonZeroU32);

impl Frequency {
    /// 3.5712 MHz, at which the default rate is 9600 bit/s.
    pub const DEFAULT: Self = Self::from_hertz(3_571_200).unwrap();

    /// `None` for a clock that stands still.
    pub const fn from_hertz(hertz: u32) -> Option<Self> {
        match std::num::NonZeroU32::new(hertz) {
            Some(hertz) => Some(Self(hertz)),
            None => None,
        }
    }

    /// Cycles a second.
    pub fn hertz(self) -> u32 {
        self.0.get()
    }

    /// How long `cycles` take, to the nanosecond below.
    pub fn duration(self, cycles: Cycles) -> Duration {
        Duration::from_secs(cycles.0) / self.hertz()
    }

    /// The cycles that cover `duration`.
    pub fn cycles(self, duration: Duration) -> Cycles {
        let cycles = (duration.as_nanos() * u128::from(self.hertz())).div_ceil(1_000_000_000);
        Cycles(cycles.try_into().unwrap_or(u64::MAX))
    }
}

impl FromStr for Frequency {
    type Err = &'static str;

    /// Takes a clock for a card with contacts (5.2.3 and table 7), in MHz, kHz or Hz.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_lowercase();
        let units = [("mhz", 1e6), ("khz", 1e3), ("hz", 1.0), ("", 1.0)];
        let hertz = units.iter().find_map(|(unit, factor)| {
            Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * factor)
        });
        hertz
            .filter(|hertz| (1e6..=20e6).contains(hertz))
            .and_then(|hertz| Self::from_hertz(hertz.round() as u32))
            .ok_or("expected 1MHz to 20MHz, as in 4MHz or 3571200")
    }
}

/// A bit rate: one etu is F/D cycles (7.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(u16, u8)", into = "(u16, u8)")]
pub struct Rate {
    f: u16,
    d: u8,
}

/// Tables 7 and 8, by code. Zero marks a reserved code.
const F: [u16; 16] = [372, 372, 558, 744, 1116, 1488, 1860, 0, 0, 512, 768, 1024, 1536, 2048, 0, 0];
const D: [u8; 16] = [0, 1, 2, 4, 8, 16, 32, 64, 12, 20, 0, 0, 0, 0, 0, 0];

impl Rate {
    /// Fd and Dd, which hold until something else is agreed.
    pub const DEFAULT: Self = Self { f: 372, d: 1 };

    /// The rate that TA1 or PPS1 codes, unless half of it is reserved.
    pub fn from_code(code: u8) -> Option<Self> {
        Some(Self { f: Self::f_of(code)?, d: Self::d_of(code)? })
    }

    pub(crate) fn f_of(code: u8) -> Option<u16> {
        Some(F[usize::from(code >> 4)]).filter(|&f| f != 0)
    }

    pub(crate) fn d_of(code: u8) -> Option<u8> {
        Some(D[usize::from(code & 0x0F)]).filter(|&d| d != 0)
    }

    /// The clock rate conversion integer.
    pub fn f(self) -> u16 {
        self.f
    }

    /// The baud rate adjustment integer.
    pub fn d(self) -> u8 {
        self.d
    }

    /// The whole cycles that cover `etu`.
    ///
    /// An etu need not be whole (512/12 is 42.67 cycles), so convert a span at once, never bit by
    /// bit: the one rounding then cannot add up.
    pub fn cycles(self, etu: Etu) -> Cycles {
        Cycles(etu.0.saturating_mul(self.f.into()).div_ceil(self.d.into()))
    }

    /// Bits a second with `clock`.
    pub fn bits(self, clock: Frequency) -> u64 {
        u64::from(clock.hertz()) * u64::from(self.d) / u64::from(self.f)
    }

    /// The whole etu that cover `cycles`.
    pub fn etu(self, cycles: Cycles) -> Etu {
        Etu(cycles.0.saturating_mul(self.d.into()).div_ceil(self.f.into()))
    }
}

impl TryFrom<(u16, u8)> for Rate {
    type Error = &'static str;
    fn try_from((f, d): (u16, u8)) -> Result<Self, Self::Error> {
        if f == 0 || d == 0 { Err("F and D must not be 0") } else { Ok(Self { f, d }) }
    }
}

impl From<Rate> for (u16, u8) {
    fn from(rate: Rate) -> Self {
        (rate.f, rate.d)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_takes_1_25_ms_at_the_default_rate() {
        let character = Rate::DEFAULT.cycles(Etu(12));
        assert_eq!(Frequency::DEFAULT.duration(character), Duration::from_micros(1250));
    }

    #[test]
    fn a_fractional_etu_is_rounded_once() {
        let rate = Rate::from_code(0x98).unwrap();
        assert_eq!((rate.f(), rate.d()), (512, 12));
        assert_eq!(rate.cycles(Etu(1)), Cycles(43));
        assert_eq!(rate.cycles(Etu(3_000_000)), Cycles(128_000_000));
    }

    #[test]
    fn reserved_codes_give_no_rate() {
        assert_eq!([0x10, 0x71, 0x1A, 0xF1].map(Rate::from_code), [None; 4]);
    }
}
