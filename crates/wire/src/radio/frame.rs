//! Frames, and the commands of activation (14443-3, 6 and 7; 14443-4, 5).

use crc::{CRC_16_IBM_SDLC, CRC_16_ISO_IEC_14443_3_A, Crc};

use super::{BitRate, Kind};
use crate::{Burst, Convention, Cycles, Etu, Format};

pub const REQA: u8 = 0x26;
pub const WUPA: u8 = 0x52;
/// The commands for the three levels of a UID.
pub const SELECT: [u8; 3] = [0x93, 0x95, 0x97];
/// Their second byte: none of the level's bits are known, or all.
pub const NONE_KNOWN: u8 = 0x20;
pub const ALL_KNOWN: u8 = 0x70;
/// It starts a level that is not the last.
pub const CASCADE_TAG: u8 = 0x88;
/// The bits of SAK.
pub const UID_GOES_ON: u8 = 0x04;
pub const HAS_BLOCKS: u8 = 0x20;
/// HLTA and HLTB. It starts ATQB too.
pub const HALT: u8 = 0x50;
pub const RATS: u8 = 0xE0;
pub const PPS: u8 = 0xD0;
pub const REQB: u8 = 0x05;
/// The bit that makes it WUPB.
pub const WAKE_UP: u8 = 0x08;
pub const ATTRIB: u8 = 0x1D;

static CRC_A: Crc<u16> = Crc::<u16>::new(&CRC_16_ISO_IEC_14443_3_A);
static CRC_B: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);

impl Kind {
    pub(super) fn format(self, rate: BitRate) -> Format {
        let (convention, spacing) = match self {
            Self::A => (Convention::TypeA, Etu(9)),
            Self::B => (Convention::TypeB, Etu(10)),
        };
        Format { rate: rate.rate(), convention, spacing, repetition: false }
    }

    /// From the end of the reader's frame to the card's at the earliest: FDT, or TR0 and TR1.
    pub(super) fn card_delay(self) -> Cycles {
        Cycles(if self == Self::A { 1236 } else { 1024 + 1280 })
    }

    /// The same the other way: FDT, or TR2.
    pub(super) fn reader_delay(self) -> Cycles {
        Cycles(if self == Self::A { 1172 } else { 512 })
    }

    pub(super) fn with_crc(self, bytes: &[u8]) -> Vec<u8> {
        let crc = if self == Self::A { &CRC_A } else { &CRC_B };
        [bytes, &crc.checksum(bytes).to_le_bytes()].concat()
    }

    pub(super) fn without_crc(self, frame: &[u8]) -> Option<&[u8]> {
        let (bytes, _) = frame.split_last_chunk::<2>()?;
        (self.with_crc(bytes) == frame).then_some(bytes)
    }

    /// Flips the number of a block.
    pub(crate) fn renumber(self, frame: &mut Vec<u8>) {
        if let [pcb, rest @ .., _, _] = &frame[..] {
            *frame = self.with_crc(&[&[pcb ^ 1], rest].concat());
        }
    }

    /// The bytes of `burst`, if a receiver that is set to `rate` gets them whole.
    pub(super) fn heard(self, rate: BitRate, burst: &Burst) -> Option<&[u8]> {
        (burst.format == self.format(rate) && burst.parity_error.is_none()).then_some(&burst.bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The examples of 14443-3, annex B.
    #[test]
    fn both_crcs_are_the_standards() {
        assert_eq!(Kind::A.with_crc(&[0x00, 0x00])[2..], [0xA0, 0x1E]);
        assert_eq!(Kind::A.with_crc(&[0x12, 0x34])[2..], [0x26, 0xCF]);
        assert_eq!(Kind::B.with_crc(&[0x00, 0x00, 0x00])[3..], [0xCC, 0xC6]);
        assert_eq!(Kind::B.with_crc(&[0x0F, 0xAA, 0xFF])[3..], [0xFC, 0xD1]);
    }
}
