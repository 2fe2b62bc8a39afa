//! SELECT FILE, and "File Control Information Templates".

use cardrig_os::FileId;
use cardrig_os::iso::{File, LifeCycle, Structure, tag};
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::emit;

use super::{Outcome, Request};
use crate::card::Card;
use crate::reserved::{self, tag as own};
use crate::rules::DESCRIBED;
use crate::status::*;

// P1.
const MASTER: u8 = 0x00;
const CHILD: u8 = 0x01;
const PARENT: u8 = 0x03;
const BY_NAME: u8 = 0x04;

// P2.
const FCI: u8 = 0x00;
const FCP: u8 = 0x04;
const FMD: u8 = 0x08;

/// The DF or the EF in the current DF whose identifier is `data`.
pub fn child(card: &Card<'_>, data: &[u8], is_df: bool) -> Result<File, Status> {
    let id = FileId(u16::from_be_bytes(data.try_into().map_err(|_| WRONG_LENGTH)?));
    let file = card.volume.child(card.df_at(card.channel.depth()), id);
    file.filter(|file| file.is_df() == is_df).ok_or(FILE_NOT_FOUND)
}

pub fn elementary(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let ef = child(card, request.clear_data()?, false)?;
    card.require_available(&ef)?;
    card.admit(request, &card.guard_of(&ef, DESCRIBED).optional())?;
    let response = answer(card, request, &ef)?;
    card.channel.ef = Some(ef.node.id);
    Ok(response)
}

pub fn dedicated(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let df = match (request.header.p1, request.data) {
        (MASTER, [] | [0x3F, 0x00]) => card.volume.mf(),
        (MASTER, [_, _]) => return Err(WRONG_DATA),
        (CHILD, id) => Some(child(card, id, true)?),
        (PARENT, []) => card.current_df()?.node.parent.and_then(|id| card.volume.get(id)),
        (BY_NAME, name) if (1..=16).contains(&name.len()) => card.volume.named(name),
        (MASTER | PARENT | BY_NAME, _) => return Err(WRONG_LENGTH),
        _ => return Err(WRONG_P1_P2),
    };
    let df = df.ok_or(FILE_NOT_FOUND)?;
    let response = answer(card, request, &df)?;
    card.enter(&df)?;
    Ok(response)
}

/// The template that P2 asks for, and a warning of the file's state.
fn answer(card: &Card<'_>, request: &Request<'_>, file: &File) -> Outcome {
    let mut names = card.volume.parameters(file, tag::NAME);
    names.retain(|name| request.header.p1 != BY_NAME || name == request.data);
    let names: Vec<u8> = names.iter().flat_map(|name| emit(tag::NAME, name)).collect();
    let data = match request.header.p2 {
        _ if card.limit() == 0 => Vec::new(),
        FCI if file.is_df() => {
            let own = reserved::records(&card.volume, file.node.id, reserved::PROPRIETARY_FCI);
            let own = if own.is_empty() { emit(own::PROPRIETARY, &[]) } else { own.concat() };
            emit(tag::FCI, &[names, own].concat())
        }
        FCI => emit(tag::FCI, &[]),
        FCP => {
            emit(tag::FCP, &[file.first_parameters(), names, other_parameters(card, file)].concat())
        }
        FMD => emit(tag::FMD, &[]),
        _ => Vec::new(),
    };
    ensure(data.len() <= card.limit(), WRONG_LENGTH)?;
    let status = match card.life_of(file) {
        LifeCycle::Deactivated => IS_DEACTIVATED,
        LifeCycle::Terminated => IS_TERMINATED,
        _ => Status::OK,
    };
    Ok(Response { data, status })
}

fn other_parameters(card: &Card<'_>, file: &File) -> Vec<u8> {
    let space = match file.structure() {
        Structure::Df => Some(card.volume.heap().free()),
        Structure::LinearVariable => Some(file.size()),
        _ => None,
    };
    let space = space
        .map(|bytes| emit(own::SPACE, &u16::try_from(bytes).unwrap_or(u16::MAX).to_be_bytes()));
    let short_id = file.short_id.map(|id| emit(tag::SHORT_ID, &[id << 3]));
    let life = Some(emit(tag::LIFE_CYCLE, &[file.life as u8]));
    let rules =
        card.volume.parameters(file, own::RULES).pop().map(|rules| emit(own::RULES, &rules));
    [space, short_id, life, rules].into_iter().flatten().flatten().collect()
}
