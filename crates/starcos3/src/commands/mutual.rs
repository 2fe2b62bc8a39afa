//! MUTUAL AUTHENTICATE, and the "Symmetric Procedures" of key negotiation.

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_crypto::{padding, xor};
use cardrig_os::Engine;
use cardrig_os::iso::messaging::first_counter;
use cardrig_wire::apdu::Response;

use super::Outcome;
use crate::algorithm::Algorithm::*;
use crate::algorithm::DOUBLE;
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::{Found, Key, Secret, SessionNames};
use crate::reserved;
use crate::status::*;

const ZERO: Block = [0; BLOCK];
const E_SIGN_K: usize = 0x48;

/// The key reference that may follow the cryptogram.
pub fn reference_in(data: &[u8]) -> Option<&[u8]> {
    [0x13, 0x23, 0x33].contains(&data.len()).then(|| &data[data.len() - 3..])
}

pub fn is_mutual(data: &[u8]) -> bool {
    [0x10, 0x20, 0x30, E_SIGN_K].contains(&data.len()) || reference_in(data).is_some()
}

fn block(bytes: &[u8]) -> Block {
    bytes.first_chunk().copied().unwrap_or_default()
}

pub fn authenticate(card: &mut Card<'_>, found: &Found, data: &[u8]) -> Outcome {
    let data = &data[..data.len() / BLOCK * BLOCK];
    let key = card.key_for(found, Slot::MUTUAL, |key| {
        matches!(key.algorithm, Mutual(_) | Negotiation { .. } | ESignK)
    })?;
    let challenge = card.previous.challenge.ok_or(UNFIT)?;
    let answer = match key.algorithm {
        Mutual(_) if data.len() == 2 * BLOCK => {
            let (secret, (proof, own_challenge)) = (card.secret_of(&key)?, data.split_at(BLOCK));
            card.authenticate(&key, |card| {
                Ok((secret.decipher(card.chip(), ZERO, proof)? == challenge).then_some(()))
            })?;
            secret.encipher(card.chip(), ZERO, own_challenge)?
        }
        Negotiation { keys, counter } if data.len() == 2 * BLOCK + keys * DOUBLE => {
            negotiate(card, &key, challenge, data, counter)?
        }
        ESignK if data.len() == E_SIGN_K => e_sign_k(card, &key, challenge, data)?,
        _ => return Err(WRONG_LENGTH),
    };
    Ok(Response::ok(answer))
}

fn negotiate(
    card: &mut Card<'_>,
    key: &Key,
    challenge: Block,
    data: &[u8],
    has_counter: bool,
) -> Result<Vec<u8>, Status> {
    let (secret, names) = (card.secret_of(key)?, SessionNames::of(card, key)?);
    let plain = card.authenticate(key, |card| {
        Ok(Some(secret.decipher(card.chip(), ZERO, data)?)
            .filter(|plain| block(&plain[BLOCK..]) == challenge))
    })?;
    let (other_challenge, other_half) = (block(&plain), &plain[2 * BLOCK..]);
    let own_half = card.chip().random_bytes(other_half.len());
    let counter = has_counter.then(|| first_counter(challenge, other_challenge));
    names.establish(card, key.place, &xor(&own_half, other_half), counter);
    secret.encipher(card.chip(), ZERO, &[&challenge[..], &other_challenge, &own_half].concat())
}

fn e_sign_k(
    card: &mut Card<'_>,
    key: &Key,
    challenge: Block,
    data: &[u8],
) -> Result<Vec<u8>, Status> {
    let (value, names) = (card.value_of(key)?, SessionNames::of(card, key)?);
    let both = if value.len() == DOUBLE { card.chip().derive_keys(&value).concat() } else { value };
    ensure(both.len() == 2 * DOUBLE, INCONSISTENT)?;
    let (cipher, mac) = (Secret::new(&both[..DOUBLE])?, Secret::new(&both[DOUBLE..])?);
    let serial = reserved::serial(&card.volume).and_then(|serial| serial.last_chunk().copied());
    let own = [challenge, serial.unwrap_or(ZERO)].concat();

    let (cryptogram, given) = data.split_at(data.len() - BLOCK);
    let plain = card.authenticate(key, |card| {
        let is_authentic = mac.mac(card.chip(), ZERO, &padding::iso(cryptogram))? == given;
        let plain = cipher.decipher(card.chip(), ZERO, cryptogram)?;
        Ok((is_authentic && plain[2 * BLOCK..4 * BLOCK] == own).then_some(plain))
    })?;
    let (other, other_half) = (&plain[..2 * BLOCK], &plain[4 * BLOCK..]);
    let own_half = card.chip().random_bytes(other_half.len());
    let keys = card.chip().derive_keys(&xor(&own_half, other_half)).concat();
    names.establish(card, key.place, &keys, Some(first_counter(challenge, block(other))));

    let cryptogram = cipher.encipher(card.chip(), ZERO, &[&own, other, &own_half].concat())?;
    let mac = mac.mac(card.chip(), ZERO, &padding::iso(&cryptogram))?;
    Ok([&cryptogram[..], &mac].concat())
}
