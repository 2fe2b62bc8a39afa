//! The TLV templates that describe files and objects. A length in them is one plain byte.

use cardrig_wire::Status;
use cardrig_wire::tlv::simple;

use crate::status::{LC_AGAINST_TLV, WRONG_DATA, ensure};

/// The tags.
pub mod tag {
    pub const FCP: u8 = 0x62;
    pub const FCI: u8 = 0x6F;
    pub const DATA_SIZE: u8 = 0x80;
    pub const SIZE: u8 = 0x81;
    pub const TYPE: u8 = 0x82;
    pub const ID: u8 = 0x83;
    pub const NAME: u8 = 0x84;
    /// A file's status, or an object's parameters.
    pub const STATUS: u8 = 0x85;
    pub const ACCESS: u8 = 0x86;
    pub const MESSAGING: u8 = 0x8B;
    pub const DATA: u8 = 0x8F;
}

/// In an AC definition: never. In an SM definition: none. Both are the default.
pub const NONE: u8 = 0xFF;

/// The objects of a template that were not taken yet.
pub struct Template<'a>(Vec<(u8, &'a [u8])>);

impl<'a> Template<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Status> {
        simple::parse(bytes).map(Self).ok_or(LC_AGAINST_TLV)
    }

    /// A template with its own tag and length around it.
    pub fn unwrap(bytes: &'a [u8]) -> Result<(u8, Self), Status> {
        match simple::split(bytes) {
            Some((tag, value, [])) => Ok((tag, Self::parse(value)?)),
            _ => Err(LC_AGAINST_TLV),
        }
    }

    pub fn optional(&mut self, tag: u8) -> Option<&'a [u8]> {
        let index = self.0.iter().position(|object| object.0 == tag)?;
        Some(self.0.remove(index).1)
    }

    pub fn take(&mut self, tag: u8) -> Result<&'a [u8], Status> {
        self.optional(tag).ok_or(WRONG_DATA)
    }

    pub fn array<const N: usize>(&mut self, tag: u8) -> Result<[u8; N], Status> {
        self.take(tag)?.try_into().map_err(|_| WRONG_DATA)
    }

    /// The SM definitions, which are optional everywhere.
    pub fn messaging<const N: usize>(&mut self) -> Result<[u8; N], Status> {
        definitions(self.optional(tag::MESSAGING).unwrap_or_default())
    }

    /// Cuts the object `tag` to `to` bytes if it has `from`.
    pub fn shorten(&mut self, tag: u8, from: usize, to: usize) {
        for (_, value) in
            self.0.iter_mut().filter(|(own, value)| *own == tag && value.len() == from)
        {
            *value = &value[..to];
        }
    }

    /// Refuses what is left: unknown tags, and known ones that came twice.
    pub fn finish(self) -> Result<(), Status> {
        ensure(self.0.is_empty(), WRONG_DATA)
    }
}

/// AC or SM definitions, of which the last may be left out.
pub fn definitions<const N: usize>(given: &[u8]) -> Result<[u8; N], Status> {
    ensure(given.len() <= N, WRONG_DATA)?;
    Ok(std::array::from_fn(|index| given.get(index).copied().unwrap_or(NONE)))
}

/// A size in two bytes, or the most that they hold.
pub fn word(size: usize) -> [u8; 2] {
    u16::try_from(size).unwrap_or(u16::MAX).to_be_bytes()
}
