//! The record structures of elementary files (ISO 7816-4, 5.3.2).

use cardrig_chip::Address;
use cardrig_wire::tlv::simple;

use crate::{Extent, Store, ensure};

/// Record numbers are one byte, and `00` and `FF` are none.
const MOST_RECORDS: u8 = 254;

/// How a body holds records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordLayout {
    /// Records of this length, numbered in the order of their creation.
    LinearFixed(u8),
    /// Records of this length in a ring, where number 1 is the newest.
    Cyclic(u8),
    /// Up to `most` records of up to `longest` bytes, each behind a byte of length. The body has
    /// `most` bytes for those. If it has room for all at their longest, each has a fixed place.
    #[allow(missing_docs)]
    LinearVariable { longest: u8, most: u8 },
    /// Simple-TLV objects, back to back.
    LinearTlv,
}

/// Why a record cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum RecordError {
    #[error("there is no such record")]
    NotFound,
    #[error("the record does not have the file's record length")]
    Length,
    #[error("the record is not one object of tag, length and value")]
    NotTlv,
    #[error("the file is full")]
    Full,
    #[error("a file holds {MOST_RECORDS} records at most")]
    TooMany,
}

/// A file's records. After a change, the OS saves `count` and `newest` with the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Records {
    /// Where they lie.
    pub body: Extent,
    /// How they lie there.
    pub layout: RecordLayout,
    /// How many there are.
    pub count: u8,
    /// The place in the ring of a cyclic file's record 1.
    pub newest: u8,
}

impl Records {
    /// From one variable record to the next, if they have fixed places.
    fn stride(&self) -> Option<usize> {
        let RecordLayout::LinearVariable { longest, most } = self.layout else { return None };
        Some(1 + usize::from(longest)).filter(|stride| stride * usize::from(most) <= self.body.size)
    }

    /// Where each record lies, from number 1 on.
    fn places(&self, store: &Store<'_>) -> Vec<Extent> {
        let count = usize::from(self.count);
        let slot = |length: u8, index| self.body.part(index * usize::from(length), length.into());
        match self.layout {
            RecordLayout::LinearFixed(length) => {
                (0..count).map_while(|i| slot(length, i)).collect()
            }
            RecordLayout::Cyclic(length) => {
                let ring = |age| (usize::from(self.newest) + count - age) % count;
                (0..count).map_while(|age| slot(length, ring(age))).collect()
            }
            RecordLayout::LinearVariable { .. } => {
                let (body, mut offset) = (store.read(self.body), 0);
                let next = |_| {
                    let place = self.body.part(offset + 1, (*body.get(offset)?).into())?;
                    offset += self.stride().unwrap_or(1 + place.size);
                    Some(place)
                };
                (0..count).map_while(next).collect()
            }
            RecordLayout::LinearTlv => {
                let (body, mut offset) = (store.read(self.body), 0);
                let next = |_| {
                    let place = self.body.part(offset, 2 + usize::from(*body.get(offset + 1)?))?;
                    offset += place.size;
                    Some(place)
                };
                (0..count).map_while(next).collect()
            }
        }
    }

    fn place(&self, store: &Store<'_>, number: u8) -> Result<Extent, RecordError> {
        let index = usize::from(number).checked_sub(1).ok_or(RecordError::NotFound)?;
        self.places(store).get(index).copied().ok_or(RecordError::NotFound)
    }

    /// Record `number`.
    pub fn read(&self, store: &Store<'_>, number: u8) -> Result<Vec<u8>, RecordError> {
        Ok(store.read(self.place(store, number)?).into())
    }

    /// All records, from number 1 on.
    pub fn all(&self, store: &Store<'_>) -> Vec<Vec<u8>> {
        self.places(store).into_iter().map(|place| store.read(place).into()).collect()
    }

    /// The numbers of the records that start with `tag`, or of all.
    pub fn numbers(&self, store: &Store<'_>, tag: Option<u8>) -> Vec<u8> {
        let fits = |place| tag.is_none_or(|tag| store.read(place).first() == Some(&tag));
        let numbered = self.places(store).into_iter().zip(1..=u8::MAX);
        numbered.filter(|&(place, _)| fits(place)).map(|(_, number)| number).collect()
    }

    /// The number of the first, last, next or previous record that starts with `tag`, for a
    /// `mode` from 0 to 3 (ISO 7816-4, table 49). In a ring, the search goes round.
    pub fn occurrence(
        &self,
        store: &Store<'_>,
        mode: u8,
        tag: Option<u8>,
        current: Option<u8>,
    ) -> Option<u8> {
        let mut numbers = self.numbers(store, tag);
        let is_backwards = mode & 1 == 1;
        if is_backwards {
            numbers.reverse();
        }
        let Some(current) = current.filter(|_| mode & 2 != 0) else {
            return numbers.first().copied();
        };
        let beyond = numbers
            .iter()
            .find(|&&number| if is_backwards { number < current } else { number > current });
        beyond
            .or(numbers.first().filter(|_| matches!(self.layout, RecordLayout::Cyclic(_))))
            .copied()
    }

    fn check(&self, record: &[u8]) -> Result<(), RecordError> {
        match self.layout {
            RecordLayout::LinearTlv => match simple::split(record) {
                Some((_, _, [])) => Ok(()),
                _ => Err(RecordError::NotTlv),
            },
            RecordLayout::LinearFixed(length) | RecordLayout::Cyclic(length) => {
                ensure(record.len() == usize::from(length), RecordError::Length)
            }
            RecordLayout::LinearVariable { longest, .. } => {
                ensure((1..=longest.into()).contains(&record.len()), RecordError::Length)
            }
        }
    }

    /// What the lengths take of the body: all that are set aside, and those that are in use.
    fn lengths(&self) -> (usize, usize) {
        match self.layout {
            RecordLayout::LinearVariable { most, .. } => (most.into(), self.count.into()),
            _ => (0, 0),
        }
    }

    /// The bytes that the records take, and the most that they may.
    fn usage(&self, store: &Store<'_>) -> (usize, usize) {
        let used = self.places(store).iter().map(|place| place.size).sum();
        (used, self.body.size.saturating_sub(self.lengths().0))
    }

    fn put(&self, store: &mut Store<'_>, start: Address, record: &[u8]) {
        if let RecordLayout::LinearVariable { .. } = self.layout {
            store.write(Address(start.0 - 1), &[record.len() as u8]);
        }
        store.write(start, record);
    }

    /// Where a new record of `size` bytes goes, if there is room.
    fn next_place(&self, store: &Store<'_>, size: usize) -> Option<Extent> {
        let (used, room) = self.usage(store);
        let offset = match (self.layout, self.stride()) {
            (RecordLayout::LinearVariable { most, .. }, _) if self.count >= most => return None,
            (_, Some(stride)) => usize::from(self.count) * stride + 1,
            (RecordLayout::LinearVariable { .. }, None) => used + self.lengths().1 + 1,
            _ => used,
        };
        self.body.part(offset, size).filter(|_| used + size <= room)
    }

    /// Adds a record, and returns its number. In a full ring it replaces the oldest.
    pub fn append(&mut self, store: &mut Store<'_>, record: &[u8]) -> Result<u8, RecordError> {
        self.check(record)?;
        let cyclic = matches!(self.layout, RecordLayout::Cyclic(_));
        let place = match self.next_place(store, record.len()) {
            Some(_) if self.count >= MOST_RECORDS => return Err(RecordError::TooMany),
            Some(place) => {
                (self.newest, self.count) = (self.count, self.count + 1);
                place
            }
            None if cyclic && self.count > 0 => {
                let oldest = self.place(store, self.count)?;
                self.newest = self.newest.wrapping_add(1) % self.count;
                oldest
            }
            None => return Err(RecordError::Full),
        };
        self.put(store, place.start, record);
        Ok(if cyclic { 1 } else { self.count })
    }

    /// Replaces record `number`. A record of another length may move those behind it.
    pub fn update(
        &self,
        store: &mut Store<'_>,
        number: u8,
        record: &[u8],
    ) -> Result<(), RecordError> {
        let place = self.place(store, number)?;
        self.check(record)?;
        if record.len() != place.size && self.stride().is_none() {
            let (used, room) = self.usage(store);
            ensure(used - place.size + record.len() <= room, RecordError::Full)?;
            let size = (self.body.start + used + self.lengths().1).0 - place.end().0;
            let behind = store.read(Extent { start: place.end(), size }).into_owned();
            store.write(place.start + record.len(), &behind);
        }
        self.put(store, place.start, record);
        Ok(())
    }
}
