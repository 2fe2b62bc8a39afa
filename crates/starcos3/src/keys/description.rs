//! "Additional Key Information in Records of EF_KEYD".

use std::ops::Range;

use cardrig_os::FileId;
use cardrig_os::iso::messaging::usage;
use cardrig_wire::tlv::ber::{self, Objects};

use super::{KeyId, Sort};
use crate::algorithm::Role;
use crate::environment::usage_in;
use crate::messaging::Way;

/// The tags in a description.
pub mod tag {
    /// Added to that of a reference, it keeps the key or password to its own DF.
    pub const LOCAL_ONLY: u16 = 0x10;
    /// With a role added, these are the tags of the structure object.
    pub const SYMMETRIC: u16 = 0xC0;
    pub const ASYMMETRIC: u16 = 0xD0;
    pub const LIFE_CYCLE: u16 = 0x8A;
    pub const FAULTS: u16 = 0x90;
    pub const USES: u16 = 0x91;
    pub const GENERATIONS: u16 = 0x92;
    pub const SIGNATURES: u16 = 0x9F22;

    pub const MANAGEMENT: u16 = 0xBA;
    pub const DERIVED_USES: u16 = 0x9F21;
    pub const ICV: u16 = 0x87;
    pub const PADDING: u16 = 0x8A;
    pub const MAC_HEADER: u16 = 0x8B;
    pub const MAC_LENGTHS: u16 = 0x8E;
}

/// "Padding Indicators", and that for ICVs.
pub mod indicator {
    pub const NONE: u8 = 0x00;
    pub const PKCS1: u8 = 0x81;
    pub const DIN: u8 = 0x82;
    pub const EMV_PIN: u8 = 0x8E;

    /// A MAC starts from the last one, and a cryptogram from its MAC's ICV.
    pub const LINKED: u8 = 0x02;
}

/// The file of a key that lives only in RAM.
pub const VOLATILE: FileId = FileId(0);

/// What a search looks at: the start of a record.
#[derive(Clone, Copy, Debug)]
pub struct Head {
    pub id: KeyId,
    pub sort: Sort,
    pub local_only: bool,
}

impl Head {
    pub fn of(record: &[u8]) -> Option<Self> {
        let (first, _) = ber::split(record)?;
        Some(Self {
            id: KeyId::of(*first.value.first_chunk()?),
            sort: Sort::of(first.tag & !tag::LOCAL_ONLY)?,
            local_only: first.tag & tag::LOCAL_ONLY != 0,
        })
    }
}

#[derive(Clone, Debug)]
pub struct Description {
    pub id: KeyId,
    pub is_private: bool,
    pub is_symmetric: bool,
    pub role: Role,
    /// Where the key lies, and perhaps where its public half does.
    pub files: Vec<FileId>,
    pub name: Option<Vec<u8>>,
    /// The tag and the length of each component.
    pub structure: Vec<(u16, usize)>,
    pub record: Vec<u8>,
}

impl Description {
    pub fn parse(record: &[u8]) -> Option<Self> {
        let (head, objects) = (Head::of(record)?, ber::parse_padded(record)?);
        let name = objects.get(1).filter(|name| Sort::of(name.tag) == Some(head.sort));
        let form = objects.get(1 + name.iter().count())?;
        let roles = [Role::Direct, Role::Managing, Role::ManagingTwice, Role::Certifying];
        let role = roles.into_iter().find(|&role| role as u16 == form.tag & 0x0F)?;
        let (is_private, is_symmetric) =
            (head.sort == Sort::Private, form.tag & !0x0F == tag::SYMMETRIC);

        let (mut structure, mut list) = (Vec::new(), form.value);
        while !list.is_empty() {
            let (tag, length, rest) = ber::split_header(list)?;
            structure.push((tag, length));
            list = rest;
        }
        let files = FileId::path(&objects[0].value[2..])?;
        let is_sound = match (form.tag & !0x0F, is_private) {
            (tag::SYMMETRIC, false) => files.len() <= 1 && role != Role::Certifying,
            (tag::ASYMMETRIC, false) => files.len() == 1,
            (tag::ASYMMETRIC, true) => (1..=2).contains(&files.len()) && role != Role::Certifying,
            _ => false,
        };
        let (name, record) = (name.map(|name| name.value.to_vec()), record.to_vec());
        is_sound.then_some(Self {
            id: head.id,
            is_private,
            is_symmetric,
            role,
            files,
            name,
            structure,
            record,
        })
    }

    pub fn objects(&self) -> Objects<'_> {
        ber::parse_start(&self.record).0
    }

    /// Where the value of the object `wanted` lies in the record.
    pub fn place_of(&self, wanted: u16) -> Option<Range<usize>> {
        let mut end = 0;
        self.objects().iter().find_map(|object| {
            end += object.raw.len();
            (object.tag == wanted).then_some(end - object.value.len()..end)
        })
    }

    /// The value of a counter, if the key has it.
    pub fn counter(&self, tag: u16) -> Option<usize> {
        let digit = |sum: usize, &byte: &u8| sum.saturating_mul(256).saturating_add(byte.into());
        self.objects().value(tag).map(|digits| digits.iter().fold(0, digit))
    }

    /// The length that the structure object gives a component.
    pub fn length_of(&self, component: u16) -> Option<usize> {
        self.structure.iter().find(|(tag, _)| *tag == component).map(|&(_, length)| length)
    }

    pub fn is_volatile(&self) -> bool {
        self.files.first() == Some(&VOLATILE)
    }
}

/// What a CCT adds, in a description or in a condition.
#[derive(Clone, Copy, Debug, Default)]
pub struct MacOptions {
    pub covers_header: bool,
    /// The low half is the least length. With `F` above it, a response follows its command.
    pub lengths: Option<u8>,
}

impl MacOptions {
    pub fn parse(template: &Objects<'_>) -> Option<Self> {
        let covers_header = match template.value(tag::MAC_HEADER) {
            None => false,
            Some(&[bits]) => bits & 1 != 0,
            Some(_) => return None,
        };
        let mask = if usage_in(template) == Some(usage::COMMAND) { 0x0F } else { 0xFF };
        let lengths = match template.value(tag::MAC_LENGTHS) {
            None => None,
            Some(&[byte]) if matches!(byte & mask, 0x04..=0x08 | 0xF4..=0xF8) => Some(byte & mask),
            Some(_) => return None,
        };
        Some(Self { covers_header, lengths })
    }

    /// What both demand for one way. `None` if they contradict each other.
    pub fn and(self, other: Self, way: Way) -> Option<Self> {
        let mask = if way == Way::Command { 0x0F } else { 0xFF };
        let agree =
            self.lengths.zip(other.lengths).is_none_or(|(own, other)| own & mask == other & mask);
        let covers_header = self.covers_header || other.covers_header;
        agree.then_some(Self { covers_header, lengths: self.lengths.or(other.lengths) })
    }

    pub fn least_length(self) -> usize {
        (self.lengths.unwrap_or(8) & 0x0F).into()
    }

    /// The length of a response's MAC, after a command whose MAC had `of_command` bytes.
    pub fn response_length(self, of_command: usize) -> usize {
        let follows = self.lengths.is_some_and(|lengths| lengths >> 4 != 0);
        self.least_length().max(if follows { of_command } else { 0 })
    }
}
