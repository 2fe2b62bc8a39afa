//! The records of PINs and keys (10).

use cardrig_os::NodeId;
use cardrig_os::iso::{Descriptor, File};

use crate::card::Card;
use crate::status::*;

/// The bit of a reference that means the DF's own repository, and not the MF's.
pub const LOCAL: u8 = 0x80;
/// The bits of a record's first byte.
pub const VALID: u8 = 0x80;
pub const NUMBER: u8 = 0x1F;
/// As the most tries, it means no limit.
pub const UNLIMITED: u8 = 0x0F;

/// The bits of a key's type.
pub mod key_type {
    pub const CHECKSUM: u8 = 0x80;
    pub const CIPHER: u8 = 0x20;
    pub const MASTER: u8 = 0x04;
    pub const INTERNAL: u8 = 0x02;
    pub const EXTERNAL: u8 = 0x01;
}

/// A repository, as its short identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repository {
    Pins = 1,
    Keys = 2,
}

impl Repository {
    /// The one that a file with these parameters is.
    pub fn of(descriptor: Descriptor, short_id: Option<u8>) -> Option<Self> {
        let is_internal =
            descriptor.structure().has_records() && descriptor.byte & Descriptor::INTERNAL != 0;
        [Self::Pins, Self::Keys].into_iter().find(|&own| is_internal && short_id == Some(own as u8))
    }
}

/// A PIN or a key, whether it exists or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub df: NodeId,
    pub repository: Repository,
    pub number: u8,
}

/// A PIN's or a key's record.
#[derive(Clone, Debug)]
pub struct Entry {
    pub place: Place,
    pub file: File,
    record: u8,
    pub bytes: Vec<u8>,
}

impl Entry {
    pub fn is_valid(&self) -> bool {
        self.bytes[0] & VALID != 0
    }

    /// Whether a key's type has all of `bits`.
    pub fn has(&self, bits: u8) -> bool {
        self.bytes[1] & bits == bits
    }

    /// Where a key has the counter for a bit of its type. For 0, where the counters end.
    pub fn offset_of(&self, bit: u8) -> usize {
        let sizes = [(key_type::CIPHER, 2), (key_type::INTERNAL, 2), (key_type::EXTERNAL, 1)];
        2 + sizes
            .into_iter()
            .filter(|&(own, _)| own > bit && self.has(own))
            .map(|(_, size)| size)
            .sum::<usize>()
    }

    /// Where the retry counter is, if there is one.
    fn retry_offset(&self) -> Option<usize> {
        match self.place.repository {
            Repository::Pins => Some(1),
            Repository::Keys => {
                self.has(key_type::EXTERNAL).then(|| self.offset_of(key_type::EXTERNAL))
            }
        }
    }

    /// The tries that are left, and the most.
    pub fn tries(&self) -> (u8, u8) {
        let byte = self.retry_offset().map_or(0xFF, |offset| self.bytes[offset]);
        (byte >> 4, byte & 0x0F)
    }

    pub fn set_tries(&mut self, left: u8) {
        if let Some(offset) = self.retry_offset() {
            self.bytes[offset] = left << 4 | self.tries().1;
        }
    }

    /// The PIN or the key. A key follows a byte that is reserved.
    pub fn secret(&self) -> Option<&[u8]> {
        match self.place.repository {
            Repository::Pins => self.bytes.get(2..),
            Repository::Keys => self.bytes.get(self.offset_of(0) + 1..)?.get(..16),
        }
    }
}

impl Card<'_> {
    /// What `reference` means in the DF `df` (tables 4 and 5).
    pub fn place(&self, df: NodeId, repository: Repository, reference: u8) -> Option<Place> {
        let df = if reference & LOCAL == 0 { *self.session.path.first()? } else { df };
        let number = reference & !LOCAL;
        (1..=NUMBER).contains(&number).then_some(Place { df, repository, number })
    }

    pub fn repository(&self, df: NodeId, repository: Repository) -> Option<File> {
        self.volume
            .children(df)
            .into_iter()
            .find(|file| Repository::of(file.descriptor, file.short_id) == Some(repository))
    }

    /// The record at `place`. One that cannot be used is [`UNFIT`], and not missing: a missing PIN
    /// would satisfy a rule.
    pub fn entry(&self, place: Place) -> Result<Entry, Status> {
        let file = self.repository(place.df, place.repository).ok_or(NOT_FOUND)?;
        ensure(file.node.is_intact() && !file.life.is_shut(), UNFIT)?;
        let mut records = self.volume.records(&file).into_iter().zip(1..=u8::MAX);
        let is_wanted = |(bytes, _): &(Vec<u8>, u8)| {
            bytes.first().is_some_and(|first| first & NUMBER == place.number)
        };
        let (bytes, record) = records.find(is_wanted).ok_or(NOT_FOUND)?;
        Some(Entry { place, file, record, bytes })
            .filter(|entry| entry.bytes.len() > 2 && entry.secret().is_some())
            .ok_or(UNFIT)
    }

    /// The one that a command or the current environment refers to.
    pub fn referenced(&self, repository: Repository, reference: u8) -> Result<Entry, Status> {
        self.entry(self.place(self.current_df()?.node.id, repository, reference).ok_or(NOT_FOUND)?)
    }

    pub fn store(&mut self, entry: &Entry) -> Result<(), Status> {
        self.volume.update(&entry.file, entry.record, &entry.bytes).map_err(Refusal::status)
    }

    /// Runs a `check` of the terminal, which passes by giving something. The try is counted first
    /// and given back after, so that cutting the power gains none. The status follows the result.
    pub fn attempt<T>(
        &mut self,
        place: Place,
        check: impl FnOnce(&mut Self) -> Result<Option<T>, Status>,
    ) -> Result<T, Status> {
        let (left, most) = self.entry(place)?.tries();
        ensure(left > 0, BLOCKED)?;
        let after_failure = if most == UNLIMITED { left } else { left - 1 };
        // Only a PIN's counter stands still without a limit (10.1, 10.2).
        let stands_still = most == UNLIMITED && place.repository == Repository::Pins;
        let after_success = if stands_still { left } else { most };
        let set_tries = |card: &mut Self, tries| {
            let mut entry = card.entry(place)?;
            entry.set_tries(tries);
            card.store(&entry).and_then(|()| card.commit())
        };
        self.set_proven(place, false);
        set_tries(self, after_failure)?;
        let result = check(self)?.ok_or(if most == UNLIMITED {
            MISMATCH
        } else {
            counter(after_failure.into())
        })?;
        set_tries(self, after_success)?;
        self.set_proven(place, true);
        Ok(result)
    }
}
