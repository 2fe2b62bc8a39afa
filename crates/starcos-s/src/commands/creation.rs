//! Making levels and files.

use cardrig_crypto::des::Block;
use cardrig_os::{FileId, ensure};
use cardrig_wire::apdu::Command;

use super::{DONE, Outcome, exactly, parameters};
use crate::card::{Card, Session};
use crate::file::Header;
use crate::level::{LONGEST_NAME, SHORT_NAME, Stage, access};
use crate::refusal::Refusal::{self, *};
use crate::system::{MF_KEY, MF_KEY_TRIES};

pub const MF: u8 = 0x00;
const DF: u8 = 0x01;
const END: u8 = 0x02;
const EF: u8 = 0x03;

/// Takes `N` bytes off the front of a command's data.
fn take<const N: usize>(data: &mut &[u8]) -> Result<[u8; N], Refusal> {
    let (first, rest) = data.split_first_chunk().ok_or(WrongLength)?;
    *data = rest;
    Ok(*first)
}

fn take_number(data: &mut &[u8]) -> Result<u16, Refusal> {
    take(data).map(u16::from_be_bytes)
}

/// Checks that nothing is left but, in SPK, `count` bytes on secure messaging. They are not enforced.
fn finish(card: &Card<'_>, rest: &[u8], count: usize) -> Result<(), Refusal> {
    ensure(rest.len() == if card.is_spk() { count } else { 0 }, WrongLength)
}

/// CREATE.
pub fn create(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    match [command.header.p1, command.header.p2] {
        [MF, 0] => create_mf(card, command.data),
        [DF, 0] => create_df(card, command.data),
        [END, 0] => create_end(card, FileId(u16::from_be_bytes(exactly(command)?))),
        [EF, 0] => create_ef(card, exactly(command)?),
        _ => Err(WrongP1P2),
    }
}

fn create_mf(card: &mut Card<'_>, mut data: &[u8]) -> Outcome {
    let data = &mut data;
    let (key, space, isf_space, access): (Block, _, _, [u8; 4]) =
        (take(data)?, take_number(data)?, take_number(data)?, take(data)?);
    finish(card, data, 3)?;
    ensure(matches!(card.mf(), Err(MfNotSelected)), FileExists)?;
    card.present_system_key(MF_KEY_TRIES, key == card.store.array(card.system(MF_KEY)))?;
    let mut mf = card.register(None, FileId::MF, &[], space)?;
    card.create_level(&mut mf, isf_space, &access)?;
    DONE
}

fn create_df(card: &mut Card<'_>, mut data: &[u8]) -> Outcome {
    let data = &mut data;
    let id = FileId(take_number(data)?);
    let name = if card.is_spk() {
        let ([length], padded) = (take(data)?, take::<LONGEST_NAME>(data)?);
        padded.get(..length.into()).ok_or(WrongData)?.to_vec()
    } else {
        take::<SHORT_NAME>(data)?.to_vec()
    };
    let (isf_space, access): (_, [u8; 2]) = (take_number(data)?, take(data)?);
    finish(card, data, 2)?;
    let mf = card.selected_mf()?;
    card.require(&mf, mf.access[access::CREATE_DF])?;
    let mut df =
        card.dfs().into_iter().find(|df| df.id() == id && df.name == name).ok_or(FileNotFound)?;
    ensure(df.node.is_intact(), Memory)?;
    ensure(df.stage == Stage::Registered, FileExists)?;
    card.create_level(&mut df, isf_space, &access)?;
    card.store.commit()?;
    card.enter(&df);
    DONE
}

/// A DF is ended from itself or from the MF; the MF from anywhere.
fn create_end(card: &mut Card<'_>, id: FileId) -> Outcome {
    let created = |df: &crate::level::Level| df.id() == id && df.stage != Stage::Registered;
    let current = card.current_level()?;
    let mut level = if id == FileId::MF {
        card.mf()?
    } else {
        card.dfs().into_iter().find(created).ok_or(FileNotFound)?
    };
    ensure(level.is_mf() || current.is_mf() || current.id() == id, MfNotSelected)?;
    ensure(level.node.is_intact(), Memory)?;
    ensure(level.stage != Stage::Ended, AlreadyEnded)?;
    level.stage = Stage::Ended;
    card.save_level(&mut level);
    DONE
}

fn create_ef(card: &mut Card<'_>, [high, low, header @ ..]: [u8; 2 + Header::SIZE]) -> Outcome {
    let level = card.current_level()?;
    card.require(&level, level.access[access::CREATE_EF])?;
    let ef =
        card.create_ef(&level, FileId(u16::from_be_bytes([high, low])), Header::parse(header))?;
    card.store.commit()?;
    card.session.ef = Some(ef.node.id);
    DONE
}

/// REGISTER DF.
pub fn register_df(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let mut name = command.data;
    let id = FileId(take_number(&mut name)?);
    let length = if card.is_spk() { take::<1>(&mut name)?[0].into() } else { SHORT_NAME };
    ensure(name.len() == length, WrongLength)?;
    let mf = card.selected_mf()?;
    card.require(&mf, mf.access[access::REGISTER])?;
    card.register(Some(&mf), id, name, u16::from_be_bytes([command.header.p1, command.header.p2]))?;
    DONE
}

/// DELETE MF, which the manual only names. It has the form that OpenSC sends.
pub fn delete_mf(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [0, 0])?;
    ensure(exactly(command)? == FileId::MF.bytes(), WrongData)?;
    let (tree, mf) = (card.layout.tree, card.mf()?);
    tree.remove(&mut card.store, &mf.node);
    card.store.commit()?;
    *card.session = Session::default();
    tree.sweep(&mut card.store)?;
    DONE
}
