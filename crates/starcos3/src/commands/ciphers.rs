//! ENCIPHER and DECIPHER.

use cardrig_crypto::des::BLOCK;
use cardrig_crypto::{bit_length, padding};
use cardrig_wire::apdu::Response;
use cardrig_wire::tlv::ber::{self, Object};

use super::{DONE, Outcome, Request};
use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::Key;
use crate::keys::description::{indicator, tag};
use crate::status::*;

/// What PKCS#1 adds at least, with its eight bytes of filler.
const PKCS1_FRAME: usize = 11;
const SENDER_KEY: u16 = 0x9C;

/// The padding indicator of a template for RSA, if these commands take it.
fn padding_of(key: &Key) -> Option<u8> {
    let own = key.option(tag::PADDING).unwrap_or(indicator::NONE);
    let is_known = [indicator::NONE, indicator::PKCS1, indicator::DIN].contains(&own);
    (key.algorithm == Algorithm::Rsa && is_known).then_some(own)
}

pub fn encipher(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = card.find_selected(Slot::ENCIPHER)?;
    let data = card.admit(request, &found.guard())?;
    let key = card.key_for(&found, Slot::ENCIPHER, |key| {
        !key.description.is_private && padding_of(key).is_some()
    })?;
    let (rsa, kind) = (card.numbers_of(&key)?.rsa()?, padding_of(&key).ok_or(UNFIT)?);
    let modulus = rsa.modulus();
    ensure(modulus.len() < card.limit(), WRONG_LENGTH)?;
    let block = match kind {
        indicator::PKCS1 if data.len() + PKCS1_FRAME > modulus.len() => return Err(WRONG_LENGTH),
        indicator::PKCS1 => padding::pkcs1_encryption(&data, modulus.len(), card.chip().random()),
        indicator::DIN => {
            padding::din(&card.chip().random_bytes(BLOCK), &data, bit_length(&modulus))
        }
        _ => padding::leading_zeros(&data, modulus.len()),
    };
    let block = block.map_err(|_| WRONG_LENGTH)?;
    card.spend(&key)?;
    Ok(Response::ok([vec![kind], card.rsa(&rsa, &block)?].concat()))
}

pub fn decipher(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = card.find_selected(Slot::DECIPHER)?;
    let data = card.admit(request, &found.guard())?;
    let Some(data) = card.gather(request, &data)? else { return DONE };
    let Some((&kind @ (indicator::NONE | indicator::PKCS1 | indicator::DIN), cryptogram)) =
        data.split_first()
    else {
        return Err(WRONG_DATA);
    };
    let key = card.key_for(&found, Slot::DECIPHER, |key| {
        key.description.is_private && padding_of(key) == Some(kind)
    })?;
    let rsa = card.numbers_of(&key)?.rsa()?;
    ensure(cryptogram.len() == rsa.modulus().len(), WRONG_LENGTH)?;
    card.spend(&key)?;
    let block = card.rsa(&rsa, cryptogram)?;
    let plain = match kind {
        indicator::PKCS1 => padding::strip_pkcs1_encryption(&block)
            .ok()
            .filter(|plain| plain.len() + PKCS1_FRAME <= block.len()),
        indicator::DIN => padding::strip_din(&block, bit_length(&rsa.modulus())).ok(),
        _ => Some(&block[..]),
    };
    plain.map(Response::ok).ok_or(WRONG_DATA)
}

/// DECIPHER by Diffie-Hellman (OIC, 5.10.2). The secret stays in the card, for HASH.
pub fn agree(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure(card.settings.diffie_hellman, WRONG_P1_P2)?;
    let found = card.find_selected(Slot::DECIPHER)?;
    let data = card.admit(request, &found.guard())?;
    let key = card.key_for(&found, Slot::DECIPHER, |key| {
        key.description.is_private && key.algorithm == Algorithm::DiffieHellman
    })?;
    let [Object { tag: SENDER_KEY, value, .. }] = ber::parse(&data).ok_or(WRONG_DATA)?[..] else {
        return Err(WRONG_DATA);
    };
    let (group, secret) = card.numbers_of(&key)?.discrete()?;
    card.spend(&key)?;
    card.work_in(&group, 2);
    card.channel.handover.shared_secret = Some(group.agree(&secret, value).map_err(unusable)?);
    DONE
}
