//! Transparent files (11.1.1 to 11.1.8).

use std::ops::Range;

use cardrig_os::iso::rules::mode;
use cardrig_os::iso::{Descriptor, File, Structure};
use cardrig_os::{Extent, binary_address};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{DONE, Outcome, Request, read_out};
use crate::card::Card;
use crate::status::*;

/// What WRITE does, as its bits in the data coding byte (ISO 7816-4, table 87).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Writing {
    Once = 0x00,
    /// What ISO calls proprietary.
    Replace = 0x20,
    #[default]
    Or = 0x40,
    And = 0x60,
}

impl Writing {
    pub fn of(descriptor: Descriptor) -> Self {
        [Self::Once, Self::Replace, Self::Or, Self::And][usize::from(descriptor.coding >> 5 & 3)]
    }

    pub fn erased(self) -> u8 {
        if self == Self::And { 0xFF } else { 0 }
    }

    pub fn combine(self, old: &[u8], new: &[u8]) -> Vec<u8> {
        let byte = |(old, &new): (&u8, &u8)| match self {
            Self::Or => old | new,
            Self::And => old & new,
            Self::Once | Self::Replace => new,
        };
        old.iter().zip(new).map(byte).collect()
    }
}

/// The file and the offset that P1 and P2 name.
fn target(card: &mut Card<'_>, request: &Request, mode: u8) -> Result<(File, usize), Status> {
    let (short_id, offset) = binary_address(request.header);
    let ef = card.addressed_ef(short_id.filter(|&id| id != 0))?;
    ensure(ef.structure() == Structure::Transparent, WRONG_STRUCTURE)?;
    card.require(&ef, mode, request.header)?;
    ensure(offset < ef.size(), WRONG_OFFSET)?;
    Ok((ef, offset))
}

/// Where the command's data goes.
fn destination(ef: &File, offset: usize, request: &Request) -> Result<Extent, Status> {
    ensure(!request.data.is_empty(), WRONG_LENGTH)?;
    ef.data().part(offset, request.data.len()).ok_or(NO_MEMORY)
}

impl Card<'_> {
    /// Sets or clears the flags of a write-once file, a bit for each byte. Says if any was set.
    pub fn flag(&mut self, ef: &File, bytes: Range<usize>, is_written: bool) -> bool {
        let (mut flags, mut was_set) = (self.volume.store.read(ef.annex()).into_owned(), false);
        for index in bytes {
            let Some(flags) = flags.get_mut(index / 8) else { break };
            let bit = 1 << (index % 8);
            was_set |= *flags & bit != 0;
            *flags = if is_written { *flags | bit } else { *flags & !bit };
        }
        self.volume.store.write(ef.annex().start, &flags);
        was_set
    }
}

pub fn read(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, offset) = target(card, request, mode::READ)?;
    let part = Extent { start: ef.data().start + offset, size: (ef.size() - offset).min(256) };
    read_out(card.volume.store.read(part).into(), request.expected)
}

pub fn write(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, offset) = target(card, request, mode::WRITE)?;
    let place = destination(&ef, offset, request)?;
    ensure(!card.flag(&ef, offset..offset + place.size, true), UNFIT)?;
    let bytes = Writing::of(ef.descriptor).combine(&card.volume.store.read(place), &request.data);
    card.volume.store.write(place.start, &bytes);
    DONE
}

/// It neither heeds nor sets the flags.
pub fn update(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, offset) = target(card, request, mode::UPDATE)?;
    card.volume.store.write(destination(&ef, offset, request)?.start, &request.data);
    DONE
}

/// The data, if any, is the offset of the first byte that stays.
pub fn erase(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, offset) = target(card, request, mode::UPDATE)?;
    let end = match request.data[..] {
        [] => ef.size(),
        [end] => end.into(),
        [high, low] => u16::from_be_bytes([high, low]).into(),
        _ => return Err(WRONG_LENGTH),
    };
    ensure(offset < end && end <= ef.size(), WRONG_DATA)?;
    card.flag(&ef, offset..end, false);
    card.volume
        .store
        .write(ef.data().start + offset, &vec![Writing::of(ef.descriptor).erased(); end - offset]);
    DONE
}
