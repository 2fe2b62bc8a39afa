//! Elementary files (Files, Structures).

use cardrig_os::{FileId, Node, RecordLayout, Records, ensure};
use serde::Deserialize;

use crate::access::Condition;
use crate::card::{Card, Kind, intact};
use crate::level::Level;
use crate::refusal::Refusal::{self, *};
use crate::system::checksum;

const HEADER: u16 = 20;
const CYCLIC_POINTER: u16 = 4;
const MOST_FILES: usize = 31;
const SHORT_ID: u8 = 0x1F;

/// The bytes of a compute file's value, and of that with its checksum.
pub const VALUE: usize = 3;
pub const COMPUTE_RECORD: usize = 5;

// In the EF-INFO byte.
pub const UNLOCKED: u8 = 0x80;
/// In SPK: the file holds the level's public keys.
pub const PUBLIC_KEYS: u8 = 0x20;

/// The places of an EF's conditions.
pub mod access {
    pub const READ: usize = 0;
    pub const WRITE: usize = 1;
    pub const LOCK: usize = 3;
    pub const UNLOCK: usize = 4;
    pub const INCREASE: usize = 5;
    pub const DECREASE: usize = 6;
    pub const SECURE_INCREASE: usize = 7;
    pub const SECURE_DECREASE: usize = 8;
}

/// The low half of EF-INFO.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Structure {
    Transparent = 0x1,
    LinearFixed = 0x2,
    Cyclic = 0x4,
    Compute = 0xC,
}

/// The data of CREATE EF after the identifier.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub access: [Condition; 9],
    /// Only SPK has it here. In S it is the identifier's low byte.
    pub short_id: u8,
    pub info: u8,
    /// The size, or the number and length of the records.
    pub description: [u8; 2],
}

impl Header {
    pub const SIZE: usize = 14;

    pub fn parse(bytes: [u8; Self::SIZE]) -> Self {
        let [access @ .., _messaging, short_id, info, high, low] = bytes;
        Self { access: access.map(Condition), short_id, info, description: [high, low] }
    }

    fn emit(&self) -> Vec<u8> {
        [&self.access.map(|own| own.0)[..], &[0, self.short_id, self.info], &self.description]
            .concat()
    }

    pub fn structure(&self) -> Option<Structure> {
        use Structure::*;
        [Transparent, LinearFixed, Cyclic, Compute]
            .into_iter()
            .find(|&own| own as u8 == self.info & 0x0F)
    }
}

#[derive(Clone, Debug)]
pub struct Ef {
    pub node: Node,
    pub header: Header,
    /// How many elements of a ring are written, and where the newest is.
    ring: [u8; 2],
}

impl Ef {
    pub fn of(node: Node) -> Self {
        Self { header: Header::parse(node.attribute(0)), ring: node.attribute(Header::SIZE), node }
    }

    pub fn is(&self, structure: Structure) -> bool {
        self.header.structure() == Some(structure)
    }

    pub fn is_locked(&self) -> bool {
        self.header.info & UNLOCKED == 0
    }

    /// All records of a linear file exist from the start; those of a ring once they are written.
    pub fn records(&self) -> Result<Records, Refusal> {
        let ([capacity, length], [written, newest]) = (self.header.description, self.ring);
        let (layout, count) = match self.header.structure() {
            Some(Structure::LinearFixed) => (RecordLayout::LinearFixed(length), capacity),
            Some(Structure::Cyclic | Structure::Compute) => (RecordLayout::Cyclic(length), written),
            _ => return Err(WrongFileType),
        };
        Ok(Records { body: self.node.body(), layout, count, newest })
    }
}

impl Card<'_> {
    pub fn save_ef(&mut self, ef: &mut Ef) {
        ef.node.set_attributes(&[&ef.header.emit()[..], &ef.ring].concat());
        self.save(&ef.node);
    }

    pub fn efs(&self, level: &Level) -> impl Iterator<Item = Ef> + use<> {
        self.children(&level.node, Kind::Ef).into_iter().map(Ef::of)
    }

    pub fn ef_in(&self, level: &Level, id: FileId) -> Result<Ef, Refusal> {
        intact(self.child(&level.node, Kind::Ef, id.0).ok_or(FileNotFound)?).map(Ef::of)
    }

    pub fn create_ef(
        &mut self,
        level: &Level,
        id: FileId,
        mut header: Header,
    ) -> Result<Ef, Refusal> {
        let [high, low] = id.bytes();
        if self.is_spk() {
            ensure(id != FileId::MF && self.dfs().iter().all(|df| df.id() != id), FileExists)?;
        } else {
            ensure(high == 0 && low & SHORT_ID != 0, WrongEfId)?;
            (header.short_id, header.info) =
                (if low <= SHORT_ID { low } else { 0 }, header.info & !PUBLIC_KEYS);
        }
        let clashes = |ef: Ef| {
            ef.node.name == id.0 || header.short_id != 0 && ef.header.short_id == header.short_id
        };
        ensure(!self.efs(level).any(clashes), FileExists)?;
        ensure(self.is_spk() || self.efs(level).count() < MOST_FILES, NoMemory)?;

        let (structure, [count, length]) =
            (header.structure().ok_or(WrongData)?, header.description);
        let shortest = if structure == Structure::Compute { COMPUTE_RECORD } else { 1 };
        let (size, valid) = match structure {
            Structure::Transparent => {
                (u16::from_be_bytes([count, length]), [count, length] != [0, 0])
            }
            _ => (
                u16::from(count) * u16::from(length),
                (1..=254).contains(&count) && usize::from(length) >= shortest,
            ),
        };
        ensure(valid, WrongData)?;
        let pointer = if matches!(structure, Structure::Cyclic | Structure::Compute) {
            CYCLIC_POINTER
        } else {
            0
        };
        let node = self.allocate(
            &self.level_heap(level),
            (Some(&level.node), Kind::Ef, id.0),
            HEADER + pointer,
            size,
        )?;
        let mut ef = Ef { node, header, ring: [0; 2] };
        self.save_ef(&mut ef);
        if structure == Structure::Compute {
            self.append_value(&mut ef, &[0; VALUE])?;
        }
        Ok(ef)
    }

    /// Adds an element to a ring.
    pub fn append(&mut self, ef: &mut Ef, record: &[u8]) -> Result<(), Refusal> {
        let mut records = ef.records()?;
        records.append(&mut self.store, record)?;
        ef.ring = [records.count, records.newest];
        self.save_ef(ef);
        Ok(())
    }

    /// Adds a value, with its checksum, to a compute file.
    pub fn append_value(&mut self, ef: &mut Ef, value: &[u8]) -> Result<(), Refusal> {
        let mut record = [value, &checksum(value)].concat();
        record.resize(ef.header.description[1].into(), 0xFF);
        self.append(ef, &record)
    }

    /// The EF that a command names, if it has one of `structures`, is not locked, and its
    /// condition at `place` holds. A short identifier selects it.
    pub fn open_ef(
        &mut self,
        short_id: Option<u8>,
        structures: &[Structure],
        place: usize,
    ) -> Result<Ef, Refusal> {
        let level = self.level_to_search(short_id.map_or(NoEfSelected, |_| FileNotFound))?;
        if let Some(short_id) = short_id {
            ensure((1..=SHORT_ID).contains(&short_id), WrongP1P2)?;
            self.session.ef =
                self.efs(&level).find(|ef| ef.header.short_id == short_id).map(|ef| ef.node.id);
            self.session.ef.ok_or(FileNotFound)?;
        }
        let node = self.session.ef.and_then(|id| self.layout.tree.get(&self.store, id));
        let ef = Ef::of(intact(node.ok_or(NoEfSelected)?)?);
        ensure(structures.iter().any(|&structure| ef.is(structure)), WrongFileType)?;
        ensure(!ef.is_locked(), FileLocked)?;
        self.require(&level, ef.header.access[place])?;
        Ok(ef)
    }
}
