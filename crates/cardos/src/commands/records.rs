//! Record files.

use cardrig_os::{Change, RecordLayout, Records, record_address};
use cardrig_wire::Status;
use cardrig_wire::apdu::{Header, Response};

use super::binary::admit_read;
use super::{DONE, Outcome, Request, whole};
use crate::card::Card;
use crate::file::{File, FileType, access, messaging};
use crate::messaging::Rules;
use crate::status::*;

/// The low bits of P2 (table 3.30-1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    First,
    Last,
    Next,
    Previous,
    /// The current record, or the one whose number is in P1.
    Absolute,
}

impl Mode {
    fn of(p2: u8) -> Result<Self, Status> {
        let modes = [Self::First, Self::Last, Self::Next, Self::Previous, Self::Absolute];
        modes.get(usize::from(p2 & 7)).copied().ok_or(WRONG_P1_P2)
    }
}

/// The file that the high bits of P2 name.
fn target(card: &mut Card<'_>, p2: u8) -> Result<(File, Records), Status> {
    let file = card.addressed_ef(record_address(p2).0)?;
    let records = file.records()?;
    Ok((file, records))
}

/// The number of the record that `mode` and P1 name.
fn find(card: &Card<'_>, records: &Records, mode: Mode, p1: u8) -> Result<u8, Status> {
    let current = card.session.channel.record;
    ensure(
        p1 == 0 || mode == Mode::Absolute || records.layout == RecordLayout::LinearTlv,
        WRONG_P1_P2,
    )?;
    let tag = Some(p1).filter(|&tag| tag != 0);
    let found = match mode {
        Mode::Absolute => tag.or(current),
        _ => records.occurrence(&card.store, mode as u8, tag, current),
    };
    found.ok_or(RECORD_NOT_FOUND)
}

fn point_at(card: &mut Card<'_>, mode: Mode, number: u8) {
    if mode != Mode::Absolute {
        card.next_record = Some(number);
    }
}

/// Adds a record, which becomes the current one.
fn add(card: &mut Card<'_>, file: &mut File, record: &[u8]) -> Result<(), Status> {
    let mut records = file.records()?;
    let number = records.append(&mut card.store, record).map_err(Refusal::status)?;
    card.save_records(file, records);
    card.next_record = Some(number);
    Ok(())
}

/// READ RECORD (3.30). Le = 00 reads one record, as OpenSC needs.
pub fn read(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let Header { p1, p2, .. } = request.header;
    let mode = Mode::of(p2)?;
    let (file, records) = target(card, p2)?;
    let limit = admit_read(card, request, &file)?;
    let number = find(card, &records, mode, p1)?;
    let mut record = records.read(&card.store, number).map_err(Refusal::status)?;
    point_at(card, mode, number);
    record.truncate(limit);
    Ok(Response::ok(record))
}

/// UPDATE RECORD (3.36).
pub fn update(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let Header { p1, p2, .. } = request.header;
    let mode = Mode::of(p2)?;
    let (mut file, records) = target(card, p2)?;
    file.check_active()?;
    let plain = card.receive(request, file.messaging(messaging::UPDATE))?;
    card.require(file.access(access::UPDATE))?;
    if file.header.kind == FileType::CyclicFixed && (mode, p1) == (Mode::Previous, 0) {
        add(card, &mut file, &plain.data)?;
        return DONE;
    }
    let number = find(card, &records, mode, p1)?;
    records.update(&mut card.store, number, &plain.data).map_err(Refusal::status)?;
    card.save_file(&mut file);
    point_at(card, mode, number);
    DONE
}

/// APPEND RECORD (3.3).
pub fn append(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure(request.header.p2 & 7 == 0, WRONG_P1_P2)?;
    let (mut file, _) = target(card, request.header.p2)?;
    file.check_active()?;
    let plain = card.receive(request, file.messaging(messaging::APPEND))?;
    card.require(file.access(access::APPEND))?;
    add(card, &mut file, &plain.data)?;
    DONE
}

/// INCREASE (3.18).
pub fn increase(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    calculate(
        card,
        request,
        Change::Increase,
        access::INCREASE,
        [messaging::INCREASE_IN, messaging::INCREASE_OUT],
    )
}

/// DECREASE (3.8).
pub fn decrease(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    calculate(
        card,
        request,
        Change::Decrease,
        access::DECREASE,
        [messaging::DECREASE_IN, messaging::DECREASE_OUT],
    )
}

fn calculate(
    card: &mut Card<'_>,
    request: &Request<'_>,
    change: Change,
    right: usize,
    keys: [usize; 2],
) -> Outcome {
    let (mut file, records) = target(card, request.header.p2)?;
    ensure(file.header.kind == FileType::CyclicFixed, WRONG_FILE_STRUCTURE)?;
    file.check_active()?;
    let [command, response] = keys.map(|place| file.messaging(place));
    let plain = card.receive(request, Rules { command, response, start: None })?;
    card.require(file.access(right))?;
    ensure((1..=file.header.record_length.into()).contains(&plain.data.len()), WRONG_LC)?;

    let old = records.read(&card.store, 1).map_err(Refusal::status)?;
    let value = change.apply(&old, &plain.data).ok_or(OUT_OF_RANGE)?;
    let response = whole([&value[..], &plain.data].concat(), plain.limit)?;
    add(card, &mut file, &value)?;
    Ok(response)
}
