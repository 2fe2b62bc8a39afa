//! COMPUTE DIGITAL SIGNATURE and VERIFY DIGITAL SIGNATURE.

use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::{self, Object};

use super::{DONE, Outcome, Request};
use crate::algorithm::Algorithm::Signature;
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::description::tag;
use crate::keys::{Key, Numbers, is_in_range};
use crate::status::*;

pub const SIGNATURE: u16 = 0x9E;

pub fn compute(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = card.find_selected(Slot::SIGN)?;
    let data = card.admit(request, &found.guard())?;
    ensure(found.description.is_private, UNFIT)?;
    // Where the environment leaves the choice, the first algorithm that suits the command is taken.
    let hash = card.channel.hash.as_ref().filter(|_| data.is_empty()).map(|(hash, _)| *hash);
    let key = card
        .key_for(
            &found,
            Slot::SIGN,
            |key| matches!(key.algorithm, Signature(_, own) if own == hash),
        )
        .or_else(|_| {
            card.key_for(&found, Slot::SIGN, |key| matches!(key.algorithm, Signature(..)))
        })?;

    let signatures = &card.channel.path[key.place.depth].signatures;
    let initial = key.description.counter(tag::SIGNATURES).map(|count| count as u16);
    let left = signatures.get(&key.place.id).copied().or(initial);
    ensure(left != Some(0), INVALIDATED)?;
    let signature = sign_with(card, &key, &data)?;
    card.channel.path[key.place.depth].signatures.extend(left.map(|left| (key.place.id, left - 1)));
    Ok(Response::ok(signature))
}

/// Signs `data`, or without any the hash that the card holds.
pub fn sign_with(card: &mut Card<'_>, key: &Key, data: &[u8]) -> Result<Vec<u8>, Status> {
    let (scheme, hash) = match key.algorithm {
        Signature(scheme, None) if !data.is_empty() => (scheme, card.given_hash(scheme, data)?),
        Signature(scheme, Some(own)) if data.is_empty() => {
            (scheme, card.channel.hash.clone().filter(|(hash, _)| *hash == own).ok_or(NOT_FOUND)?)
        }
        _ => return Err(NOT_FOUND),
    };
    let numbers = card.numbers_of(key)?;
    card.spend(key)?;
    card.sign(&numbers, scheme, &hash)
}

pub fn verify(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = card.find_selected(Slot::VERIFY)?;
    let data = card.admit(request, &found.guard())?;
    ensure(!found.description.is_private, UNFIT)?;
    card.key_for(&found, Slot::VERIFY, |key| matches!(key.algorithm, Signature(..)))?;
    let hash = card.channel.hash.clone().ok_or(NOT_FOUND)?;
    let suits_hash = |key: &Key| match key.algorithm {
        Signature(_, own) => own.is_none_or(|own| own == hash.0),
        _ => false,
    };
    let key = card.key_for(&found, Slot::VERIFY, suits_hash).map_err(|_| NOT_FOUND)?;
    let Signature(scheme, _) = key.algorithm else { return Err(UNFIT) };

    let [Object { tag: SIGNATURE, value, .. }] = ber::parse(&data).ok_or(WRONG_DATA)?[..] else {
        return Err(WRONG_DATA);
    };
    let numbers = card.numbers_of(&key)?;
    if let Numbers::Rsa(rsa) = &numbers {
        ensure(is_in_range(rsa, value), WRONG_DATA)?;
    }
    card.attempt(&key, |card| Ok(card.verify(&numbers, scheme, &hash, value)?.then_some(())))?;
    DONE
}
