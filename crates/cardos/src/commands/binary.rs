//! BINARY and CODE files.

use cardrig_os::binary_address;
use cardrig_wire::Status;
use cardrig_wire::apdu::{Header, Response};

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::file::{File, FileStatus, FileType, access, messaging};
use crate::messaging::Rules;
use crate::status::*;

/// The file and the offset that P1 and P2 name (table 3.29-1).
fn target(card: &mut Card<'_>, header: Header) -> Result<(File, usize), Status> {
    let (short_id, offset) = binary_address(header);
    let file = card.addressed_ef(short_id.map(|id| id & 0x1F))?;
    ensure(matches!(file.header.kind, FileType::Binary | FileType::Code), WRONG_FILE_STRUCTURE)?;
    Ok((file, offset))
}

/// The steps before any read of `file`. Returns the most bytes that may be read.
pub fn admit_read(
    card: &mut Card<'_>,
    request: &Request<'_>,
    file: &File,
) -> Result<usize, Status> {
    match file.check_active() {
        Err(DEACTIVATED) if file.is(FileStatus::READABLE_WHEN_DEACTIVATED) => {}
        state => state?,
    }
    let (command, response) =
        (file.messaging(messaging::READ_IN), file.messaging(messaging::READ_OUT));
    let plain = card.receive(request, Rules { command, response, start: None })?;
    card.require(file.access(access::READ))?;
    ensure(plain.data.is_empty(), WRONG_LC)?;
    Ok(plain.limit)
}

/// READ BINARY (3.29).
pub fn read(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (file, offset) = target(card, request.header)?;
    let limit = admit_read(card, request, &file)?;
    let body = file.node.body();
    let left = body.size.checked_sub(offset).filter(|&left| left > 0).ok_or(WRONG_P1_P2)?;
    let part = body.part(offset, left.min(limit)).ok_or(WRONG_P1_P2)?;
    Ok(Response::ok(card.store.read(part)))
}

/// UPDATE BINARY (3.35).
pub fn update(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (mut file, offset) = target(card, request.header)?;
    file.check_active()?;
    let plain = card.receive(request, file.messaging(messaging::UPDATE))?;
    card.require(file.access(access::UPDATE))?;
    ensure(!plain.data.is_empty(), WRONG_LC)?;
    ensure(offset < file.node.body().size, WRONG_P1_P2)?;
    let part = file.node.body().part(offset, plain.data.len()).ok_or(NO_MEMORY)?;
    card.store.write(part.start, &plain.data);
    card.save_file(&mut file);
    DONE
}
