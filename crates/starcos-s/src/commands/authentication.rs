//! Authentication of devices, with DES.

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_os::{Engine, ensure};
use cardrig_wire::apdu::Command;

use super::{DONE, Outcome, answer, exactly, parameters, public_key, wanted};
use crate::card::Card;
use crate::key::{Attributes, Key, description};
use crate::refusal::Refusal::{self, *};

const ZERO: Option<Block> = Some([0; BLOCK]);

/// GET CHALLENGE.
pub fn get_challenge(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [0, 0])?;
    wanted(command, BLOCK)?;
    let challenge = card.store.chip.random_bytes(BLOCK);
    card.session.challenge = challenge.first_chunk().copied();
    answer(command, &challenge)
}

/// The key in P2, if P1 is `p1` and the key may do the authentication `kind`. One without a
/// description may do all three.
fn key_for(card: &Card<'_>, command: &Command<'_>, p1: u8, kind: u8) -> Result<Key, Refusal> {
    ensure(command.header.p1 == p1, WrongP1P2)?;
    let key = card.usable_key(card.key_id(command.header.p2)?, Attributes::AUTHENTICATE)?;
    ensure(
        !key.record.has(Attributes::HAS_DESCRIPTION) || key.record.header.description & kind != 0,
        WrongKeyType,
    )?;
    Ok(key)
}

/// INTERNAL AUTHENTICATE.
pub fn internal(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    card.session.challenge = None;
    if card.is_spk() && command.header.p1 == public_key::WITH_RSA {
        return public_key::authenticate(card, command);
    }
    let random: Block = exactly(command)?;
    let key = card.des_key(&key_for(card, command, 0x00, description::INTERNAL)?)?;
    answer(command, &card.store.chip.encipher(&key, None, &random)?)
}

/// EXTERNAL AUTHENTICATE.
pub fn external(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let challenge = card.session.challenge.take();
    let cryptogram: Block = exactly(command)?;
    let mut key = key_for(card, command, 0x00, description::EXTERNAL)?;
    let (challenge, des) = (challenge.ok_or(NoRandom)?, card.des_key(&key)?);
    let plain = card.store.chip.decipher(&des, None, &cryptogram)?;
    card.present(&mut key.record, plain == challenge)?;
    card.advance(&key);
    DONE
}

/// MUTUAL AUTHENTICATE.
pub fn mutual(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let challenge = card.session.challenge.take();
    let cryptogram: [u8; 3 * BLOCK] = exactly(command)?;
    wanted(command, 2 * BLOCK)?;
    let mut key = key_for(card, command, 0x45, description::MUTUAL)?;
    let (challenge, des) = (challenge.ok_or(NoRandom)?, card.des_key(&key)?);
    let plain = card.store.chip.decipher(&des, ZERO, &cryptogram)?;
    let (terminal_random, echo) = plain.split_at(BLOCK);
    card.present(&mut key.record, echo == [challenge, card.serial()].concat())?;
    card.advance(&key);
    answer(command, &card.store.chip.encipher(&des, ZERO, &[&challenge, terminal_random].concat())?)
}
