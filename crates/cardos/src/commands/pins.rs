//! Presenting, changing and unblocking reference data.

use cardrig_wire::Status;

use super::{DONE, Outcome, Request};
use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::object::{Flags, Object, access, messaging};
use crate::security::{ALWAYS, operands};
use crate::session::Component;
use crate::settings::Rule;
use crate::status::*;
use crate::template::NONE;

/// VERIFY (3.37).
pub fn verify(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut pin = card.object_for(Component::Test, request.header.p2)?;
    let plain = card.receive(request, card.object_rules(&pin, messaging::USE_IN, None))?;
    card.require(pin.access(access::USE))?;
    ensure(!plain.data.is_empty(), WRONG_LC)?;
    card.test_pin(&mut pin, &plain.data, true)?;
    DONE
}

/// CHANGE REFERENCE DATA (3.5).
pub fn change_reference_data(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let (class_byte, has_old) = (request.header.p1 >> 1, request.header.p1 & 1 == 0);
    let object = card.referenced_object(class_byte, request.header.p2)?;
    let plain = card.receive(request, card.object_rules(&object, messaging::CHANGE, None))?;
    let new = if has_old {
        ensure(object.is(Algorithm::Pin), WRONG_OBJECT_FORMAT)?;
        let mut guard = guarding_pin(card, &object, access::CHANGE)?;
        let (old, new) = split(&plain.data, &guard)?;
        check_length(card, &object, new)?;
        let counted = guard.node.id != object.node.id;
        card.test_pin(&mut guard, old, counted)?;
        new
    } else {
        card.require(object.access(access::CHANGE))?;
        check_length(card, &object, &plain.data)?;
        &plain.data
    };
    let mut object = card.reload(&object)?;
    object.parameters.tries = object.parameters.most_tries;
    card.set_object_data(&mut object, new);
    // A logical test may have got a new expression.
    card.commit()?;
    card.run_logical_tests();
    DONE
}

/// RESET RETRY COUNTER (3.31).
pub fn reset_retry_counter(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    const WITH_NEW_PIN: u8 = 0;
    const WITH_CODE: u8 = 1;
    const BY_RIGHT: u8 = 3;
    let (class_byte, mode) = (request.header.p1 & !7, request.header.p1 & 7);
    ensure(matches!(mode, WITH_NEW_PIN | WITH_CODE | BY_RIGHT), WRONG_P1_P2)?;
    let object = card.referenced_object(class_byte, request.header.p2)?;
    let plain = card.receive(request, card.object_rules(&object, messaging::UNBLOCK, None))?;
    ensure(!object.is(Algorithm::Logical), WRONG_OBJECT_FORMAT)?;
    ensure(plain.data.is_empty() == (mode == BY_RIGHT), LC_AGAINST_P1_P2)?;

    let mut new_pin = None;
    if mode == BY_RIGHT {
        card.require(object.access(access::UNBLOCK))?;
    } else {
        let mut guard = guarding_pin(card, &object, access::UNBLOCK)?;
        let mut code = &plain.data[..];
        if mode == WITH_NEW_PIN {
            ensure(object.is(Algorithm::Pin), WRONG_OBJECT_FORMAT)?;
            let forbidden =
                object.has(Flags::PURE_RESET_RETRY) && card.follows(Rule::MoreErrorCountBits);
            ensure(!forbidden, MODE_NOT_SUPPORTED)?;
            let (old, new) = split(code, &guard)?;
            check_length(card, &object, new)?;
            (code, new_pin) = (old, Some(new));
        }
        match card.test_pin(&mut guard, code, true) {
            // With the condition "always", a failed test does not stop the command.
            Err(status) if status != EEPROM_ERROR && object.access(access::UNBLOCK) == ALWAYS => {}
            result => result?,
        }
    }
    let mut object = card.reload(&object)?;
    object.parameters.tries = object.parameters.most_tries;
    match new_pin {
        Some(pin) => card.set_object_data(&mut object, pin),
        None => card.save_object(&mut object),
    }
    DONE
}

/// The PIN TEST against which a command's old data is verified, by `object`'s AC at `place`.
fn guarding_pin(card: &mut Card<'_>, object: &Object, place: usize) -> Result<Object, Status> {
    let test = match object.access(place) {
        NONE => return Err(RIGHT_NOT_GRANTED),
        ALWAYS => card.object_of_environment(Component::Test)?,
        right => card.find_test(card.search_start(object), right)?,
    };
    if !(test.is(Algorithm::Logical) && card.follows(Rule::PinsInLogicalTests)) {
        ensure(test.is(Algorithm::Pin), WRONG_OBJECT_FORMAT)?;
        return Ok(test);
    }
    let usable =
        |pin: &Object| pin.is(Algorithm::Pin) && !pin.has(Flags::GENERATE) && !pin.is_blocked();
    let expression = card.object_data(&test);
    let mut tests =
        operands(&expression).filter_map(|right| card.find_test(test.depth, right).ok());
    tests.find(usable).ok_or(OBJECT_NOT_FOUND)
}

/// Old and new data. Nothing marks the boundary, so the old is as long as `guard`'s PIN.
fn split<'a>(data: &'a [u8], guard: &Object) -> Result<(&'a [u8], &'a [u8]), Status> {
    data.split_at_checked(guard.length.into()).ok_or(WRONG_LC)
}

/// Only a PIN may change its length, between MINLEN and what was installed (2.3.1).
fn check_length(card: &Card<'_>, object: &Object, new: &[u8]) -> Result<(), Status> {
    let (minimum, installed) =
        (usize::from(object.parameters.minimum_length), object.node.body().size);
    if object.is(Algorithm::Pin) {
        return ensure((minimum.max(1)..=installed).contains(&new.len()), WRONG_LC);
    }
    ensure(new.len() == installed, WRONG_LC)?;
    ensure(minimum == installed || card.follows(Rule::ChangeIgnoresMinimum), WRONG_OBJECT_FORMAT)
}
