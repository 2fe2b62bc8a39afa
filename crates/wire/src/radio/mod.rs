//! The contactless link: activation by ISO/IEC 14443-3 and -4, then the blocks of 14443-4.
//!
//! Time is in cycles of the carrier. There is one card in the field, so nothing collides, and
//! neither end uses a CID or a NAD.

mod block;
mod card_activation;
mod card_blocks;
mod frame;
mod reader_activation;
mod reader_blocks;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use card_activation::CardSide;
pub(crate) use reader_blocks::ReaderSide;

use crate::{Cycles, Frequency, Rate};

/// 13.56 MHz.
pub const CARRIER: Frequency = Frequency::from_hertz(13_560_000).unwrap();

/// The two kinds of modulation, each with its own frames and activation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[allow(missing_docs)]
pub enum Kind {
    A,
    B,
}

/// A bit rate: 106 kbit/s, doubled up to three times.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "u16", into = "u16")]
pub struct BitRate(u8);

impl BitRate {
    /// 848 kbit/s.
    pub const FASTEST: Self = Self(3);

    /// The fastest of no more than so many bits a second, or else the slowest.
    pub fn within(bits: u32) -> Self {
        Self((1..=3).rfind(|step| 105_937 << step <= bits).unwrap_or(0))
    }

    fn rate(self) -> Rate {
        Rate::try_from((128, 1 << self.0)).unwrap_or(Rate::DEFAULT)
    }

    /// The byte that offers all rates up to this one, the same in both directions.
    fn offer(self) -> u8 {
        0x80 | (((1 << self.0) - 1) * 0x11)
    }

    /// The fastest that `offer` has in both directions, up to `self`.
    fn best_in(self, offer: u8) -> Self {
        let is_offered = |&step: &u8| offer >> (step - 1) & 0x11 == 0x11;
        Self((1..=self.0).rfind(is_offered).unwrap_or(0))
    }
}

impl TryFrom<u16> for BitRate {
    type Error = &'static str;
    fn try_from(kilobits: u16) -> Result<Self, Self::Error> {
        (0..=3)
            .find(|step| 106 << step == kilobits)
            .map(Self)
            .ok_or("expected 106, 212, 424 or 848")
    }
}

impl From<BitRate> for u16 {
    fn from(rate: BitRate) -> Self {
        106 << rate.0
    }
}

/// The most bytes in a frame, by its code FSCI or FSDI (14443-4, 5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "u16", into = "u16")]
pub struct FrameSize(u8);

impl FrameSize {
    /// 256 bytes.
    pub const LARGEST: Self = Self(8);
    const BYTES: [u16; 9] = [16, 24, 32, 40, 48, 64, 96, 128, 256];

    /// A reserved code counts as the largest.
    fn of(code: u8) -> Self {
        Self(code.min(Self::LARGEST.0))
    }

    fn bytes(self) -> usize {
        u16::from(self).into()
    }

    /// What is left for data beside a PCB and a CRC.
    fn capacity(self) -> usize {
        self.bytes() - 3
    }
}

impl TryFrom<u16> for FrameSize {
    type Error = &'static str;
    fn try_from(bytes: u16) -> Result<Self, Self::Error> {
        let code = Self::BYTES.iter().position(|&known| known == bytes);
        code.map(|code| Self(code as u8)).ok_or("expected 16, 24, 32, 40, 48, 64, 96, 128 or 256")
    }
}

impl From<FrameSize> for u16 {
    fn from(size: FrameSize) -> Self {
        FrameSize::BYTES[usize::from(size.0)]
    }
}

/// A card's contactless interface.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Antenna {
    /// Its type.
    pub kind: Kind,
    /// The UID of 4, 7 or 10 bytes, or for type B the PUPI of 4.
    pub uid: Vec<u8>,
    /// The historical bytes of its ATS, or for type B its 4 bytes of application data.
    pub historical: Vec<u8>,
    /// Its fastest rate.
    pub rate: BitRate,
    /// FSC.
    pub frame_size: FrameSize,
    /// The integer for its frame waiting time, from 0 to 14.
    pub fwi: u8,
}

impl Antenna {
    /// With the fastest rate, the largest frames, and FWI 7, which is 39 ms.
    pub fn new(kind: Kind, uid: Vec<u8>) -> Self {
        let (rate, frame_size) = (BitRate::FASTEST, FrameSize::LARGEST);
        Self { kind, uid, historical: Vec::new(), rate, frame_size, fwi: 7 }
    }
}

/// FWT, times a `multiplier` that the card asked for (14443-4, 7.2 and 7.3).
fn frame_waiting_time(fwi: u8, multiplier: u8) -> Cycles {
    const UNIT: u64 = 256 * 16;
    // 15 is reserved, and counts as 4.
    let time = UNIT << if fwi < 15 { fwi } else { 4 };
    Cycles((time * u64::from(multiplier)).min(UNIT << 14))
}
