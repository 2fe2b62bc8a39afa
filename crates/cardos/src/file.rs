//! Files: their headers, and making and finding them.

use bitflags::bitflags;
use cardrig_os::{Charge, FileId, Node, NodeId, RecordLayout, Records};
use cardrig_wire::Status;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::card::Card;
use crate::memory::Kind;
use crate::messaging::SmKeys;
use crate::status::*;
use crate::template::NONE;

/// The file type byte (3.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum FileType {
    Binary = 0x01,
    LinearFixed = 0x02,
    LinearTlv = 0x05,
    CyclicFixed = 0x06,
    Code = 0x21,
    Df = 0x38,
}

impl FileType {
    pub fn from_byte(byte: u8) -> Option<Self> {
        use FileType::*;
        let all = [Binary, LinearFixed, LinearTlv, CyclicFixed, Code, Df];
        all.into_iter().find(|&kind| kind as u8 == byte)
    }

    pub fn has_fixed_records(self) -> bool {
        matches!(self, Self::LinearFixed | Self::CyclicFixed)
    }
}

bitflags! {
    /// The first byte of the file status (3.6).
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct FileStatus: u8 {
        const DEACTIVATED = 0x80;
        const READABLE_WHEN_DEACTIVATED = 0x40;
        const TERMINATED = 0x20;
        const DEATH_ENABLED = 0x10;
        const CHECKSUM_OF_HEADER_ONLY = 0x01;
    }
}

/// The places of the AC definitions (2.2.4.2).
pub mod access {
    pub const READ: usize = 0;
    pub const LIFE_CYCLE: usize = 0;
    pub const UPDATE: usize = 1;
    pub const APPEND: usize = 2;
    pub const DEACTIVATE: usize = 3;
    pub const ACTIVATE: usize = 4;
    pub const DELETE: usize = 5;
    pub const ERASE: usize = 5;
    pub const ADMIN: usize = 6;
    pub const CREATE: usize = 7;
    pub const INCREASE: usize = 7;
    pub const EXECUTE: usize = 8;
    pub const DECREASE: usize = 8;
}

/// The places of the pairs of SM definitions (2.5.2.1).
pub mod messaging {
    pub const READ_OUT: usize = 0;
    pub const UPDATE: usize = 1;
    pub const APPEND: usize = 2;
    pub const DELETE: usize = 5;
    pub const ADMIN: usize = 6;
    pub const CREATE: usize = 7;
    pub const INCREASE_IN: usize = 7;
    pub const DECREASE_IN: usize = 8;
    pub const GENERATE: usize = 9;
    pub const INCREASE_OUT: usize = 9;
    pub const DECREASE_OUT: usize = 10;
    pub const READ_IN: usize = 11;
}

pub const LONGEST_NAME: usize = 16;

/// What a file is created with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: FileType,
    pub record_length: u8,
    pub status: FileStatus,
    pub access: [u8; 9],
    pub messaging: [u8; 24],
}

/// A request for a file.
#[derive(Clone, Debug)]
pub struct NewFile {
    pub id: FileId,
    pub header: Header,
    /// Of an EF's content, or of a DF's body.
    pub size: u16,
    pub name: Option<Vec<u8>>,
}

impl Header {
    /// A header with which nothing is allowed.
    pub fn new(kind: FileType) -> Self {
        let status = FileStatus::empty();
        Self { kind, record_length: 0, status, access: [NONE; 9], messaging: [NONE; 24] }
    }
}

/// A file on the card. After a change, [`Card::save_file`] writes it back.
#[derive(Clone, Debug)]
pub struct File {
    pub node: Node,
    pub header: Header,
    pub record_count: u8,
    pub newest_record: u8,
    /// Whether it is a CODE file whose package is active.
    pub is_package: bool,
    checksum: [u8; 4],
}

impl File {
    pub fn new(node: Node, header: Header) -> Self {
        Self {
            node,
            header,
            record_count: 0,
            newest_record: 0,
            is_package: false,
            checksum: [0; 4],
        }
    }

    /// A damaged entry still gives a file, so that it can be deleted.
    pub fn of(node: Node) -> Self {
        let bytes = node.attributes;
        let [kind, record_length, status, record_count, newest_record, is_package, ..] = bytes;
        let header = Header {
            kind: FileType::from_byte(kind).unwrap_or(FileType::Binary),
            record_length,
            status: FileStatus::from_bits_truncate(status),
            access: std::array::from_fn(|index| bytes[6 + index]),
            messaging: std::array::from_fn(|index| bytes[15 + index]),
        };
        let checksum = std::array::from_fn(|index| bytes[39 + index]);
        Self { node, header, record_count, newest_record, is_package: is_package == 1, checksum }
    }

    fn attributes(&self) -> Vec<u8> {
        let Header { kind, record_length, status, access, messaging } = &self.header;
        let (count, newest) = (self.record_count, self.newest_record);
        let first =
            [*kind as u8, *record_length, status.bits(), count, newest, self.is_package.into()];
        [&first[..], access, messaging, &self.checksum].concat()
    }

    pub fn id(&self) -> FileId {
        FileId(self.node.name)
    }

    pub fn is_df(&self) -> bool {
        self.header.kind == FileType::Df
    }

    pub fn is(&self, status: FileStatus) -> bool {
        self.header.status.contains(status)
    }

    pub fn access(&self, place: usize) -> u8 {
        self.header.access[place]
    }

    pub fn messaging(&self, place: usize) -> SmKeys {
        SmKeys::at(&self.header.messaging, place)
    }

    pub fn records(&self) -> Result<Records, Status> {
        let layout = match self.header.kind {
            FileType::LinearFixed => RecordLayout::LinearFixed(self.header.record_length),
            FileType::CyclicFixed => RecordLayout::Cyclic(self.header.record_length),
            FileType::LinearTlv => RecordLayout::LinearTlv,
            _ => return Err(WRONG_FILE_STRUCTURE),
        };
        let (count, newest) = (self.record_count, self.newest_record);
        Ok(Records { body: self.node.body(), layout, count, newest })
    }

    /// Refuses a file that is terminated or deactivated.
    pub fn check_active(&self) -> Result<(), Status> {
        ensure(!self.is(FileStatus::TERMINATED), TERMINATED)?;
        ensure(!self.is(FileStatus::DEACTIVATED), DEACTIVATED)
    }
}

impl Card<'_> {
    pub fn file(&self, id: NodeId) -> Result<File, Status> {
        self.tree().get(&self.store, id).map(File::of).ok_or(FILE_NOT_FOUND)
    }

    pub fn mf(&self) -> Option<File> {
        self.tree().child(&self.store, None, Kind::File as u8, FileId::MF.0).map(File::of)
    }

    pub fn file_in(&self, df: &File, id: FileId) -> Result<File, Status> {
        self.child(df.node.id, Kind::File, id.0).map(File::of).ok_or(FILE_NOT_FOUND)
    }

    /// The file at a path that starts with the MF's identifier.
    pub fn file_at(&self, path: &[FileId]) -> Result<File, Status> {
        let below = path.strip_prefix(&[FileId::MF]).ok_or(FILE_NOT_FOUND)?;
        self.walk(self.mf().ok_or(FILE_NOT_FOUND)?, below)
    }

    pub fn walk(&self, start: File, path: &[FileId]) -> Result<File, Status> {
        path.iter().try_fold(start, |df, &id| self.file_in(&df, id))
    }

    pub fn current_df(&self) -> Result<File, Status> {
        self.file(self.session.channel.levels.last().ok_or(FILE_NOT_FOUND)?.df)
    }

    /// The current EF, or else the current DF.
    pub fn current_file(&self) -> Result<File, Status> {
        let file = self.session.channel.ef.map_or_else(|| self.current_df(), |ef| self.file(ef))?;
        self.check_intact(&file)?;
        Ok(file)
    }

    /// The EF that a command names: by a short identifier, which selects it, or else the current.
    pub fn addressed_ef(&mut self, short_id: Option<u8>) -> Result<File, Status> {
        const SHORT_ID_BASE: u16 = 0xFE00;
        if let Some(short_id) = short_id {
            ensure(short_id != 0x1F, WRONG_P1_P2)?;
            let file =
                self.file_in(&self.current_df()?, FileId(SHORT_ID_BASE + u16::from(short_id)))?;
            ensure(!file.is_df(), WRONG_FILE_STRUCTURE)?;
            if self.session.channel.ef != Some(file.node.id) {
                self.select(&file)?;
            }
        }
        self.session.channel.ef.ok_or(NO_CURRENT_EF)?;
        self.current_file()
    }

    pub fn df_name(&self, df: &File) -> Option<Vec<u8>> {
        self.child(df.node.id, Kind::DfName, 0).map(|name| self.content(&name))
    }

    pub fn df_called(&self, name: &[u8]) -> Option<File> {
        let found = self.all(Kind::DfName).into_iter().find(|node| self.content(node) == name)?;
        self.file(found.parent?).ok()
    }

    /// Names are unique on the whole card (3.1).
    pub fn set_df_name(&mut self, df: &File, name: &[u8]) -> Result<(), Status> {
        ensure(df.is_df() && (1..=LONGEST_NAME).contains(&name.len()), WRONG_DATA)?;
        ensure(self.df_called(name).is_none_or(|other| other.node.id == df.node.id), WRONG_DATA)?;
        self.install(&df.node, Kind::DfName, 0, name).map(drop)
    }

    fn body_checksum(&self, file: &File) -> [u8; 4] {
        if file.is_df() || file.is(FileStatus::CHECKSUM_OF_HEADER_ONLY) {
            return [0; 4];
        }
        crc32fast::hash(&self.store.read(file.node.body())).to_be_bytes()
    }

    pub fn check_intact(&self, file: &File) -> Result<(), Status> {
        ensure(file.node.is_intact() && file.checksum == self.body_checksum(file), CHECKSUM_ERROR)
    }

    /// Writes a file's header back, with the checksum of its present content.
    pub fn save_file(&mut self, file: &mut File) {
        file.checksum = self.body_checksum(file);
        let attributes = file.attributes();
        file.node.set_attributes(&attributes);
        self.save(&file.node);
    }

    pub fn save_records(&mut self, file: &mut File, records: Records) {
        (file.record_count, file.newest_record) = (records.count, records.newest);
        self.save_file(file);
    }

    /// Refuses an identifier that `parent` cannot give to a new file. Without one it is the MF's.
    pub fn check_new_id(&self, parent: Option<&File>, id: FileId) -> Result<(), Status> {
        let free = match parent {
            Some(df) => df.is_df() && id != FileId::MF && self.file_in(df, id).is_err(),
            None => id == FileId::MF && self.mf().is_none(),
        };
        ensure(free, WRONG_DATA)
    }

    /// Creates a file full of zeros, at the charge of 3.6.
    pub fn create(&mut self, parent: Option<&File>, new: &NewFile) -> Result<File, Status> {
        self.check_new_id(parent, new.id)?;
        let per_record = match new.header.kind {
            FileType::CyclicFixed => new.size.checked_div(new.header.record_length.into()),
            _ => None,
        };
        let overhead = Kind::File.overhead().saturating_add(per_record.unwrap_or(0));
        let place = (parent.map(|df| df.node.id), Kind::File as u8, new.id.0);
        let (heap, charge) = (self.heap(self.layout.files), Charge { overhead, body: new.size });
        let node = self.tree().insert(&mut self.store, &heap, place, charge, 0);
        let mut file = File::new(node.map_err(Refusal::status)?, new.header.clone());
        self.save_file(&mut file);
        if let Some(name) = &new.name {
            self.set_df_name(&file, name)?;
        }
        Ok(file)
    }

    /// Deletes a file, with the objects in it.
    pub fn delete(&mut self, file: &Node) -> Result<(), Status> {
        self.remove(file);
        self.commit()?;
        self.session.forget(file.id);
        self.tree().sweep(&mut self.store).map_err(Refusal::status)
    }
}
