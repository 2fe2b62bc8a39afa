//! Reading, writing and locking EFs.

use cardrig_os::{FileId, binary_address, ensure, record_address};
use cardrig_wire::Status;
use cardrig_wire::apdu::{Command, Expected, Response};

use super::{DONE, Outcome, answer, exactly};
use crate::card::Card;
use crate::file::Structure::*;
use crate::file::{COMPUTE_RECORD, UNLOCKED, access};
use crate::refusal::END_OF_FILE;
use crate::refusal::Refusal::*;

// The modes in P2.
const BY_NUMBER: u8 = 4;
const APPEND: u8 = 6;
const PREVIOUS: u8 = 3;

/// READ BINARY.
pub fn read_binary(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (short_id, offset) = binary_address(command.header);
    let body = card.open_ef(short_id, &[Transparent], access::READ)?.node.body();
    let left = body.size.checked_sub(offset).filter(|&left| left > 0).ok_or(WrongOffset)?;
    let (count, too_long) = match command.expected {
        Expected::Bytes(count) => (count, WrongLength),
        _ => (left, TooMuchData),
    };
    ensure(count <= card.settings.buffer.into(), too_long)?;
    let data = card.store.read(body.part(offset, count.min(left)).ok_or(System)?).into();
    Ok(Response { data, status: if count > left { END_OF_FILE } else { Status::OK } })
}

/// UPDATE BINARY.
pub fn update_binary(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (short_id, offset) = binary_address(command.header);
    ensure(!command.data.is_empty(), WrongLength)?;
    let body = card.open_ef(short_id, &[Transparent], access::WRITE)?.node.body();
    ensure(offset < body.size, WrongOffset)?;
    card.store.write(body.part(offset, command.data.len()).ok_or(WrongLength)?.start, command.data);
    DONE
}

/// READ RECORD.
pub fn read_record(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (number, (short_id, mode)) = (command.header.p1, record_address(command.header.p2));
    ensure(mode == BY_NUMBER && (0x01..=0xFE).contains(&number), WrongP1P2)?;
    let ef = card.open_ef(short_id, &[LinearFixed, Cyclic, Compute], access::READ)?;
    let mut record = ef.records()?.read(&card.store, number)?;
    if ef.is(Compute) {
        record.truncate(COMPUTE_RECORD);
    }
    let response = answer(command, &record)?;
    ensure(response.data.len() <= card.settings.buffer.into(), WrongLength)?;
    Ok(response)
}

/// UPDATE RECORD.
pub fn update_record(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (number, (short_id, mode)) = (command.header.p1, record_address(command.header.p2));
    match (mode, number) {
        (BY_NUMBER, 0x01..=0xFE) => {
            let records = card.open_ef(short_id, &[LinearFixed], access::WRITE)?.records()?;
            records.update(&mut card.store, number, command.data)?;
        }
        (APPEND | PREVIOUS, 0) => {
            let mut ef = card.open_ef(short_id, &[Cyclic], access::WRITE)?;
            card.append(&mut ef, command.data)?;
        }
        _ => return Err(WrongP1P2),
    }
    DONE
}

/// LOCK FILE.
pub fn lock(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let locks = match [command.header.p1, command.header.p2] {
        [0x03, 0xFF] => true,
        [0x03, 0x00] => false,
        _ => return Err(WrongP1P2),
    };
    let id = FileId(u16::from_be_bytes(exactly(command)?));
    let level = card.level_to_search(FileNotFound)?;
    let mut ef = card.ef_in(&level, id)?;
    ensure(!(locks && ef.is_locked()), FileLocked)?;
    card.require(&level, ef.header.access[if locks { access::LOCK } else { access::UNLOCK }])?;
    if locks {
        ef.header.info &= !UNLOCKED;
    } else {
        ef.header.info |= UNLOCKED;
        card.session.ef = Some(ef.node.id);
    }
    card.save_ef(&mut ef);
    DONE
}
