//! CREATE FILE and DELETE FILE (11.1.9, 11.1.10).

use cardrig_os::FileId;
use cardrig_os::iso::rules::mode;
use cardrig_os::iso::{LifeCycle, NewFile, Structure, tag};
use cardrig_wire::tlv::ber::{self, Object};

use super::life_cycle::named_file;
use super::{DONE, Outcome, Request, Writing};
use crate::card::Card;
use crate::environment::tag::{ENVIRONMENT, ENVIRONMENT_FILE};
use crate::repository::{NUMBER, Repository};
use crate::rules::{self, COMPACT, EXPANDED};
use crate::selection::CURRENT;
use crate::status::*;

/// The low half of a data coding byte whose data unit is a byte.
const BYTE_UNITS: u8 = 0x01;

/// Adds what follows from a file's other parameters.
pub fn complete(mut new: NewFile) -> NewFile {
    let writing = Writing::of(new.descriptor);
    let has_flags =
        writing == Writing::Once && new.descriptor.structure() == Structure::Transparent;
    (new.fill, new.annex) = (writing.erased(), if has_flags { new.size.div_ceil(8) } else { 0 });
    new
}

/// Table 3.
fn parse(data: &[u8]) -> Option<NewFile> {
    let [Object { tag: tag::FCP | tag::FCI, value, .. }] = ber::parse(data)?[..] else {
        return None;
    };
    let fcp = ber::parse(value)?;
    let mut new =
        NewFile::parse(&fcp, &[tag::NAME, COMPACT, EXPANDED, ENVIRONMENT, ENVIRONMENT_FILE])?;
    let structure = new.descriptor.structure();
    let own: &[u16] = if structure == Structure::Df {
        &[tag::NAME, ENVIRONMENT, ENVIRONMENT_FILE]
    } else {
        &[tag::SIZE, tag::SHORT_ID]
    };
    let known = [&[tag::DESCRIPTOR, tag::ID, tag::LIFE_CYCLE, COMPACT, EXPANDED], own].concat();
    new.short_id = match fcp.value(tag::SHORT_ID) {
        None => Some(new.id.bytes()[1] & 0x1F)
            .filter(|id| (1..=30).contains(id) && structure != Structure::Df),
        Some([]) => None,
        Some(&[id @ 1..=30]) => Some(id),
        Some(_) => return None,
    };
    let is_sound = [
        fcp.are_among(&known),
        fcp.iter().all(|object| object.tag == ENVIRONMENT || fcp.all(object.tag).count() == 1),
        structure != Structure::Df || fcp.all(tag::DESCRIPTOR).all(|value| value.len() == 1),
        structure != Structure::Transparent || new.descriptor.coding & 0x0F == BYTE_UNITS,
        ![FileId(0), CURRENT, FileId(0xFFFF)].contains(&new.id),
        fcp.all(ENVIRONMENT_FILE).all(|id| id.len() == 2),
        fcp.all(ENVIRONMENT).all(|environment| ber::parse(environment).is_some()),
        Repository::of(new.descriptor, new.short_id).is_none()
            || new.descriptor.most_records <= NUMBER,
        rules::are_sound(&new.parameters),
    ];
    (!is_sound.contains(&false)).then(|| complete(new))
}

pub fn create(card: &mut Card<'_>, request: &Request) -> Outcome {
    ensure((request.header.p1, request.header.p2) == (0, 0), WRONG_P1_P2)?;
    let (new, df) = (parse(&request.data).ok_or(WRONG_DATA)?, card.current_df().ok());
    let is_df = new.descriptor.structure() == Structure::Df;
    if let Some(df) = &df {
        card.require(df, if is_df { mode::CREATE_DF } else { mode::CREATE_EF }, request.header)?;
        let repository = Repository::of(new.descriptor, new.short_id)
            .and_then(|own| card.repository(df.node.id, own));
        ensure(
            new.id != FileId::MF && card.volume.child(df.node.id, new.id).or(repository).is_none(),
            FILE_EXISTS,
        )?;
        let name = ber::parse_start(&new.parameters).0.value(tag::NAME);
        ensure(name.and_then(|name| card.volume.named(name)).is_none(), NAME_EXISTS)?;
    } else {
        ensure(new.id == FileId::MF && is_df, UNFIT)?;
    }
    ensure(new.life != LifeCycle::Terminated, WRONG_DATA)?;
    let file = card.volume.create(df.map(|df| df.node.id), &new).map_err(Refusal::status)?;
    card.commit()?;
    card.select(&file);
    DONE
}

pub fn delete(card: &mut Card<'_>, request: &Request) -> Outcome {
    let file = named_file(card, request)?;
    let parent = card.parent(&file).ok_or(UNFIT)?;
    card.require(&parent, mode::DELETE_CHILD, request.header)?;
    card.require(&file, mode::DELETE, request.header)?;
    let deletion = card.volume.delete(&file).map_err(Refusal::status);
    if card.session.path.last() != Some(&parent.node.id) {
        card.select(&parent);
    }
    card.session.ef.take_if(|ef| *ef == file.node.id);
    // What was proven went with its repository, even if another takes its place.
    let gone = Repository::of(file.descriptor, file.short_id);
    card.session
        .proven
        .retain(|place| (place.df, Some(place.repository)) != (parent.node.id, gone));
    deletion.and(DONE)
}
