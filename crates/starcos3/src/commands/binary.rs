//! Transparent files.

use cardrig_os::iso::rules::mode;
use cardrig_os::iso::{File, Structure};
use cardrig_os::{Extent, binary_address};
use cardrig_wire::apdu::{Expected, Response};

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::reserved::is_secret;
use crate::status::*;

impl Card<'_> {
    /// Lets a command at the content of an EF, and returns its plain data.
    pub(super) fn admit_to(
        &mut self,
        request: &Request<'_>,
        ef: &File,
        mode: u8,
    ) -> Result<Vec<u8>, Status> {
        ensure(mode != mode::READ || !is_secret(ef.id()), DENIED)?;
        self.admit(request, &self.guard_of(ef, mode))
    }
}

/// The file from the offset on, and the command's plain data.
fn target(
    card: &mut Card<'_>,
    request: &Request<'_>,
    mode: u8,
) -> Result<(Extent, Vec<u8>), Status> {
    let (short_id, offset) = binary_address(request.header);
    let ef = card.addressed_ef(short_id)?;
    ensure(ef.structure() == Structure::Transparent, WRONG_STRUCTURE)?;
    let data = card.admit_to(request, &ef, mode)?;
    let left = ef.size().checked_sub(offset).filter(|&left| left > 0);
    Ok((left.and_then(|left| ef.data().part(offset, left)).ok_or(WRONG_OFFSET)?, data))
}

/// READ BINARY.
pub fn read(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (rest, _) = target(card, request, mode::READ)?;
    let (count, status) = match card.expected {
        Expected::Nothing => return Err(WRONG_LENGTH),
        Expected::All(_) => (card.limit(), Status::OK),
        Expected::Bytes(count) => (count, if count > rest.size { END_REACHED } else { Status::OK }),
    };
    let data = card.volume.store.read(Extent { size: count.min(rest.size), ..rest }).into();
    Ok(Response { data, status })
}

/// UPDATE BINARY.
pub fn update(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (rest, data) = target(card, request, mode::UPDATE)?;
    ensure(data.len() <= rest.size, NO_MEMORY)?;
    card.volume.store.write(rest.start, &data);
    DONE
}
