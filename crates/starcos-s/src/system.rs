//! The EEPROM outside the application area: what the chip's maker wrote, and the completion data.
//!
//! The manual lists what completion loads, but not where. The places from 8020 on are ours.

use cardrig_chip::{Address, Eeprom};
use cardrig_crypto::des::{BLOCK, Block};
use cardrig_os::Extent;

use crate::card::Card;
use crate::key::Tries;

pub const SIZE: usize = 0x100;
/// The address that the chip gives to the first of these bytes.
pub const BASE: usize = 0x8000;

pub const SERIAL: usize = 0x00;
pub const EEPROM_KEY: usize = 0x08;
pub const EEPROM_KEY_TRIES: usize = 0x10;
const COMPLETED: usize = 0x11;
/// From here on, LOAD COMPLETION DATA may write. The first 16 bytes are for the random generator.
pub const LOADABLE: usize = 0x20;
pub const MF_KEY: usize = 0x30;
pub const MF_KEY_TRIES: usize = 0x38;
pub const PRIVATE_CLASS: usize = 0x39;
/// Each of these is a length, and room for that many bytes.
const VERSION: (usize, usize) = (0x3A, 15);
const ATR: (usize, usize) = (0x4A, 33);

const DEFAULT_CLASS: u8 = 0x80;
/// The key that the manual gives for test cards.
pub const TEST_KEY: Block = [1, 2, 3, 4, 5, 6, 7, 8];
/// What the manual gives CHECK KEY. It has no number for the key of CREATE MF.
pub const TRIES: u8 = 5;

impl Card<'_> {
    pub fn system(&self, offset: usize) -> Address {
        self.layout.system.start + offset
    }

    pub fn serial(&self) -> Block {
        self.store.array(self.system(SERIAL))
    }

    pub fn is_completed(&self) -> bool {
        self.store.array(self.system(COMPLETED)) == [0]
    }

    /// Ends completion. Left erased, the key for CREATE MF would have no counter.
    pub fn complete(&mut self) {
        if self.store.array(self.system(MF_KEY)) == [Eeprom::ERASED; BLOCK] {
            self.store.write(self.system(MF_KEY), &TEST_KEY);
        }
        if self.store.array(self.system(MF_KEY_TRIES)) == [Eeprom::ERASED] {
            self.store.write(self.system(MF_KEY_TRIES), &[Tries::full(TRIES).0]);
        }
        self.store.write(self.system(COMPLETED), &[0]);
    }

    pub fn private_class(&self) -> u8 {
        match self.store.array(self.system(PRIVATE_CLASS)) {
            [class @ 0x01..=0xFE] if self.is_completed() => class,
            _ => DEFAULT_CLASS,
        }
    }

    fn loaded(&self, (offset, room): (usize, usize)) -> Option<Vec<u8>> {
        let [length] = self.store.array(self.system(offset));
        let extent = Extent { start: self.system(offset + 1), size: length.into() };
        (self.is_completed() && (1..=room).contains(&extent.size))
            .then(|| self.store.read(extent).into())
    }

    pub fn loaded_atr(&self) -> Option<Vec<u8>> {
        self.loaded(ATR)
    }

    pub fn version(&self) -> Vec<u8> {
        self.loaded(VERSION).unwrap_or(self.settings.version.to_vec())
    }
}

/// Our reading of the "AT&T" checksum: the sum of the bytes, as System V's `sum` has it.
pub fn checksum(bytes: &[u8]) -> [u8; 2] {
    bytes.iter().fold(0_u16, |sum, &byte| sum.wrapping_add(byte.into())).to_be_bytes()
}
