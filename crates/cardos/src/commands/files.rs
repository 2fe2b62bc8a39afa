//! The life of a file.

use cardrig_os::FileId;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::file::{FileStatus, FileType, access, messaging};
use crate::memory::Kind;
use crate::session::LEVEL_RAM;
use crate::status::*;

/// CREATE FILE (3.6).
pub fn create(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let df = card.current_df()?;
    let plain = card.receive(request, df.messaging(messaging::CREATE))?;
    card.require(df.access(access::CREATE))?;
    ensure(!plain.data.is_empty(), WRONG_LC)?;
    let file = card.create(Some(&df), &card.parse_new_file(&plain.data, false)?)?;
    // The new file is selected, so a DF that could never be entered is not created.
    card.require_ram(if file.is_df() { LEVEL_RAM } else { 0 })?;
    card.commit()?;
    card.select(&file)?;
    DONE
}

/// DELETE FILE (3.9).
pub fn delete(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let df = card.current_df()?;
    let plain = card.receive(request, df.messaging(messaging::DELETE))?;
    let id = plain.data.try_into().map_err(|_| WRONG_LC)?;
    let file = card.file_in(&df, FileId(u16::from_be_bytes(id)))?;
    if card.check_intact(&file).is_ok() {
        card.require(file.access(access::DELETE))?;
    }
    ensure(!file.is_package, WRONG_FILE_STRUCTURE)?;
    ensure(card.children(file.node.id, Kind::File).is_empty(), WRONG_FILE_STRUCTURE)?;
    card.delete(&file.node)?;
    DONE
}

/// ACTIVATE FILE (3.2).
pub fn activate(card: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    set_deactivated(card, access::ACTIVATE, false)
}

/// DEACTIVATE FILE (3.7).
pub fn deactivate(card: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    set_deactivated(card, access::DEACTIVATE, true)
}

fn set_deactivated(card: &mut Card<'_>, right: usize, deactivated: bool) -> Outcome {
    let mut file = card.current_file()?;
    card.check_way(&file)?;
    ensure(!file.is(FileStatus::TERMINATED), TERMINATED)?;
    ensure(file.header.kind != FileType::Code, WRONG_FILE_STRUCTURE)?;
    card.require(file.access(right))?;
    file.header.status.set(FileStatus::DEACTIVATED, deactivated);
    card.save_file(&mut file);
    DONE
}
