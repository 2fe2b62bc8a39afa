//! Files of records.

use cardrig_os::iso::File;
use cardrig_os::iso::rules::mode;
use cardrig_os::record_address;
use cardrig_wire::apdu::Response;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::status::*;

/// The file that P2 names.
pub fn target(card: &mut Card<'_>, request: &Request<'_>) -> Result<File, Status> {
    let ef = card.addressed_ef(record_address(request.header.p2).0)?;
    ensure(ef.structure().has_records(), WRONG_STRUCTURE)?;
    Ok(ef)
}

/// The record's number in P1.
pub fn number(request: &Request<'_>) -> Result<u8, Status> {
    Some(request.header.p1).filter(|number| (1..=254).contains(number)).ok_or(WRONG_P1_P2)
}

/// READ RECORD.
pub fn read(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (number, ef) = (number(request)?, target(card, request)?);
    card.admit_to(request, &ef, mode::READ)?;
    let record = ef.records().ok_or(WRONG_STRUCTURE)?.read(&card.volume.store, number);
    record.map(Response::ok).map_err(Refusal::status)
}

/// UPDATE RECORD.
pub fn update(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (number, ef) = (number(request)?, target(card, request)?);
    let data = card.admit_to(request, &ef, mode::UPDATE)?;
    card.volume.update(&ef, number, &data).map_err(Refusal::status)?;
    DONE
}

/// APPEND RECORD.
pub fn append(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut ef = target(card, request)?;
    let data = card.admit_to(request, &ef, mode::WRITE)?;
    card.volume.append(&mut ef, &data).map_err(Refusal::status)?;
    DONE
}
