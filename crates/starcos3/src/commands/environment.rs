//! MANAGE SECURITY ENVIRONMENT, and "SET Variant of the MSE Command".

use cardrig_crypto::des::Block;
use cardrig_crypto::padding::without_leading_zeros;
use cardrig_os::iso::messaging::crt::{self, *};
use cardrig_os::iso::messaging::usage;
use cardrig_wire::tlv::ber::{self, Object};

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::environment::{Selected, Slot};
use crate::keys::{KeyReference, Sort};
use crate::reserved::tag::IDENTIFIER;
use crate::reserved::{ALIASES, Field};
use crate::rules::own_mode;
use crate::status::*;

pub fn restore(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure(![0x00, 0xEF, 0xFF].contains(&request.header.p2), WRONG_P1_P2)?;
    card.channel.restore(request.header.p2);
    DONE
}

/// What SET takes for a template and the uses in P1.
fn permitted(template: u16, uses: u8) -> Option<&'static [u16]> {
    Some(match (template, uses) {
        (AUTHENTICATION, 0x80) => &[ALGORITHM_REFERENCE, IDENTIFIER, KEY, DERIVATION_DATA],
        (AUTHENTICATION, 0x40 | 0xC0) => {
            &[ALGORITHM_REFERENCE, IDENTIFIER, KEY, OTHER_KEY, DERIVATION_DATA]
        }
        (SIGNATURE | CONFIDENTIALITY, 0x80) => &[ALGORITHM_REFERENCE, IDENTIFIER, KEY],
        (SIGNATURE | CONFIDENTIALITY, 0x40) => &[ALGORITHM_REFERENCE, IDENTIFIER, OTHER_KEY],
        (SIGNATURE | CONFIDENTIALITY, 0xC0) => &[ALGORITHM_REFERENCE, IDENTIFIER, KEY, OTHER_KEY],
        (HASH, 0x40) => &[ALGORITHM_REFERENCE, IDENTIFIER],
        (CHECKSUM, 0x20) => &[KEY, INITIAL_VALUE, DERIVATION_DATA],
        (CHECKSUM | CONFIDENTIALITY, 0x10 | 0x20 | 0x30) => &[KEY, DERIVATION_DATA],
        _ => return None,
    })
}

/// Nothing is set unless all is.
pub fn set(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (template, uses) = (request.header.p2.into(), request.header.p1 & 0xF0);
    let permitted = permitted(template, uses).ok_or(WRONG_P1_P2)?;
    let data = card.admit(request, &card.guard_of_object(template, own_mode::SET)?.optional())?;
    let objects = ber::parse(&data)
        .filter(|all| all.are_distinct() && all.are_among(permitted))
        .ok_or(WRONG_DATA)?;

    let (mut key, mut private, mut algorithm, mut icv) = (None, None, None, None);
    for object in objects.iter() {
        let is_empty = object.value.is_empty();
        match object.tag {
            KEY => key = Some(selection(card, object)?),
            OTHER_KEY => private = Some(selection(card, object)?),
            ALGORITHM_REFERENCE | IDENTIFIER if algorithm.is_some() => return Err(WRONG_DATA),
            ALGORITHM_REFERENCE | IDENTIFIER if is_empty => algorithm = Some(None),
            ALGORITHM_REFERENCE => algorithm = Some(Some(explain(card, object, IDENTIFIER)?)),
            IDENTIFIER => algorithm = Some(Some(object.value.to_vec())),
            INITIAL_VALUE if is_empty => icv = Some(None),
            INITIAL_VALUE => {
                icv = Some(Some(Block::try_from(object.value).map_err(|_| WRONG_DATA)?))
            }
            _ => ensure((16..=40).contains(&object.value.len()), WRONG_DATA)?,
        }
    }
    // With both uses, a public key goes with a private one. Only a secret key serves both.
    let keys_fit = match uses {
        0xC0 => key.is_some() == private.is_some() || template == AUTHENTICATION && key.is_some(),
        _ => key.is_none() || private.is_none(),
    };
    ensure(keys_fit, WRONG_DATA)?;

    if let Some(value) = objects.value(DERIVATION_DATA) {
        Field::DerivationData.write(&mut card.volume, value);
        card.commit()?;
        for channel in card.session.channels.iter_mut().chain([&mut card.channel]) {
            channel.forget_derived(|_| true);
        }
    }
    let all = [usage::CHECK, usage::COMPUTE, usage::RESPONSE, usage::COMMAND];
    for purpose in all.into_iter().filter(|purpose| uses & purpose != 0) {
        let slot = Slot(template, purpose);
        let key = if purpose == usage::COMPUTE { private.or(key) } else { key };
        card.channel.keys.extend(key.map(|key| (slot, key)));
        card.channel.algorithms.extend(algorithm.clone().map(|algorithm| (slot, algorithm)));
    }
    card.channel.response_icv = icv.unwrap_or(card.channel.response_icv);
    DONE
}

/// The key that a reference or a name selects. An empty object selects none.
fn selection(card: &Card<'_>, object: &Object<'_>) -> Result<Option<Selected>, Status> {
    let reference = match object.value.len() {
        0 => return Ok(None),
        1..=3 => KeyReference::any(object.value).ok_or(WRONG_DATA)?,
        _ => KeyReference::long(&explain(card, object, object.tag)?).ok_or(INCONSISTENT)?,
    };
    Ok(Sort::of(object.tag).map(|sort| (reference, sort)))
}

/// The value, under the tag `meaning`, that the nearest DF gives for `object`.
fn explain(card: &Card<'_>, object: &Object<'_>, meaning: u16) -> Result<Vec<u8>, Status> {
    for depth in (0..=card.channel.depth()).rev() {
        if let Some(key) = card.channel.imported.as_ref().filter(|key| key.place.depth == depth)
            && object.tag == crt::KEY
            && key.name.as_deref().map(without_leading_zeros)
                == Some(without_leading_zeros(object.value))
        {
            return Ok(key.place.reference().emit());
        }
        let records = card.special(depth, ALIASES);
        if let Some(rest) = records.iter().find_map(|record| record.strip_prefix(object.raw)) {
            let second = ber::split(rest)
                .filter(|(second, _)| second.tag == meaning && !second.value.is_empty());
            return second.map(|(second, _)| second.value.to_vec()).ok_or(INCONSISTENT);
        }
    }
    Err(WRONG_DATA)
}
