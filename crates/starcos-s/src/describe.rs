//! A card's contents, for people.

use cardrig_os::{Description, FileId, Item};
use cardrig_wire::hex;

use crate::card::Card;
use crate::file::{Ef, Structure, access};
use crate::key::{self, Attributes, Record, Tries};
use crate::level::{Level, Stage};

pub fn describe(card: &Card<'_>) -> Description {
    let mf = card.mf().ok();
    let phase = match &mf {
        _ if !card.is_completed() => "initial",
        None => "completed",
        Some(mf) if mf.stage == Stage::Ended => "usage",
        Some(_) => "initialisation",
    };
    let mut description = Description::new(phase, &card.serial(), &card.card_heap());
    for level in mf.into_iter().chain(card.dfs()) {
        let path = if level.is_mf() { vec![FileId::MF] } else { vec![FileId::MF, level.id()] };
        let item = |id: Option<FileId>, text| Item::new(path.iter().copied().chain(id), text);
        description.items.push(item(None, level_text(card, &level)));
        description
            .items
            .extend(card.records_in(&level).map(|key| item(None, key_text(card, &level, &key))));
        description
            .items
            .extend(card.efs(&level).map(|ef| item(Some(FileId(ef.node.name)), ef_text(&ef))));
    }
    description
}

fn level_text(card: &Card<'_>, level: &Level) -> String {
    let (size, free) = (level.node.extent().size, card.level_heap(level).free());
    let name =
        if level.is_mf() { "MF".into() } else { format!("DF, name {}", hex::encode(&level.name)) };
    let stage = match level.stage {
        Stage::Registered => ", only registered",
        Stage::Created => ", open: no condition applies yet",
        Stage::Ended => "",
    };
    format!("{name}, {size} bytes ({free} free){stage}")
}

fn ef_text(ef: &Ef) -> String {
    let [count, length] = ef.header.description;
    let shape = match ef.header.structure() {
        Some(Structure::LinearFixed) => format!("linear fixed, {count} records of {length}"),
        Some(Structure::Cyclic) => format!("cyclic, {count} records of {length}"),
        Some(Structure::Compute) => format!("compute, {count} records"),
        _ => format!("transparent, {} bytes", ef.node.body().size),
    };
    let [read, write] = [access::READ, access::WRITE].map(|place| ef.header.access[place]);
    format!("{shape}; read {read}, write {write}{}", if ef.is_locked() { "; locked" } else { "" })
}

fn key_text(card: &Card<'_>, level: &Level, key: &Record) -> String {
    let (header, id) = (&key.header, key.id.byte());
    if !key.id.local && !level.is_mf() {
        return format!("key {id:02X}: dummy for the global key; use {}", header.access);
    }
    let uses = (header.attributes - Attributes::HAS_DESCRIPTION)
        .iter_names()
        .map(|(name, _)| name.to_lowercase().replace('_', "-"));
    let kind = if card.is_spk() && header.algorithm == key::RSA {
        "RSA".into()
    } else {
        uses.collect::<Vec<_>>().join(", ")
    };
    let tries = match header.tries {
        Tries::UNLIMITED => String::new(),
        tries => format!("; {} of {} tries left", tries.left(), tries.restored().left()),
    };
    format!("key {id:02X}: {kind}; use {}{tries}", header.access)
}
