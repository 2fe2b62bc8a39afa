//! Finding files.

use cardrig_os::FileId;
use cardrig_wire::Status;
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::simple::emit;

use super::{Outcome, Request};
use crate::card::Card;
use crate::file::{File, FileType, LONGEST_NAME};
use crate::memory::Kind;
use crate::status::*;
use crate::template::tag;

/// SELECT FILE (3.33).
pub fn select(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let wants_fci = match request.header.p2 {
        0x00 => true,
        0x0C => false,
        _ => return Err(WRONG_P1_P2),
    };
    let file = locate(card, request.header.p1, request.data)?;
    card.check_intact(&file)?;
    card.select(&file)?;
    let mut data = if wants_fci { card.fci(&file) } else { Vec::new() };
    data.truncate(request.expected.limit());
    Ok(Response { data, status: file.check_active().err().unwrap_or(Status::OK) })
}

/// Table 3.32-1.
fn locate(card: &Card<'_>, mode: u8, data: &[u8]) -> Result<File, Status> {
    let mf = || card.mf().ok_or(FILE_NOT_FOUND);
    let path = FileId::path(data);
    match (mode, path.as_deref()) {
        (0x00, Some([] | [FileId::MF])) => mf(),
        (0x00..=0x02, Some(&[id])) => {
            let file = card.file_in(&card.current_df()?, id)?;
            ensure(mode == 0x00 || file.is_df() == (mode == 0x01), FILE_NOT_FOUND)?;
            Ok(file)
        }
        (0x03, Some([])) => card.file(card.current_df()?.node.parent.ok_or(FILE_NOT_FOUND)?),
        (0x04, _) if (1..=LONGEST_NAME).contains(&data.len()) => {
            card.df_called(data).ok_or(FILE_NOT_FOUND)
        }
        (0x08, Some(path @ [_, ..])) => card.walk(mf()?, path),
        (0x09, Some(path @ [_, ..])) => card.walk(card.current_df()?, path),
        (0x00..=0x04 | 0x08 | 0x09, _) => Err(LC_AGAINST_P1_P2),
        _ => Err(WRONG_P1_P2),
    }
}

/// DIRECTORY (3.10).
pub fn directory(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    const FILE_ID: u8 = 0x86;
    const NEXT_OFFSET: u8 = 0x8A;
    const ENTRY: usize = 9;
    const WITH_OFFSET: usize = 3;
    let wanted: fn(&File) -> bool = match request.header.p1 {
        0x00 => |file| file.is_df(),
        0x01 => |file| !file.is_df(),
        0x02 => |_| true,
        _ => return Err(WRONG_P1_P2),
    };
    let files = card.children(card.current_df()?.node.id, Kind::File).into_iter().map(File::of);
    let listed = files.filter(|file| file.header.kind != FileType::Code && wanted(file));
    let files: Vec<_> = listed.skip(request.header.p2.into()).collect();

    let room = request.expected.limit().min(255);
    let cut = files.len() * ENTRY > room;
    let count = if cut { room.saturating_sub(WITH_OFFSET) / ENTRY } else { files.len() };
    ensure(count > 0 || !cut || room == 0, WRONG_LE)?;
    let next = u8::try_from(usize::from(request.header.p2) + count).ok().filter(|_| cut);
    let entries = files.iter().take(count).zip(1..).flat_map(|(file, position)| {
        let next = next.filter(|_| position == count).map(|next| emit(NEXT_OFFSET, &[next]));
        let parts = [emit(tag::TYPE, &[file.header.kind as u8]), emit(FILE_ID, &file.id().bytes())];
        emit(tag::FCI, &[parts.concat(), next.unwrap_or_default()].concat())
    });
    Ok(Response::ok(entries.collect::<Vec<_>>()))
}
