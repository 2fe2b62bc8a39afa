//! Files of records (11.1.2 to 11.1.7), named as in ISO 7816-4, 7.3.

use cardrig_os::iso::rules::mode;
use cardrig_os::iso::{File, Structure};
use cardrig_os::{Records, record_address};
use cardrig_wire::tlv::simple;

use super::{DONE, Outcome, Request, Writing, read_out};
use crate::card::Card;
use crate::status::*;

// The low bits of P2. Below these, P1 is an identifier.
const PREVIOUS: u8 = 3;
const BY_NUMBER: u8 = 4;
const UP_TO_LAST: u8 = 5;
const DOWN_FROM_LAST: u8 = 6;

/// The bit of a descriptor byte that makes each record a simple-TLV object.
const HOLDS_OBJECTS: u8 = 0x01;

/// The file that P2 names, and how it names a record, which is `most` at most.
fn target(
    card: &mut Card<'_>,
    request: &Request,
    mode: u8,
    most: u8,
) -> Result<(File, Records, u8), Status> {
    let (short_id, how) = record_address(request.header.p2);
    ensure(how <= most && request.header.p1 != 0xFF, WRONG_P1_P2)?;
    let ef = card.addressed_ef(short_id)?;
    let records = ef.records().ok_or(WRONG_STRUCTURE)?;
    card.require(&ef, mode, request.header)?;
    if mode != mode::READ {
        ensure(how == BY_NUMBER || request.header.p1 == 0, WRONG_P1_P2)?;
        ensure(!request.data.is_empty(), WRONG_LENGTH)?;
        let is_object = matches!(simple::split(&request.data), Some((_, _, [])));
        ensure(is_object || ef.descriptor.byte & HOLDS_OBJECTS == 0, WRONG_DATA)?;
    }
    Ok((ef, records, how))
}

fn find(card: &Card<'_>, records: &Records, how: u8, p1: u8) -> Result<u8, Status> {
    let (named, current) = (Some(p1).filter(|&p1| p1 != 0), card.session.record);
    let found = if how < BY_NUMBER {
        records.occurrence(&card.volume.store, how, named, current)
    } else {
        named.or(current)
    };
    found.filter(|&number| number <= records.count).ok_or(RECORD_NOT_FOUND)
}

/// Naming a record by its number leaves the current one as it is.
fn point_at(card: &mut Card<'_>, how: u8, number: u8) {
    if how < BY_NUMBER {
        card.session.record = Some(number);
    }
}

pub fn read(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (_, records, how) = target(card, request, mode::READ, DOWN_FROM_LAST)?;
    let number = find(card, &records, how, request.header.p1)?;
    let mut wanted = records.all(&card.volume.store).split_off(usize::from(number) - 1);
    match how {
        UP_TO_LAST => {}
        DOWN_FROM_LAST => wanted.reverse(),
        _ => wanted.truncate(1),
    }
    let response = read_out(wanted.concat(), request.expected)?;
    point_at(card, how, number);
    Ok(response)
}

fn add(card: &mut Card<'_>, mut ef: File, record: &[u8]) -> Outcome {
    card.session.record = Some(card.volume.append(&mut ef, record).map_err(Refusal::status)?);
    DONE
}

pub fn append(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, ..) = target(card, request, mode::WRITE, 0)?;
    add(card, ef, &request.data)
}

pub fn update(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, records, how) = target(card, request, mode::UPDATE, BY_NUMBER)?;
    if how == PREVIOUS && ef.structure() == Structure::Cyclic {
        return add(card, ef, &request.data);
    }
    let number = find(card, &records, how, request.header.p1)?;
    card.volume.update(&ef, number, &request.data).map_err(Refusal::status)?;
    point_at(card, how, number);
    DONE
}

/// A record that exists has been written once. In a linear file, the next number is yet to be.
pub fn write(card: &mut Card<'_>, request: &Request) -> Outcome {
    let (ef, records, how) = target(card, request, mode::WRITE, BY_NUMBER)?;
    let is_new = match ef.structure() {
        Structure::Cyclic => how == PREVIOUS,
        _ => how == BY_NUMBER && request.header.p1 == records.count + 1,
    };
    if is_new {
        return add(card, ef, &request.data);
    }
    let (number, writing) =
        (find(card, &records, how, request.header.p1)?, Writing::of(ef.descriptor));
    let old = records.read(&card.volume.store, number).map_err(Refusal::status)?;
    ensure(writing != Writing::Once, UNFIT)?;
    ensure(old.len() == request.data.len(), WRONG_LENGTH)?;
    card.volume
        .update(&ef, number, &writing.combine(&old, &request.data))
        .map_err(Refusal::status)?;
    point_at(card, how, number);
    DONE
}
