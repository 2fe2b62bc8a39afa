//! Changing the value in a compute file.

use cardrig_crypto::des::{self, Block};
use cardrig_os::{Change, Engine, ensure, record_address};
use cardrig_wire::apdu::{Command, Header};

use super::{Outcome, answer, exactly, wanted};
use crate::card::Card;
use crate::file::{COMPUTE_RECORD, Ef, Structure, VALUE, access};
use crate::key::Attributes;
use crate::refusal::Refusal::{self, *};
use crate::system::checksum;

const MODE: u8 = 6;
const MAC: usize = 4;

/// INCREASE.
pub fn increase(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    plain(card, command, Change::Increase, access::INCREASE)
}

/// DECREASE.
pub fn decrease(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    plain(card, command, Change::Decrease, access::DECREASE)
}

/// SECURE INCREASE.
pub fn secure_increase(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    secure(card, command, Change::Increase, access::SECURE_INCREASE, Attributes::SECURE_INCREASE)
}

/// SECURE DECREASE.
pub fn secure_decrease(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    secure(card, command, Change::Decrease, access::SECURE_DECREASE, Attributes::SECURE_DECREASE)
}

fn open(card: &mut Card<'_>, p1: u8, place: usize) -> Result<Ef, Refusal> {
    let (short_id, mode) = record_address(p1);
    ensure(mode == MODE, WrongP1P2)?;
    card.open_ef(short_id, &[Structure::Compute], place)
}

/// Stores the changed value, and returns it with the amount.
fn calculate(
    card: &mut Card<'_>,
    ef: &mut Ef,
    change: Change,
    amount: &[u8],
) -> Result<Vec<u8>, Refusal> {
    let record = ef.records()?.read(&card.store, 1)?;
    let (value, sum) = record.get(..COMPUTE_RECORD).ok_or(Memory)?.split_at(VALUE);
    ensure(checksum(value) == sum, Memory)?;
    let value = change.apply(value, amount).ok_or(WrongData)?;
    card.append_value(ef, &value)?;
    Ok([&value, amount].concat())
}

fn plain(card: &mut Card<'_>, command: &Command<'_>, change: Change, place: usize) -> Outcome {
    ensure(command.header.p2 == 0, WrongP1P2)?;
    let amount: [u8; VALUE] = exactly(command)?;
    let mut ef = open(card, command.header.p1, place)?;
    answer(command, &calculate(card, &mut ef, change, &amount)?)
}

/// The first four bytes of the enciphered exclusive-or of `random` and `data`, which zeros fill up.
fn mac(
    card: &mut Card<'_>,
    key: &des::Key,
    random: Block,
    data: &[u8],
) -> Result<Vec<u8>, Refusal> {
    let mut block =
        card.store.chip.encipher(key, Some(random), &cardrig_crypto::padding::zeros(data))?;
    block.truncate(MAC);
    Ok(block)
}

fn secure(
    card: &mut Card<'_>,
    command: &Command<'_>,
    change: Change,
    place: usize,
    usage: Attributes,
) -> Outcome {
    let Header { cla, ins, p1, p2 } = command.header;
    let id = card.key_id(p2)?;
    let data: [u8; 15] = exactly(command)?;
    let [a, b, c, _, _, _, _, terminal_random @ ..] = data;
    wanted(command, 2 * VALUE + MAC)?;
    let mut ef = open(card, p1, place)?;
    let mut key = card.usable_key(id, usage)?;
    // The manual does not say that this uses the challenge up, but else the command could be replayed.
    let (challenge, des) = (card.session.challenge.take().ok_or(NoRandom)?, card.des_key(&key)?);
    let right = mac(card, &des, challenge, &[cla, ins, p1, p2, data.len() as u8, a, b, c])?;
    card.present(&mut key.record, right == data[VALUE..][..MAC])?;
    let result = calculate(card, &mut ef, change, &[a, b, c])?;
    let proof = mac(card, &des, terminal_random, &result)?;
    answer(command, &[result, proof].concat())
}
