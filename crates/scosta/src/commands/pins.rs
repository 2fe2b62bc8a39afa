//! The commands for PINs (11.2.1, 11.2.8 to 11.2.11).

use cardrig_os::iso::messaging::{crt, usage};
use cardrig_os::iso::rules::mode;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::repository::{Entry, LOCAL, NUMBER, Repository, VALID};
use crate::status::*;

/// The PIN that P2 names (table 4), for a P1 of `most` at most.
fn target(card: &Card<'_>, request: &Request, most: u8) -> Result<Entry, Status> {
    let p2 = request.header.p2;
    ensure(request.header.p1 <= most && p2 & !(LOCAL | NUMBER) == 0, WRONG_P1_P2)?;
    let selected = || card.session.environment.template(crt::AUTHENTICATION, usage::USER)?.key;
    card.referenced(
        Repository::Pins,
        Some(p2).filter(|&p2| p2 != 0).or_else(selected).ok_or(NOT_FOUND)?,
    )
}

/// The same, if it is valid.
fn valid_target(card: &Card<'_>, request: &Request, most: u8) -> Result<Entry, Status> {
    let pin = target(card, request, most)?;
    ensure(pin.is_valid(), if request.header.p2 == 0 { NOT_FOUND } else { INVALIDATED })?;
    Ok(pin)
}

fn present(card: &mut Card<'_>, pin: &Entry, given: &[u8]) -> Result<(), Status> {
    card.attempt(pin.place, |_| Ok((pin.secret() == Some(given)).then_some(())))
}

/// Refuses unless the PIN is verified, or its repository may be updated.
fn require_owner(card: &mut Card<'_>, request: &Request, pin: &Entry) -> Result<(), Status> {
    if card.session.proven.contains(&pin.place) {
        Ok(())
    } else {
        card.require(&pin.file, mode::UPDATE, request.header)
    }
}

fn replace(pin: &mut Entry, new: &[u8]) -> Result<(), Status> {
    pin.bytes.splice(2.., new.iter().copied());
    ensure(!new.is_empty(), WRONG_LENGTH)
}

pub fn verify(card: &mut Card<'_>, request: &Request) -> Outcome {
    let pin = valid_target(card, request, 0)?;
    if request.data.is_empty() {
        return ensure(card.session.proven.contains(&pin.place), counter(pin.tries().0.into()))
            .and(DONE);
    }
    present(card, &pin, &request.data).and(DONE)
}

pub fn change(card: &mut Card<'_>, request: &Request) -> Outcome {
    let mut pin = valid_target(card, request, 1)?;
    let mut new = &request.data[..];
    ensure(!new.is_empty(), WRONG_LENGTH)?;
    if request.header.p1 == 0 {
        let old = new.split_off(..pin.secret().map_or(0, <[u8]>::len)).unwrap_or_default();
        present(card, &pin, old)?;
        pin = card.entry(pin.place)?;
    }
    require_owner(card, request, &pin)?;
    replace(&mut pin, new)?;
    card.store(&pin).and(DONE)
}

/// The resetting code is not a secret, but the tries to give.
pub fn reset(card: &mut Card<'_>, request: &Request) -> Outcome {
    let mut pin = valid_target(card, request, 3)?;
    let (code, new) = match (request.header.p1, &request.data[..]) {
        (0, [code, new @ ..]) => (*code, Some(new)),
        (1, [code]) => (*code, None),
        (2, new) => (u8::MAX, Some(new)),
        (3, []) => (u8::MAX, None),
        _ => return Err(WRONG_LENGTH),
    };
    require_owner(card, request, &pin)?;
    new.into_iter().try_for_each(|new| replace(&mut pin, new))?;
    pin.set_tries(code.min(pin.tries().1));
    card.store(&pin).and(DONE)
}

fn set_validity(card: &mut Card<'_>, request: &Request, bit: u8) -> Outcome {
    let mut pin = target(card, request, 1)?;
    card.require(&pin.file, mode::UPDATE, request.header)?;
    pin.bytes[0] = pin.bytes[0] & !VALID | bit;
    card.store(&pin).and(DONE)
}

pub fn enable(card: &mut Card<'_>, request: &Request) -> Outcome {
    set_validity(card, request, VALID)
}

pub fn disable(card: &mut Card<'_>, request: &Request) -> Outcome {
    set_validity(card, request, 0)
}
