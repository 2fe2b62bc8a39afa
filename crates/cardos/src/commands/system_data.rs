//! What a card tells about itself.

use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::simple::emit;

use super::{Outcome, Request};
use crate::card::Card;
use crate::memory::Kind;
use crate::settings::{Feature, Rule};
use crate::status::*;
use crate::system::SystemKey;
use crate::template::word;

/// The rest of the production data after the serial number, as real cards have it.
const PRODUCTION_END: [u8; 16] = [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// The CPU type and the configuration register of the SLE66 chips.
const PROCESSOR: [u8; 2] = [0x66, 0x3F];

/// GET DATA (3.16).
pub fn get_data(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure(request.header.p1 == 0x01, WRONG_P1_P2)?;
    let (settings, levels) = (card.settings, &card.session.channel.levels);
    let df = card.current_df().ok();
    let data = match request.header.p2 {
        0x80 => [settings.product.as_bytes(), &[0]].concat(),
        0x81 => [&settings.production.0[..], &card.serial(), &PRODUCTION_END].concat(),
        0x82 => settings.version.0.to_vec(),
        0x83 => vec![card.phase() as u8],
        0x84 => levels.last().map_or(Vec::new(), |level| {
            level.rights.keys().rev().copied().filter(|&id| level.grants(id)).collect()
        }),
        0x85 => df.map_or(Vec::new(), |df| word(card.body_heap(&df.node).free()).to_vec()),
        0x86 => {
            let stored = card.mf().and_then(|mf| card.child(mf.node.id, Kind::Atr, 0));
            vec![if stored.is_some() { 0x80 } else { 0x00 }]
        }
        0x87 if card.has(Feature::Pcsc) => {
            ensure(card.phase().has_files() || df.is_some(), WRONG_INS)?;
            let ids =
                levels.iter().skip(1).map(|level| card.file(level.df).map(|df| df.id().bytes()));
            ids.collect::<Result<Vec<_>, _>>()?.concat()
        }
        0x88 => packages(card),
        0x89 => {
            let spec = card.store.chip.spec();
            let kilobytes = |bytes: u32| word(bytes.div_ceil(1024) as usize);
            [kilobytes(spec.ram.into()), kilobytes(spec.eeprom.size), PROCESSOR].concat()
        }
        0x8A => word(card.heap(card.layout.files).largest()).to_vec(),
        // Not in the manual. OpenSC does not connect without it.
        0x8D => settings.buffer.to_be_bytes().to_vec(),
        0x96 => [SystemKey::Package, SystemKey::Start]
            .map(|key| [card.key_version(key), card.key_tries(key)])
            .concat(),
        0x98 => card.descriptors().iter().flat_map(|descriptor| descriptor.summary(card)).collect(),
        _ => return Err(DATA_NOT_FOUND),
    };
    Ok(Response::ok(data))
}

fn packages(card: &Card<'_>) -> Vec<u8> {
    let entry = |id: [u8; 6]| match card.follows(Rule::WrappedPackageList) {
        true => emit(0xE1, &[&id[..], &emit(0x8F, &[1])].concat()),
        false => id.to_vec(),
    };
    card.packages().into_iter().flat_map(|(id, _)| entry(id.0)).collect()
}
