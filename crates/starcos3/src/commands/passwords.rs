//! The commands for passwords.

use cardrig_crypto::des::BLOCK;

use super::{DONE, Outcome, Request};
use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::environment::Slot;
use crate::keys::description::{indicator, tag};
use crate::keys::{KeyPlace, Sort};
use crate::passwords::{
    CODES, HIGHEST_NUMBER, PASSWORDS, Password, PasswordReference, Transmission, Value,
};
use crate::rules::own_mode;
use crate::status::*;

// P2.
const LOCAL: u8 = 0x80;
const ENCIPHERED: u8 = 0x08;

/// The password that P2 names, and the command's plain data.
fn target(
    card: &mut Card<'_>,
    request: &Request<'_>,
    mode: u8,
) -> Result<(Password, Vec<u8>), Status> {
    let p2 = request.header.p2;
    let reference = PasswordReference { local: p2 & LOCAL != 0, number: p2 & HIGHEST_NUMBER };
    let depth = card.password_level(card.channel.depth(), reference)?;
    let password = card.password(PASSWORDS, depth, reference.number)?;
    let data = card.admit(request, &password.guard(mode))?;
    Ok((password, data))
}

/// The data, or the `count` PIN blocks that it holds under RSA ("EMV-PIN Enciphering").
fn unwrap(
    card: &mut Card<'_>,
    request: &Request<'_>,
    password: &Password,
    data: Vec<u8>,
    count: usize,
) -> Result<Vec<u8>, Status> {
    let is_enciphered = password.transmission()? == Transmission::Enciphered;
    ensure(is_enciphered == (request.header.p2 & ENCIPHERED != 0), INCONSISTENT)?;
    password.require_unblocked()?;
    if !is_enciphered {
        return Ok(data);
    }
    let place = KeyPlace { depth: password.depth, id: password.key.ok_or(INCONSISTENT)? };
    let found = card.key_at(place, Sort::Private)?;
    let key = card.key_for(&found, Slot::DECIPHER, |key| {
        key.algorithm == Algorithm::Rsa && key.option(tag::PADDING) == Some(indicator::EMV_PIN)
    })?;
    let (challenge, rsa) = (card.previous.challenge.ok_or(UNFIT)?, card.numbers_of(&key)?.rsa()?);
    ensure(rsa.modulus()[0] >= 0x80, UNFIT)?;
    ensure(data.len() == rsa.modulus().len(), WRONG_LENGTH)?;
    card.spend(&key)?;
    let block = card.rsa(&rsa, &data)?;
    let (pins, rest) = block.strip_prefix(&[0x7F]).ok_or(WRONG_DATA)?.split_at(count * BLOCK);
    ensure(rest.starts_with(&challenge), WRONG_DATA)?;
    Ok(pins.to_vec())
}

/// Checks `given`. The security state follows the result, but a transport password sets none.
fn authenticate(
    card: &mut Card<'_>,
    password: &mut Password,
    given: Option<&Value>,
) -> Result<(), Status> {
    let result = card.present(password, given).and_then(|()| card.commit());
    let is_reached = result.is_ok() && password.has_regular_length();
    card.channel.path[password.depth].set_password_state(password.number, is_reached);
    if let Some(keys) = card.channel.session.as_mut().filter(|_| card.settings.session_passwords) {
        keys.passwords.retain(|&own| own != (password.depth, password.number));
        keys.passwords.push((password.depth, password.number));
    }
    result
}

/// A new value for `password`.
fn new_value(password: &Password, bytes: &[u8]) -> Result<Value, Status> {
    let value = password.transmission()?.decode(bytes)?;
    ensure(password.storage.allows(value.length), WRONG_DATA)?;
    Ok(value)
}

/// Takes apart a value to check against `known`, and a new one for `password`.
///
/// Unless one of them is a block or the first has a visible `end`, only the stored length tells
/// where it ends. That length is secret, so what then turns out malformed is `None`, for the caller
/// to count as a wrong try.
fn split(
    known: &Password,
    password: &Password,
    data: &[u8],
    end: Option<usize>,
) -> Result<(Option<Value>, Option<Value>), Status> {
    let (first, second) = (known.transmission()?, password.transmission()?);
    if first.is_block() || second.is_block() || end.is_some() {
        let middle =
            if first.is_block() { Some(BLOCK) } else { end.or(data.len().checked_sub(BLOCK)) };
        let (old, new) =
            middle.and_then(|middle| data.split_at_checked(middle)).ok_or(WRONG_LENGTH)?;
        ensure(!old.is_empty() && !new.is_empty(), WRONG_LENGTH)?;
        return Ok((Some(first.decode(old)?), Some(new_value(password, new)?)));
    }
    ensure(first != second || first.could_hold(data), WRONG_DATA)?;
    let (old, new) = data.split_at(first.size_of(known.length()).min(data.len()));
    Ok((first.decode(old).ok(), new_value(password, new).ok()))
}

/// VERIFY.
pub fn verify(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (mut password, data) = target(card, request, own_mode::VERIFY)?;
    if data.is_empty() {
        ensure(request.header.p2 & ENCIPHERED == 0, UNFIT)?;
        let is_verified = card.channel.path[password.depth].passwords.contains(&password.number);
        ensure(is_verified && card.settings.tells_verified, counter(password.tries().into()))?;
        return DONE;
    }
    ensure(password.has_regular_length(), INCONSISTENT)?;
    let given = password.transmission()?.decode(&unwrap(card, request, &password, data, 1)?)?;
    authenticate(card, &mut password, Some(&given)).and(DONE)
}

/// CHANGE REFERENCE DATA.
pub fn change(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (mut password, data) = target(card, request, own_mode::CHANGE)?;
    if request.header.p1 == 0x01 {
        ensure(request.header.p2 & ENCIPHERED == 0, UNFIT)?;
        password.require_unblocked()?;
        return card.set_value(&password, &new_value(&password, &data)?).and(DONE);
    }
    let data = unwrap(card, request, &password, data, 2)?;
    let (old, new) =
        split(&password, &password, &data, password.transmission()?.visible_end(&data))?;
    authenticate(card, &mut password, new.as_ref().and(old.as_ref()))?;
    card.set_value(&password, &new.ok_or(WRONG_DATA)?).and(DONE)
}

/// RESET RETRY COUNTER, and "Resetting Passwords".
pub fn reset(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (code_number, variant) = (request.header.p1 >> 4, request.header.p1 & 0x0F);
    let (has_code, has_new) = match variant {
        0 => (true, true),
        1 => (true, false),
        3 => (false, false),
        _ => return Err(WRONG_P1_P2),
    };
    ensure(request.has_data() == has_code, if has_code { WRONG_LENGTH } else { LC_AGAINST_P1_P2 })?;
    let (mut password, data) = target(card, request, own_mode::RESET)?;
    ensure(password.tries() == 0, UNFIT)?;
    if has_code {
        let mut code = card.password(CODES, password.depth, code_number)?;
        ensure(code.has_regular_length(), INCONSISTENT)?;
        code.require_unblocked()?;
        let (given, new) = match has_new {
            true => split(&code, &password, &data, None)?,
            false => (Some(code.transmission()?.decode(&data)?), None),
        };
        if has_new && given.is_some() && new.is_none() {
            return card.count_try(&mut code).and(Err(WRONG_DATA));
        }
        card.present(&mut code, given.as_ref())?;
        card.commit()?;
        new.iter().try_for_each(|new| card.set_value(&password, new))?;
    }
    card.restore_tries(&mut password).and(DONE)
}
