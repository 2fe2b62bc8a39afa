//! Finding files.

use cardrig_os::{FileId, ensure};
use cardrig_wire::apdu::{Command, Response};
use cardrig_wire::tlv::simple::emit;

use super::{DONE, Outcome, exactly};
use crate::card::Card;
use crate::file::{Ef, Structure};
use crate::level::{LONGEST_NAME, Level, NAME_PADDING, SHORT_NAME, Stage};
use crate::refusal::Refusal::*;

const BY_ID: u8 = 0x00;
const EF_BY_ID: u8 = 0x02;
const BY_NAME: u8 = 0x04;
/// In SPK's P2: give no FCI.
const SILENT: u8 = 0x0C;

/// SELECT FILE.
pub fn select(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (mode, options) = (command.header.p1, command.header.p2);
    ensure(matches!(mode, BY_ID | EF_BY_ID | BY_NAME), WrongP1P2)?;
    ensure(options == 0 || options == SILENT && card.is_spk(), WrongP1P2)?;
    let level = card.level_to_search(FileNotFound)?;

    if mode == BY_NAME {
        let mut name = command.data.to_vec();
        ensure(
            (1..=if card.is_spk() { LONGEST_NAME } else { SHORT_NAME }).contains(&name.len()),
            WrongLength,
        )?;
        if !card.is_spk() {
            name.resize(SHORT_NAME, NAME_PADDING);
        }
        return select_df(card, |df| df.name == name);
    }
    let id = FileId(u16::from_be_bytes(exactly(command)?));
    if mode == BY_ID && id == FileId::MF {
        card.enter(&card.mf()?);
        return DONE;
    }
    let found = card.ef_in(&level, id);
    let may_be_df = mode == BY_ID && id.bytes()[0] != 0;
    if may_be_df && matches!(found, Err(FileNotFound)) {
        return select_df(card, |df| df.id() == id);
    }
    card.session.ef = found.as_ref().ok().map(|ef| ef.node.id);
    let ef = found?;
    if card.is_spk() && options != SILENT { Ok(Response::ok(fci(&ef))) } else { DONE }
}

/// A selection first lets go of the old file at its level, even if it then fails. SPK's files and
/// DFs share their identifiers, so there a failure only lets go of the EF.
fn select_df(card: &mut Card<'_>, wanted: impl Fn(&Level) -> bool) -> Outcome {
    card.session.ef = None;
    if !card.is_spk() {
        card.enter(&card.mf()?);
    }
    let df = card
        .dfs()
        .into_iter()
        .find(|df| df.stage != Stage::Registered && wanted(df))
        .ok_or(FileNotFound)?;
    ensure(df.node.is_intact(), Memory)?;
    card.enter(&df);
    DONE
}

fn fci(ef: &Ef) -> Vec<u8> {
    let with_records = |kind| vec![kind, 0x21, ef.header.description[1]];
    let descriptor = match ef.header.structure() {
        Some(Structure::LinearFixed) => with_records(0x02),
        Some(Structure::Cyclic) => with_records(0x07),
        Some(Structure::Compute) => with_records(0x17),
        _ => vec![0x01],
    };
    let size = (ef.node.body().size as u16).to_be_bytes();
    emit(0x6F, &[emit(0x80, &size), emit(0x82, &descriptor)].concat())
}
