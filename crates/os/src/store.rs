//! The EEPROM as a command sees it: writes are collected, and take effect together or not at all.

use std::borrow::Cow;
use std::collections::BTreeMap;

use cardrig_chip::{Address, Chip, Eeprom, WriteError};

use crate::journal::{Page, differs, write_pages};
use crate::{Extent, Journal};

/// When a changed page is written. Pages that nothing refers to need no journal, so a file of any
/// size is created or deleted atomically.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Turn {
    /// Free space that comes into use.
    Before,
    Journalled,
    /// Used space that becomes free.
    After,
}

/// A chip, with the writes that wait for [`Store::commit`]. Dropping it forgets them.
#[derive(Debug)]
pub struct Store<'a> {
    /// The chip.
    pub chip: &'a mut Chip,
    pub(crate) journal: Journal,
    pending: BTreeMap<usize, (Turn, Vec<u8>)>,
}

impl<'a> Store<'a> {
    /// A store with nothing pending.
    pub fn new(chip: &'a mut Chip, journal: Journal) -> Self {
        Self { chip, journal, pending: BTreeMap::new() }
    }

    /// The bytes of `extent`, pending writes included. Beyond the EEPROM, all reads as erased.
    #[inline]
    pub fn read(&self, extent: Extent) -> Cow<'_, [u8]> {
        let (start, end) = (extent.start.0, extent.end().0);
        let mut bytes = match self.chip.eeprom().bytes().get(start..end) {
            Some(bytes) => Cow::Borrowed(bytes),
            None => return vec![Eeprom::ERASED; extent.size].into(),
        };
        if self.pending.is_empty() {
            return bytes;
        }
        let size = self.chip.eeprom().page_size();
        for (number, (_, page)) in self.pending.range(start / size..end.div_ceil(size)) {
            let first = number * size;
            let (from, to) = (start.max(first), end.min(first + size));
            bytes.to_mut()[from - start..to - start]
                .copy_from_slice(&page[from - first..to - first]);
        }
        bytes
    }

    /// The `N` bytes at `start`.
    pub fn array<const N: usize>(&self, start: Address) -> [u8; N] {
        let bytes = self.read(Extent { start, size: N });
        std::array::from_fn(|index| bytes[index])
    }

    /// Writes `bytes` at `address`.
    pub fn write(&mut self, address: Address, bytes: &[u8]) {
        self.stage(address, bytes, Turn::Journalled);
    }

    /// Fills free space that this transaction takes into use.
    pub fn prepare(&mut self, extent: Extent, byte: u8) {
        self.stage(extent.start, &vec![byte; extent.size], Turn::Before);
    }

    /// Erases space that this transaction frees.
    pub fn scrub(&mut self, extent: Extent) {
        self.stage(extent.start, &vec![Eeprom::ERASED; extent.size], Turn::After);
    }

    fn stage(&mut self, Address(mut address): Address, mut bytes: &[u8], wish: Turn) {
        let eeprom = self.chip.eeprom();
        let size = eeprom.page_size();
        while !bytes.is_empty() {
            let (number, offset) = (address / size, address % size);
            let Some(old) = eeprom.bytes().get(number * size..(number + 1) * size) else { return };
            let (part, rest) = bytes.split_at(bytes.len().min(size - offset));
            // A page that is shared with a neighbour always needs the journal.
            let wish = if part.len() == size { wish } else { Turn::Journalled };
            let (turn, page) = self.pending.entry(number).or_insert_with(|| (wish, old.to_vec()));
            if *turn != Turn::Before && *turn != wish {
                *turn = Turn::Journalled;
            }
            page[offset..][..part.len()].copy_from_slice(part);
            (address, bytes) = (address + part.len(), rest);
        }
    }

    /// Drops the pending writes.
    pub fn forget(&mut self) {
        self.pending.clear();
    }

    /// Makes the pending writes last.
    pub fn commit(&mut self) -> Result<(), WriteError> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let mut turns: [Vec<Page>; 3] = Default::default();
        for (number, (turn, bytes)) in std::mem::take(&mut self.pending) {
            let page = (number, bytes);
            if differs(self.chip, &page) {
                turns[turn as usize].push(page);
            }
        }
        let [before, journalled, after] = turns;
        write_pages(self.chip, &before)?;
        self.journal.write(self.chip, &journalled)?;
        write_pages(self.chip, &after)
    }
}
