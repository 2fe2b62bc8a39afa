//! Finding room in a stretch of EEPROM.

use cardrig_chip::Address;

/// A stretch of EEPROM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Extent {
    /// Its first byte.
    pub start: Address,
    /// Its bytes.
    pub size: usize,
}

impl Extent {
    /// The first byte after it.
    pub fn end(self) -> Address {
        self.start + self.size
    }

    /// The `size` bytes at `offset`, if they lie within it.
    pub fn part(self, offset: usize, size: usize) -> Option<Self> {
        (offset + size <= self.size).then_some(Self { start: self.start + offset, size })
    }
}

/// The free space of a region. Nothing is ever moved, so freed space stays a hole, as on cards.
#[derive(Clone, Debug)]
pub struct Heap {
    holes: Vec<Extent>,
}

impl Heap {
    /// What `used` leaves of `region`.
    pub fn new(region: Extent, used: impl IntoIterator<Item = Extent>) -> Self {
        let mut used: Vec<_> = used.into_iter().collect();
        used.push(Extent { start: region.end(), size: 0 });
        used.sort();
        let (mut holes, mut start) = (Vec::new(), region.start);
        for block in used {
            let end = block.start.min(region.end());
            if end > start {
                holes.push(Extent { start, size: end.0 - start.0 });
            }
            start = start.max(block.end());
        }
        Self { holes }
    }

    /// The first place where `size` bytes fit.
    pub fn first_fit(&self, size: usize) -> Option<Extent> {
        self.holes.iter().find_map(|hole| hole.part(0, size))
    }

    /// All free bytes.
    pub fn free(&self) -> usize {
        self.holes.iter().map(|hole| hole.size).sum()
    }

    /// The bytes in the largest hole.
    pub fn largest(&self) -> usize {
        self.holes.iter().map(|hole| hole.size).max().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holes_are_reused_but_not_joined() {
        let extent = |start, size| Extent { start: Address(start), size };
        let heap = Heap::new(extent(100, 100), [extent(170, 10), extent(0, 130), extent(140, 30)]);
        assert_eq!((heap.free(), heap.largest()), (30, 20));
        assert_eq!(heap.first_fit(10), Some(extent(130, 10)));
        assert_eq!(heap.first_fit(11), Some(extent(180, 11)));
        assert_eq!(heap.first_fit(21), None);
    }
}
