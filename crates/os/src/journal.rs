//! Writing several pages so that all or none of them change.
//!
//! The journal is an undo log of whole pages, since a torn write can garble bytes that it was not
//! meant to touch. It holds a count of pages (2 bytes), a CRC-32 of what follows (4), and for each
//! page its number (3) and old contents. A log is in force exactly while its CRC is right, so a
//! cut while it is written, or while it is struck out, needs no special case.

use cardrig_chip::{Address, Chip, WriteError};

use crate::Extent;

const HEADER: usize = 6;
const PAGE_NUMBER: usize = 3;

/// A page's number and contents.
pub(crate) type Page = (usize, Vec<u8>);

/// The undo log's place in the EEPROM. It must not share a page with anything else.
#[derive(Clone, Copy, Debug)]
pub struct Journal(pub Extent);

impl Journal {
    /// The bytes that a log needs to make `pages` pages of `page_size` atomic.
    pub fn size_for(pages: usize, page_size: usize) -> usize {
        HEADER + pages * (PAGE_NUMBER + page_size)
    }

    /// Writes `pages` atomically. More pages than the log holds go in several lots, each atomic.
    pub(crate) fn write(self, chip: &mut Chip, pages: &[Page]) -> Result<(), WriteError> {
        let size = chip.eeprom().page_size();
        let capacity = self.0.size.saturating_sub(HEADER) / (PAGE_NUMBER + size);
        for lot in pages.chunks(capacity.max(1)) {
            let mut entries = Vec::new();
            for &(number, _) in lot {
                entries.extend(&(number as u32).to_be_bytes()[1..]);
                entries.extend(&chip.eeprom().bytes()[number * size..][..size]);
            }
            let count = (lot.len() as u16).to_be_bytes();
            let crc = crc32fast::hash(&entries).to_be_bytes();
            let log = [&count[..], &crc, &entries].concat();
            // A new count before the old CRC would bring the last log back into force.
            let (last, first) = log.split_at(if size < HEADER { count.len() } else { 0 });
            chip.write(self.0.start + last.len(), first)?;
            chip.write(self.0.start, last)?;
            if let Err(error) = write_pages(chip, lot).and_then(|()| self.strike_out(chip)) {
                // With a worn page this undoes the rest. Without power it waits for the next start.
                let _ = self.recover(chip);
                return Err(error);
            }
        }
        Ok(())
    }

    /// Undoes a write that was left unfinished. Every start of the card begins with this.
    pub fn recover(self, chip: &mut Chip) -> Result<(), WriteError> {
        let Some(pages) = self.read(chip) else { return Ok(()) };
        write_pages(chip, &pages)?;
        self.strike_out(chip)
    }

    fn read(self, chip: &Chip) -> Option<Vec<Page>> {
        let log = chip.eeprom().bytes().get(self.0.start.0..self.0.end().0)?;
        let (count, log) = log.split_first_chunk()?;
        let (crc, log) = log.split_first_chunk()?;
        let entry_size = PAGE_NUMBER + chip.eeprom().page_size();
        let entries = log.get(..usize::from(u16::from_be_bytes(*count)) * entry_size)?;
        let page = |entry: &[u8]| {
            let number = u32::from_be_bytes([0, entry[0], entry[1], entry[2]]);
            (number as usize, entry[PAGE_NUMBER..].to_vec())
        };
        let in_force = !entries.is_empty() && crc32fast::hash(entries).to_be_bytes() == *crc;
        in_force.then(|| entries.chunks(entry_size).map(page).collect())
    }

    fn strike_out(self, chip: &mut Chip) -> Result<(), WriteError> {
        chip.write(self.0.start, &[0; 2])
    }
}

/// Writes those of `pages` that differ from what the EEPROM holds.
pub(crate) fn write_pages(chip: &mut Chip, pages: &[Page]) -> Result<(), WriteError> {
    for page in pages {
        if differs(chip, page) {
            chip.write(Address(page.0 * page.1.len()), &page.1)?;
        }
    }
    Ok(())
}

pub(crate) fn differs(chip: &Chip, (number, bytes): &Page) -> bool {
    let start = number * bytes.len();
    chip.eeprom().bytes().get(start..start + bytes.len()).is_some_and(|old| old != bytes)
}
