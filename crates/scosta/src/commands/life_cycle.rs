//! SELECT FILE, and the commands that change a file's state (11.1.11 to 11.1.16).

use cardrig_os::iso::LifeCycle::{self, Activated, Deactivated, Terminated};
use cardrig_os::iso::rules::mode;
use cardrig_os::iso::{File, tag};
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::emit;

use super::{Outcome, Request};
use crate::card::Card;
use crate::status::*;

/// The template that two bits of P2 ask for.
fn template(card: &Card<'_>, file: &File, p2: u8) -> Vec<u8> {
    let short_id =
        if file.is_df() { Vec::new() } else { emit(tag::SHORT_ID, file.short_id.as_slice()) };
    let life = emit(tag::LIFE_CYCLE, &[file.life as u8]);
    let parameters =
        [file.first_parameters(), short_id, life, card.volume.kept_parameters(file).into()]
            .concat();
    match p2 & 0x0C {
        0x00 => emit(tag::FCI, &parameters),
        0x04 => emit(tag::FCP, &parameters),
        0x08 => emit(tag::FMD, &[]),
        _ => Vec::new(),
    }
}

pub fn select(card: &mut Card<'_>, request: &Request) -> Outcome {
    let file = card.find(request.header, &request.data)?;
    card.select(&file);
    let status = match file.life {
        Deactivated => IS_DEACTIVATED,
        Terminated => IS_TERMINATED,
        _ => Status::OK,
    };
    Ok(Response { data: template(card, &file, request.header.p2), status })
}

/// The file that a command names as SELECT does. Without a name, it is the current one.
pub fn named_file(card: &Card<'_>, request: &Request) -> Result<File, Status> {
    match (request.header.p1, &request.data[..]) {
        (0, []) if request.header.p2 & !0x0C == 0 => {
            card.current_ef().or_else(|_| card.current_df())
        }
        (_, data) => card.find(request.header, data),
    }
}

/// A DF can only follow the files in it into a state that shuts it.
fn change(
    card: &mut Card<'_>,
    request: &Request,
    mut file: File,
    (life, mode): (LifeCycle, u8),
) -> Outcome {
    ensure(file.life != Terminated && !(life == Deactivated && file.life == Deactivated), UNFIT)?;
    card.require(&file, mode, request.header)?;
    let has_gone_before = |child: &File| child.life == Terminated || child.life == life;
    ensure(
        life == Activated || card.volume.children(file.node.id).iter().all(has_gone_before),
        UNFIT,
    )?;
    card.volume.set_life(&mut file, life);
    card.commit()?;
    if card.session.path.last() == Some(&file.node.id) {
        // The environment stays, but no EF may stay within reach in a DF that is shut.
        card.session.ef = None;
    } else {
        card.select(&file);
    }
    // Here P2 = 00 says nothing, as in ISO 7816-9.
    Ok(Response::ok(if request.header.p2 & 0x0C == 0 {
        Vec::new()
    } else {
        template(card, &file, request.header.p2)
    }))
}

pub fn activate(card: &mut Card<'_>, request: &Request) -> Outcome {
    change(card, request, named_file(card, request)?, (Activated, mode::ACTIVATE))
}

pub fn deactivate(card: &mut Card<'_>, request: &Request) -> Outcome {
    change(card, request, named_file(card, request)?, (Deactivated, mode::DEACTIVATE))
}

pub fn terminate_ef(card: &mut Card<'_>, request: &Request) -> Outcome {
    let ef = named_file(card, request)?;
    ensure(!ef.is_df(), if request.data.is_empty() { NO_CURRENT_EF } else { WRONG_STRUCTURE })?;
    change(card, request, ef, (Terminated, mode::TERMINATE))
}

pub fn terminate_df(card: &mut Card<'_>, request: &Request) -> Outcome {
    let named = named_file(card, request)?;
    let df = if named.is_df() || !request.data.is_empty() { named } else { card.current_df()? };
    ensure(df.is_df(), WRONG_STRUCTURE)?;
    change(card, request, df, (Terminated, mode::TERMINATE))
}

pub fn terminate_card(card: &mut Card<'_>, request: &Request) -> Outcome {
    ensure((request.header.p1, request.header.p2) == (0, 0), WRONG_P1_P2)?;
    ensure(request.data.is_empty(), WRONG_LENGTH)?;
    change(card, request, card.volume.mf().ok_or(UNFIT)?, (Terminated, mode::TERMINATE))
}
