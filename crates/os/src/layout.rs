//! Where things lie in the EEPROM.

use cardrig_chip::{Address, Chip, EepromSpec};

use crate::{Extent, Journal, Store, Tree};

/// The files' area from address 0, and behind it, each on pages of its own, the OS's system record,
/// the journal and the catalogue.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Layout {
    pub files: Extent,
    pub system: Extent,
    journal: Journal,
    pub tree: Tree,
}

impl Layout {
    /// With `system` bytes of system record, atomic writes of up to `atomic` bytes, and `nodes`
    /// files and objects. An image depends on these three, so an OS can never change them.
    pub fn new(eeprom: &EepromSpec, system: usize, atomic: usize, nodes: u16) -> Self {
        /// In how many pieces such a write may lie, each of which may straddle a page.
        const PLACES: usize = 14;
        let page = usize::from(eeprom.page.get());
        let after = |extent: Extent, size| Extent {
            start: Address(extent.end().0.next_multiple_of(page)),
            size,
        };
        let files = Extent { start: Address(0), size: eeprom.size as usize };
        let system = after(files, system);
        let journal = after(system, Journal::size_for(atomic.div_ceil(page) + PLACES, page));
        Self {
            files,
            system,
            journal: Journal(journal),
            tree: Tree::new(after(journal, 0).start, nodes),
        }
    }

    /// The bytes of EEPROM that all this takes.
    pub fn size(self) -> usize {
        self.tree.extent().end().0
    }

    /// A store on `chip`, with nothing pending.
    pub fn store(self, chip: &mut Chip) -> Store<'_> {
        Store::new(chip, self.journal)
    }
}
