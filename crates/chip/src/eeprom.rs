//! The memory that lasts.

use std::ops::Add;

use rand_core::Rng;
use serde::{Deserialize, Serialize};

use crate::EepromSpec;

/// A place in the EEPROM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address(pub usize);

impl Add<usize> for Address {
    type Output = Self;
    fn add(self, offset: usize) -> Self {
        Self(self.0 + offset)
    }
}

/// What came of writing a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PageOutcome {
    /// It holds the new bytes.
    Written,
    /// It holds the new bytes, after a second attempt.
    Weak,
    /// It is worn out, and holds the old bytes.
    Failed,
    /// The power went before the erasure took.
    TornOld,
    /// The power went just as the write was through.
    TornNew,
    /// The power went in between. The whole page is lost, not only the bytes being written.
    TornGarbled,
}

/// What can be made to befall a page write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PageFault {
    /// The power goes.
    PowerCut,
    /// It fails, this once.
    Failure,
    /// The page is worn out from now on.
    WornOut,
}

/// Why a write stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WriteError {
    /// Nothing is written until the power is back.
    #[error("the power was cut")]
    PowerLost,
    /// The page takes no more writes.
    #[error("an EEPROM page is worn out")]
    Worn,
}

/// The bytes, and how often each page was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Eeprom {
    bytes: Vec<u8>,
    wear: Vec<u32>,
    page_size: usize,
}

impl Eeprom {
    /// What an erased byte reads as.
    pub const ERASED: u8 = 0xFF;

    /// A new EEPROM of at least `size` bytes.
    pub fn erased(spec: &EepromSpec, size: usize) -> Self {
        let page_size = usize::from(spec.page.get());
        let pages = size.div_ceil(page_size);
        Self { bytes: vec![Self::ERASED; pages * page_size], wear: vec![0; pages], page_size }
    }

    /// The same part with saved contents. `None` if they are not of its size.
    pub fn restored(self, bytes: Vec<u8>, wear: Vec<u32>) -> Option<Self> {
        let fits = bytes.len() == self.bytes.len() && wear.len() == self.wear.len();
        fits.then_some(Self { bytes, wear, ..self })
    }

    /// The same contents on pages that were never written.
    pub fn unworn(mut self) -> Self {
        self.wear.fill(0);
        self
    }

    /// All bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The writes that each page has had.
    pub fn wear(&self) -> &[u32] {
        &self.wear
    }

    /// The bytes in a page.
    pub fn page_size(&self) -> usize {
        self.page_size
    }

    pub(crate) fn set_wear(&mut self, page: usize, wear: u32) {
        self.wear[page] = wear;
    }

    /// Writes `bytes`, which lie within one page, with the given result.
    pub(crate) fn program(
        &mut self,
        Address(address): Address,
        bytes: &[u8],
        outcome: PageOutcome,
        chance: &mut impl Rng,
    ) {
        let page = address / self.page_size;
        self.wear[page] = self.wear[page].saturating_add(1);
        match outcome {
            PageOutcome::Written | PageOutcome::Weak | PageOutcome::TornNew => {
                self.bytes[address..][..bytes.len()].copy_from_slice(bytes);
            }
            PageOutcome::TornGarbled => {
                chance.fill_bytes(&mut self.bytes[page * self.page_size..][..self.page_size]);
            }
            PageOutcome::Failed | PageOutcome::TornOld => {}
        }
    }
}
