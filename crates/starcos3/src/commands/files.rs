//! Creating and deleting files.

use std::collections::BTreeSet;

use cardrig_os::FileId;
use cardrig_os::iso::rules::mode;
use cardrig_os::iso::{Descriptor, LifeCycle, NewFile, Structure, tag};
use cardrig_wire::tlv::ber::{self, Object};

use super::{DONE, Outcome, Request, select};
use crate::card::Card;
use crate::reserved::{CODING, MOST_LEVELS, tag as own};
use crate::status::*;

/// "Tag 8B".
fn is_reference(object: &Object<'_>) -> bool {
    let is_record = |number| matches!(number, 0x01..=0xFE);
    let is_sound = match *object.value {
        [record] | [_, _, record] => is_record(record),
        [_, _, ref rest @ ..] => {
            let (pairs, odd) = rest.as_chunks();
            let mut seen = BTreeSet::from([0xEF, 0xFF]);
            let is_pair =
                |&[environment, record]: &[u8; 2]| seen.insert(environment) && is_record(record);
            !pairs.is_empty() && odd.is_empty() && pairs.iter().all(is_pair)
        }
        _ => false,
    };
    object.tag == own::RULE && is_sound
}

/// "Tag A0".
fn are_object_rules(value: &[u8]) -> bool {
    let is_pair = |pair: &[Object<'_>]| matches!(pair, [rule, Object { tag: own::TAG_LIST, .. }] if is_reference(rule));
    ber::parse(value).is_some_and(|objects| objects.chunks(2).all(is_pair))
}

/// The file that the data field describes. `None` if it is not plausible.
fn parse(data: &[u8]) -> Option<NewFile> {
    let [Object { tag: tag::FCP, value, .. }] = ber::parse(data)?[..] else { return None };
    let fcp = ber::parse(value)?;
    let mut new = NewFile::parse(&fcp, &[tag::NAME, own::RULES])?;
    let structure = new.descriptor.structure();
    let own_tags: &[u16] = match structure {
        Structure::Df => &[tag::NAME],
        Structure::Transparent => &[tag::SIZE, tag::SHORT_ID],
        Structure::LinearVariable => &[own::SPACE, tag::SHORT_ID],
        _ => &[tag::SHORT_ID],
    };
    let known = [&[tag::DESCRIPTOR, tag::ID, tag::LIFE_CYCLE, own::RULES], own_tags].concat();
    let is_single = |tag| tag == tag::NAME || fcp.all(tag).count() == 1;
    (fcp.are_among(&known) && fcp.iter().all(|object| is_single(object.tag))).then_some(())?;

    if structure == Structure::LinearVariable {
        new.size = u16::from_be_bytes(fcp.value(own::SPACE)?.try_into().ok()?).into();
    }
    new.short_id = match fcp.value(tag::SHORT_ID) {
        None | Some([]) => None,
        Some(&[byte @ 0x08..=0xF0]) if byte % 8 == 0 => Some(byte >> 3),
        Some(_) => return None,
    };
    let references = ber::parse(fcp.value(own::RULES).unwrap_or_default())?;
    let is_plausible = [
        new.descriptor.byte & !Descriptor::SHAREABLE == structure as u8,
        new.descriptor.coding == if structure.has_records() { CODING } else { 0 },
        ![FileId::MF, FileId(0x3FFF), FileId(0xFFFF)].contains(&new.id),
        new.life != LifeCycle::Terminated,
        if structure == Structure::Df {
            fcp.value(tag::NAME).is_some()
        } else {
            !new.life.is_early()
        },
        references.iter().all(|object| match object.tag {
            own::OBJECT_RULES => structure == Structure::Df && are_object_rules(object.value),
            _ => is_reference(object),
        }),
    ];
    (!is_plausible.contains(&false)).then_some(new)
}

/// CREATE FILE.
pub fn create(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (df, is_df) = (card.current_df()?, request.header.p1 == Structure::Df as u8);
    let data = card.admit(
        request,
        &card.guard_of(&df, if is_df { mode::CREATE_DF } else { mode::CREATE_EF }),
    )?;
    let new = parse(&data)
        .filter(|new| (new.descriptor.structure() == Structure::Df) == is_df)
        .ok_or(WRONG_DATA)?;

    let siblings = card.volume.children(df.node.id);
    let id_is_taken = siblings
        .iter()
        .any(|file| file.id() == new.id || new.short_id.is_some() && file.short_id == new.short_id);
    let name_is_taken = ber::parse_start(&new.parameters)
        .0
        .all(tag::NAME)
        .any(|name| card.volume.named(name).is_some());
    ensure(!id_is_taken && !name_is_taken, WRONG_STRUCTURE)?;
    ensure(!is_df || card.channel.path.len() < MOST_LEVELS, NO_MEMORY)?;

    let file = card.volume.create(Some(df.node.id), &new).map_err(Refusal::status)?;
    card.commit()?;
    if is_df {
        card.enter(&file)?;
    } else {
        card.channel.ef = Some(file.node.id);
    }
    DONE
}

/// DELETE FILE, of the current DF. In the place of the MF comes an empty one.
pub fn delete_current(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    card.require_sole_channel()?;
    let df = card.current_df()?;
    card.admit(request, &card.guard_of(&df, mode::DELETE))?;
    let deletion = card.volume.delete(&df).map_err(Refusal::status);
    match df.node.parent.and_then(|id| card.volume.get(id)) {
        Some(parent) => card.enter(&parent)?,
        None => drop(card.start()),
    }
    deletion.and(DONE)
}

/// DELETE FILE, of a file in the current DF.
pub fn delete_child(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    card.require_sole_channel()?;
    let file = select::child(card, request.clear_data()?, request.header.p1 == 0x01)?;
    let guard = match file.is_df() {
        true => card.guard_of(&card.current_df()?, mode::DELETE_CHILD),
        false => card.guard_of(&file, mode::DELETE),
    };
    card.admit(request, &guard)?;
    card.channel.ef.take_if(|current| *current == file.node.id);
    card.volume.delete(&file).map_err(Refusal::status)?;
    DONE
}
