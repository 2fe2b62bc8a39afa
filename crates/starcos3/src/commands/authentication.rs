//! GET CHALLENGE, INTERNAL AUTHENTICATE and EXTERNAL AUTHENTICATE.

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_crypto::padding;
use cardrig_wire::apdu::Response;

use super::{DONE, Outcome, Request, mutual, negotiation, signatures};
use crate::algorithm::Algorithm::*;
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::{Found, Key, KeyReference, Sort};
use crate::status::*;

impl Card<'_> {
    pub fn random_block(&mut self) -> Block {
        self.chip().random_bytes(BLOCK).try_into().unwrap_or_default()
    }

    /// Runs a `check` of the terminal with `key`. The key's security state follows the result.
    pub(super) fn authenticate<T>(
        &mut self,
        key: &Key,
        check: impl FnOnce(&mut Self) -> Result<Option<T>, Status>,
    ) -> Result<T, Status> {
        let result = self.attempt(key, check);
        self.channel.set_key_state(key.place, result.is_ok() && !self.is_used_up(key));
        result
    }
}

pub fn challenge(card: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    ensure([BLOCK, 256].contains(&card.expected.limit()), WRONG_LENGTH)?;
    let challenge = card.random_block();
    card.channel.handover.challenge = Some(challenge);
    card.channel.handover.half = card.previous.half.take().filter(|half| half.by_card);
    Ok(Response::ok(challenge))
}

/// The key that P2 names, or else the environment.
fn addressed(card: &Card<'_>, p2: u8, slot: Slot, sort: Sort) -> Result<Found, Status> {
    if p2 == 0 {
        return card.find_selected(slot);
    }
    let (reference, from) = (KeyReference::any(&[p2]).ok_or(WRONG_P1_P2)?, card.channel.depth());
    card.find_key(from, reference, sort).or_else(|_| card.find_key(from, reference, Sort::Any))
}

pub fn internal(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let found = addressed(card, request.header.p2, Slot::INTERNAL, Sort::Private)?;
    let data = card.admit(request, &found.guard().optional())?;
    let key = card.key_for(&found, Slot::INTERNAL, |key| match key.algorithm {
        Internal(_) | Mutual(_) => true,
        ClientServer | Signature(..) | RsaNegotiation { .. } | Agreement(_) => {
            key.description.is_private
        }
        _ => false,
    })?;
    let answer = match key.algorithm {
        Internal(_) | Mutual(_) => {
            ensure(data.len() == BLOCK, WRONG_LENGTH)?;
            let secret = card.secret_of(&key)?;
            card.spend(&key)?;
            secret.encipher(card.chip(), Block::default(), &data)?
        }
        ClientServer => {
            let rsa = card.numbers_of(&key)?.rsa()?;
            let length = rsa.modulus().len();
            ensure(5 * data.len() <= 2 * length, WRONG_LENGTH)?;
            card.spend(&key)?;
            card.rsa(&rsa, &padding::pkcs1_signature(&data, length).map_err(unusable)?)?
        }
        Signature(..) => signatures::sign_with(card, &key, &data)?,
        _ => negotiation::prove(card, key, &data)?,
    };
    Ok(Response::ok(answer))
}

/// With the same instruction, the length of the data makes it MUTUAL AUTHENTICATE.
pub fn external(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (p2, from) = (request.header.p2, card.channel.depth());
    let found = match request.clear_data().ok().and_then(mutual::reference_in) {
        Some(reference) => {
            ensure(p2 == 0, LC_AGAINST_P1_P2)?;
            card.find_key(
                from,
                KeyReference::long(reference).ok_or(WRONG_DATA)?,
                Sort::SecretOrPublic,
            )?
        }
        None => addressed(card, p2, Slot::EXTERNAL, Sort::SecretOrPublic)?,
    };
    let data = card.admit(request, &found.guard().optional())?;
    if mutual::is_mutual(&data) {
        ensure(request.clear_data().is_ok() || mutual::reference_in(&data).is_none(), SM_WRONG)?;
        return mutual::authenticate(card, &found, &data);
    }

    let key = card.key_for(&found, Slot::EXTERNAL, |key| match key.algorithm {
        External(_) | Mutual(_) => true,
        RsaNegotiation { .. } | Agreement(_) => !key.description.is_private,
        _ => false,
    })?;
    let challenge = card.previous.challenge.ok_or(UNFIT)?;
    if !key.description.is_symmetric {
        return negotiation::check(card, key, challenge, &data).and(DONE);
    }
    ensure(data.len() == BLOCK, WRONG_LENGTH)?;
    let secret = card.secret_of(&key)?;
    card.authenticate(&key, |card| {
        Ok((secret.encipher(card.chip(), Block::default(), &challenge)? == data).then_some(()))
    })?;
    DONE
}
