//! Installing and replacing keys.

use cardrig_crypto::des::BLOCK;
use cardrig_os::ensure;
use cardrig_wire::apdu::Command;
use cardrig_wire::tlv::simple;

use super::{DONE, Outcome, answer, exactly};
use crate::card::Card;
use crate::key::{Filling, Header, Key, KeyId, Record, write};
use crate::level::{Level, access};
use crate::refusal::Refusal::{self, *};

const INSTALL: u8 = 0x00;
const UPDATE: u8 = 0x01;

// SPK's objects.
const HEADER: u8 = 0xC1;
const VALUE: u8 = 0xC2;

/// KEY STATUS.
pub fn status(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    ensure(command.header.p1 == 0, WrongP1P2)?;
    let key = card.find_key(card.key_id(command.header.p2)?, KeyNotFound)?;
    card.require_of(&key, |header| header.access)?;
    answer(command, &[key.record.header.tries.0])
}

/// WRITE KEY.
pub fn write(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let mode = command.header.p1;
    ensure(matches!(mode, INSTALL | UPDATE), WrongP1P2)?;
    if card.is_spk() {
        ensure(command.header.p2 == 0, WrongP1P2)?;
        return write_object(card, mode, command.data);
    }
    let id = card.key_id(command.header.p2)?;
    if mode == UPDATE {
        return update(card, id, 0, &exactly::<BLOCK>(command)?);
    }
    let data: [u8; Header::SIZE + BLOCK] = exactly(command)?;
    let (header, value) = data.split_first_chunk().ok_or(System)?;
    card.put_key(&level_for_install(card)?, id, Header::parse(*header), value)?;
    DONE
}

/// SPK installs a header, and then takes the value in parts.
fn write_object(card: &mut Card<'_>, mode: u8, data: &[u8]) -> Outcome {
    let Some((tag, &[id, high, low, ref rest @ ..], [])) = simple::split(data) else {
        return Err(WrongLength);
    };
    let (id, number) = (card.key_id(id).map_err(|_| WrongData)?, u16::from_be_bytes([high, low]));
    match (tag, mode) {
        (HEADER, INSTALL) => {
            let header = Header::parse(rest.try_into().map_err(|_| WrongLength)?);
            card.install_key(&level_for_install(card)?, id, header, number)?;
        }
        (VALUE, INSTALL) => {
            let mut record = card.record_in(&level_for_install(card)?, id)?;
            ensure(record.filling == Filling::New, NotWritable)?;
            card.write_value(&mut record, number.into(), rest)?;
        }
        (VALUE, _) => return update(card, id, number.into(), rest),
        _ => return Err(WrongData),
    }
    DONE
}

fn level_for_install(card: &Card<'_>) -> Result<Level, Refusal> {
    let level = card.current_level()?;
    card.require(&level, level.access[access::INSTALL_KEY])?;
    Ok(level)
}

/// Checks that a key may get a new value. One that never had any is still being installed.
pub fn admit_generation(card: &Card<'_>, key: &Key) -> Result<(), Refusal> {
    let installing = key.dummy.is_none()
        && key.record.filling == Filling::New
        && level_for_install(card).is_ok();
    if installing { Ok(()) } else { admit_update(card, key) }
}

fn admit_update(card: &Card<'_>, key: &Key) -> Result<(), Refusal> {
    card.require_of(key, |header| header.write_access)?;
    let info = key.record.header.write;
    let once = info & write::OFTEN == write::ONCE && info & write::VIRGIN != 0;
    ensure(once || info & write::OFTEN == write::OFTEN, NotWritable)
}

fn update(card: &mut Card<'_>, id: KeyId, offset: usize, bytes: &[u8]) -> Outcome {
    let mut key = card.find_key(id, KeyNotFound)?;
    admit_update(card, &key)?;
    replace(card, &mut key.record, offset, bytes)?;
    DONE
}

/// Writes a part of a new value. With its last byte the key has all its tries again.
pub fn replace(
    card: &mut Card<'_>,
    record: &mut Record,
    offset: usize,
    bytes: &[u8],
) -> Result<(), Refusal> {
    card.write_value(record, offset, bytes)?;
    if record.filling == Filling::Complete {
        record.header.tries = record.header.tries.restored();
        record.header.write &= !write::VIRGIN;
        card.save_key(record);
    }
    Ok(())
}
