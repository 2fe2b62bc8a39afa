//! The card as a module for enciphering.

use cardrig_crypto::des::{BLOCK, Block};
use cardrig_crypto::padding;
use cardrig_os::{Engine, ensure};
use cardrig_wire::apdu::Command;

use super::{DONE, Outcome, answer};
use crate::card::Card;
use crate::key::Attributes;
use crate::refusal::Refusal::*;

const ENCRYPT: u8 = 0x00;
const DECRYPT: u8 = 0x01;
const MAC: u8 = 0x02;
const MORE: u8 = 0x80;

/// A CRYPT that waits for more data.
#[derive(Clone, Copy, Debug)]
pub struct Chain {
    /// Its mode and key. Another starts anew.
    of: [u8; 2],
    /// The last block of cipher text.
    last: Block,
}

/// CRYPT. Deciphering leaves the padding in place, since no status word could report a wrong one.
pub fn crypt(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (mode, more) = (command.header.p1 & !MORE, command.header.p1 & MORE != 0);
    let of = [mode, command.header.p2];
    let iv = card
        .session
        .chain
        .take()
        .filter(|chain| chain.of == of)
        .map_or([0; BLOCK], |chain| chain.last);
    card.session.challenge = None;
    ensure(matches!(mode, ENCRYPT | DECRYPT | MAC), WrongP1P2)?;
    let id = card.key_id(command.header.p2)?;

    let input =
        if mode == DECRYPT || more { command.data.to_vec() } else { padding::iso(command.data) };
    ensure(
        input.len().is_multiple_of(BLOCK),
        if mode == DECRYPT { WrongP1P2 } else { WrongLength },
    )?;
    ensure((1..=card.settings.buffer.into()).contains(&input.len()), WrongLength)?;
    let key = card.des_key(&card.usable_key(id, Attributes::CRYPT)?)?;
    let output = match mode {
        DECRYPT => card.store.chip.decipher(&key, Some(iv), &input),
        _ => card.store.chip.encipher(&key, Some(iv), &input),
    }?;
    let last: Block =
        *(if mode == DECRYPT { &input } else { &output }).last_chunk().ok_or(System)?;
    card.session.chain = more.then_some(Chain { of, last });
    match (mode, more) {
        (MAC, true) => DONE,
        (MAC, false) => answer(command, &last[..4]),
        _ => answer(command, &output),
    }
}
