//! A file and its control parameters.

use cardrig_wire::tlv::ber::{Objects, emit};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Extent, FileId, Node, RecordLayout, Records};

/// The tags of file control parameters (ISO 7816-4, table 12).
#[allow(missing_docs)]
pub mod tag {
    pub const FCP: u16 = 0x62;
    pub const FMD: u16 = 0x64;
    pub const FCI: u16 = 0x6F;
    pub const SIZE: u16 = 0x80;
    pub const DESCRIPTOR: u16 = 0x82;
    pub const ID: u16 = 0x83;
    pub const NAME: u16 = 0x84;
    pub const SHORT_ID: u16 = 0x88;
    pub const LIFE_CYCLE: u16 = 0x8A;
}

/// A state of a file's life, with its status byte (table 13).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
pub enum LifeCycle {
    Creation = 0x01,
    Initialization = 0x03,
    Deactivated = 0x04,
    #[default]
    Activated = 0x05,
    Terminated = 0x0C,
}

impl LifeCycle {
    /// The state that a status byte stands for.
    pub fn of(byte: u8) -> Option<Self> {
        match byte {
            0x01 => Some(Self::Creation),
            0x03 => Some(Self::Initialization),
            0x04 | 0x06 => Some(Self::Deactivated),
            0x05 | 0x07 => Some(Self::Activated),
            0x0C..=0x0F => Some(Self::Terminated),
            _ => None,
        }
    }

    /// Whether it is yet to be activated for the first time.
    pub fn is_early(self) -> bool {
        matches!(self, Self::Creation | Self::Initialization)
    }

    /// Whether it is deactivated or terminated.
    pub fn is_shut(self) -> bool {
        matches!(self, Self::Deactivated | Self::Terminated)
    }
}

/// How a file holds its content, with its bits in the file descriptor byte (table 14).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[allow(missing_docs)]
pub enum Structure {
    Df = 0x38,
    Transparent = 0x01,
    LinearFixed = 0x02,
    LinearVariable = 0x04,
    Cyclic = 0x06,
}

impl Structure {
    /// Whether it is made of records.
    pub fn has_records(self) -> bool {
        !matches!(self, Self::Df | Self::Transparent)
    }
}

/// The value of tag 82.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Descriptor {
    /// The file descriptor byte.
    pub byte: u8,
    /// The data coding byte.
    pub coding: u8,
    /// The length of a record, or the most.
    pub record_length: u8,
    /// The most records.
    pub most_records: u8,
}

impl Descriptor {
    /// The bit of the descriptor byte that lets several channels use the file.
    pub const SHAREABLE: u8 = 0x40;
    /// The bit that makes an EF an internal one.
    pub const INTERNAL: u8 = 0x08;

    /// `None` unless a file with records has 1 to 254 of 1 to 255 bytes, and no other has any.
    pub fn parse(value: &[u8]) -> Option<Self> {
        let (byte, coding, record_length, most_records) = match *value {
            [byte] => (byte, 0, 0, 0),
            [byte, coding] => (byte, coding, 0, 0),
            [byte, coding, 0, length @ 1..=255, count @ 1..=254]
            | [byte, coding, 0, length @ 1..=255, 0, count @ 1..=254] => {
                (byte, coding, length, count)
            }
            _ => return None,
        };
        let descriptor = Self { byte, coding, record_length, most_records };
        let is_ef = byte & 0xB0 == 0 && byte & 0x07 != 0;
        let known = is_ef || descriptor.structure() == Structure::Df;
        (known && descriptor.structure().has_records() == (most_records > 0)).then_some(descriptor)
    }

    /// The structure that the descriptor byte names.
    pub fn structure(self) -> Structure {
        match self.byte & 0x07 {
            _ if self.byte & !Self::SHAREABLE == Structure::Df as u8 => Structure::Df,
            2 | 3 => Structure::LinearFixed,
            4 | 5 => Structure::LinearVariable,
            6 | 7 => Structure::Cyclic,
            _ => Structure::Transparent,
        }
    }

    /// Whether several channels may use the file.
    pub fn is_shareable(self) -> bool {
        self.byte & Self::SHAREABLE != 0
    }

    /// The bytes of all records at their longest.
    pub fn records_size(self) -> usize {
        usize::from(self.record_length) * usize::from(self.most_records)
    }

    fn emit(self) -> Vec<u8> {
        match self.structure() {
            Structure::Df => vec![self.byte],
            Structure::Transparent if self.coding == 0 => vec![self.byte],
            Structure::Transparent => vec![self.byte, self.coding],
            _ => vec![self.byte, self.coding, 0, self.record_length, self.most_records],
        }
    }
}

/// What a file is made from.
#[derive(Clone, Debug)]
pub struct NewFile {
    /// Its identifier.
    pub id: FileId,
    /// Its structure.
    pub descriptor: Descriptor,
    /// Its short identifier, from 1 to 30.
    pub short_id: Option<u8>,
    /// Its state.
    pub life: LifeCycle,
    /// The bytes of its data.
    pub size: usize,
    /// Its other control parameters, such as names and rules, as BER-TLV.
    pub parameters: Vec<u8>,
    /// The bytes of zeros that the OS keeps behind the data.
    pub annex: usize,
    /// What its data is at first.
    pub fill: u8,
}

impl NewFile {
    /// The file that `fcp` describes, with the parameters that have one of the tags in `kept`.
    /// `None` if one is missing or malformed.
    pub fn parse(fcp: &Objects<'_>, kept: &[u16]) -> Option<Self> {
        let descriptor = Descriptor::parse(fcp.value(tag::DESCRIPTOR)?)?;
        let id = FileId(u16::from_be_bytes(fcp.value(tag::ID)?.try_into().ok()?));
        let size = match (descriptor.structure(), fcp.value(tag::SIZE)) {
            (Structure::Transparent, Some(&[size])) => size.into(),
            (Structure::Transparent, Some(&[high, low])) => u16::from_be_bytes([high, low]).into(),
            (Structure::Transparent, _) | (_, Some(_)) => return None,
            _ => descriptor.records_size(),
        };
        let life = match fcp.value(tag::LIFE_CYCLE) {
            None => LifeCycle::Activated,
            Some(&[byte]) => LifeCycle::of(byte)?,
            Some(_) => return None,
        };
        let kept = fcp.iter().filter(|object| kept.contains(&object.tag));
        let parameters = kept.flat_map(|object| object.raw).copied().collect();
        let names_fit = fcp.all(tag::NAME).all(|name| (1..=16).contains(&name.len()));
        names_fit.then_some(Self {
            id,
            descriptor,
            short_id: None,
            life,
            size,
            parameters,
            annex: 0,
            fill: 0,
        })
    }
}

/// A file. Its node's body holds its parameters, its data and the OS's annex.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct File {
    pub node: Node,
    pub descriptor: Descriptor,
    pub short_id: Option<u8>,
    pub life: LifeCycle,
    pub(super) record_count: u8,
    pub(super) newest_record: u8,
    pub(super) parameters_size: u16,
    pub(super) data_size: u16,
}

impl File {
    pub(super) fn of(node: Node) -> Self {
        let [byte, coding, record_length, most_records, short_id, life, count, newest] =
            node.attribute(0);
        Self {
            descriptor: Descriptor { byte, coding, record_length, most_records },
            short_id: Some(short_id).filter(|&id| id != 0),
            life: LifeCycle::of(life).unwrap_or(LifeCycle::Terminated),
            record_count: count,
            newest_record: newest,
            parameters_size: u16::from_be_bytes(node.attribute(8)),
            data_size: u16::from_be_bytes(node.attribute(10)),
            node,
        }
    }

    pub(super) fn attributes(&self) -> Vec<u8> {
        let Descriptor { byte, coding, record_length, most_records } = self.descriptor;
        let mut bytes = vec![byte, coding, record_length, most_records];
        bytes.extend([self.short_id.unwrap_or(0), self.life as u8]);
        bytes.extend([self.record_count, self.newest_record]);
        bytes.extend([self.parameters_size, self.data_size].into_iter().flat_map(u16::to_be_bytes));
        bytes
    }

    /// Its identifier.
    pub fn id(&self) -> FileId {
        FileId(self.node.name)
    }

    /// How it holds its content.
    pub fn structure(&self) -> Structure {
        self.descriptor.structure()
    }

    /// Whether it is a directory.
    pub fn is_df(&self) -> bool {
        self.structure() == Structure::Df
    }

    /// Where its data lies.
    pub fn data(&self) -> Extent {
        let start = self.node.body().start + self.parameters_size.into();
        Extent { start, size: self.data_size.into() }
    }

    /// Where the OS's annex lies.
    pub fn annex(&self) -> Extent {
        let start = self.data().end();
        Extent { start, size: self.node.body().end().0.saturating_sub(start.0) }
    }

    /// The bytes of data that it holds, without the lengths of variable records.
    pub fn size(&self) -> usize {
        self.data().size.saturating_sub(length_bytes(self.descriptor))
    }

    /// Its records, unless it is a DF or transparent.
    pub fn records(&self) -> Option<Records> {
        let Descriptor { record_length: longest, most_records: most, .. } = self.descriptor;
        let layout = match self.structure() {
            Structure::LinearFixed => RecordLayout::LinearFixed(longest),
            Structure::LinearVariable => RecordLayout::LinearVariable { longest, most },
            Structure::Cyclic => RecordLayout::Cyclic(longest),
            Structure::Df | Structure::Transparent => return None,
        };
        let (count, newest) = (self.record_count, self.newest_record);
        Some(Records { body: self.data(), layout, count, newest })
    }

    /// The objects with which its FCP starts: size, descriptor and identifier.
    pub fn first_parameters(&self) -> Vec<u8> {
        let size = emit(tag::SIZE, &self.data_size.to_be_bytes());
        let size = if self.structure() == Structure::Transparent { size } else { Vec::new() };
        let descriptor = emit(tag::DESCRIPTOR, &self.descriptor.emit());
        [size, descriptor, emit(tag::ID, &self.id().bytes())].concat()
    }
}

/// What the lengths of variable records add to a file's data.
pub(super) fn length_bytes(descriptor: Descriptor) -> usize {
    match descriptor.structure() {
        Structure::LinearVariable => descriptor.most_records.into(),
        _ => 0,
    }
}
