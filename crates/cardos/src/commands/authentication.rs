//! Random numbers, and authentication with keys.

use cardrig_wire::apdu::Response;

use super::{DONE, Outcome, Request, whole};
use crate::algorithm::Purpose;
use crate::card::Card;
use crate::object::{Flags, access, messaging};
use crate::session::Component;
use crate::status::*;

const LONGEST_RANDOM: usize = 0xF8;
const MAC_OR_SIGNATURE: &[Purpose] = &[Purpose::Mac, Purpose::Signature];

/// GET CHALLENGE (3.15).
pub fn get_challenge(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let length = request.expected.limit().min(LONGEST_RANDOM);
    ensure(length > 0, WRONG_LE)?;
    card.session.channel.challenge = None;
    card.require_ram(length)?;
    let challenge = card.store.chip.random_bytes(length);
    card.session.channel.challenge = Some(challenge.clone());
    Ok(Response::ok(challenge))
}

/// GIVE RANDOM (3.17).
pub fn give_random(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure((1..=LONGEST_RANDOM).contains(&request.data.len()), WRONG_LC)?;
    card.session.channel.given_random = None;
    card.require_ram(request.data.len())?;
    card.session.channel.given_random = Some(request.data.to_vec());
    DONE
}

/// EXTERNAL AUTHENTICATE (3.12).
pub fn external(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut test = card.object_for(Component::Test, request.header.p2)?;
    let plain = card.receive(request, card.object_rules(&test, messaging::USE_IN, None))?;
    card.require(test.access(access::USE))?;
    let key = card.load_key(&test, MAC_OR_SIGNATURE, Flags::PUBLIC_USE)?;
    ensure(!plain.data.is_empty(), WRONG_LC)?;
    let challenge = card.session.channel.challenge.take().ok_or(NO_RANDOM)?;
    ensure(challenge.len() >= test.parameters.minimum_length.into(), NO_RANDOM)?;
    let digest = key.digest(card, &challenge);
    card.run_test(&mut test, true, |card| key.verify(card, &digest, &plain.data))?;
    DONE
}

/// INTERNAL AUTHENTICATE (3.21).
pub fn internal(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut object = card.object_for(Component::Authentication, request.header.p2)?;
    let rules = card.object_rules(&object, messaging::USE_IN, Some(messaging::USE_OUT));
    let plain = card.receive(request, rules)?;
    card.require(object.access(access::USE))?;
    let key = card.load_key(&object, MAC_OR_SIGNATURE, Flags::PRIVATE_USE)?;
    ensure(!plain.data.is_empty(), WRONG_LC)?;
    card.count_use(&mut object);
    let digest = key.digest(card, &plain.data);
    whole(key.sign(card, &digest)?, plain.limit)
}

/// RESET SECURITY STATUS (3.32). It clears one DF's status, and leaves those above and below.
pub fn reset_status(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let levels = &mut card.session.channel.levels;
    let level = match request.header.p2 {
        0x00 => levels.first_mut(),
        0x80 => levels.last_mut(),
        _ => return Err(WRONG_P1_P2),
    };
    level.ok_or(FILE_NOT_FOUND)?.rights.clear();
    card.run_logical_tests();
    DONE
}
