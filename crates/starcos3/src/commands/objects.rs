//! Data objects, and what else the card tells of itself.

use cardrig_os::iso::Structure;
use cardrig_wire::apdu::{Header, Response};
use cardrig_wire::tlv::ber;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::keys::{KeyReference, Sort};
use crate::reserved::{self, DATA_OBJECTS, Field, KEY_DESCRIPTIONS};
use crate::rules::{DESCRIBED, Guard, own_mode};
use crate::status::*;

const PRODUCTION_DATA: u16 = 0xDF20;

/// The tag in P1 and P2.
fn tag_in(Header { p1, p2, .. }: Header) -> Result<u16, Status> {
    let tag = u16::from_be_bytes([p1, p2]);
    let is_tag = ber::split(&ber::emit(tag, &[])).is_some_and(|(object, _)| object.tag == tag);
    (is_tag && matches!(tag, 0x40..=0xFE | 0x5F01..)).then_some(tag).ok_or(WRONG_P1_P2)
}

/// The number and the content of the record of EF_DO that holds `tag`.
fn stored(card: &Card<'_>, tag: u16) -> Option<(u8, Vec<u8>)> {
    let mut records = (1..=u8::MAX).zip(card.special(card.channel.depth(), DATA_OBJECTS));
    records.find(|(_, record)| ber::split_tag(record).is_some_and(|(own, _)| own == tag))
}

/// GET DATA.
pub fn get(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let tag = tag_in(request.header)?;
    card.admit(request, &card.guard_of_object(tag, own_mode::GET)?)?;
    let (_, record) = stored(card, tag).ok_or(NOT_FOUND)?;
    let [object] = ber::parse(&record).ok_or(INCONSISTENT)?[..] else { return Err(INCONSISTENT) };
    Ok(Response::ok(object.value))
}

pub fn production_data(card: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    Field::ProductionData.read(&card.volume).map(Response::ok).ok_or(NOT_FOUND)
}

/// Not in the manual: what later versions answer.
pub fn version(card: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    card.settings.version.as_deref().map(Response::ok).ok_or(WRONG_CLA)
}

/// PUT DATA.
pub fn put(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let tag = tag_in(request.header)?;
    ensure(tag != PRODUCTION_DATA, WRONG_P1_P2)?;
    let value = card.admit(request, &card.guard_of_object(tag, own_mode::PUT)?)?;
    ensure(!ber::is_constructed(tag) || ber::parse(&value).is_some(), WRONG_DATA)?;
    let ef = reserved::file(&card.volume, card.df_at(card.channel.depth()), DATA_OBJECTS);
    let is_linear =
        |structure| matches!(structure, Structure::LinearFixed | Structure::LinearVariable);
    let mut ef = ef.filter(|ef| is_linear(ef.structure())).ok_or(NO_MEMORY)?;
    let record = ber::emit(tag, &value);
    let written = match stored(card, tag) {
        Some((number, old)) => {
            ensure(ber::parse(&old).is_some_and(|objects| objects.len() == 1), INCONSISTENT)?;
            card.volume.update(&ef, number, &record)
        }
        None => card.volume.append(&mut ef, &record).map(drop),
    };
    written.map_err(|_| NO_MEMORY).and(DONE)
}

/// GET KEYINFO.
pub fn key_versions(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (Header { p1, p2: number, .. }, from) = (request.header, card.channel.depth());
    let local = match p1 {
        0x00 | 0x80 => p1 != 0,
        0x1F | 0x9F => from > 0,
        _ => return Err(WRONG_P1_P2),
    };
    let (depth, group) =
        card.key_group(from, KeyReference { local, number, version: None }, Sort::Any)?;
    let ef = reserved::file(&card.volume, card.df_at(depth), KEY_DESCRIPTIONS).ok_or(NOT_FOUND)?;
    card.admit(request, &Guard { depth, ..card.guard_of(&ef, DESCRIBED).optional() })?;

    // The two halves of a pair have one version between them.
    let mut keys: Vec<_> =
        group.iter().map(|(_, head, _)| (head.id.version, head.sort == Sort::Private)).collect();
    keys.sort_unstable();
    ensure(keys.windows(2).all(|pair| pair[0] != pair[1]), INCONSISTENT)?;
    let mut versions: Vec<_> = keys.into_iter().map(|(version, _)| version).collect();
    versions.dedup();
    Ok(Response::ok(versions))
}
