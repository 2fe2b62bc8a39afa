//! The commands that change a file's state ("File Life Cycle").

use cardrig_os::iso::File;
use cardrig_os::iso::LifeCycle::{Activated, Deactivated, Terminated};
use cardrig_os::iso::rules::mode;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::rules::Guard;
use crate::status::*;

/// ACTIVATE FILE.
pub fn activate(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut file = card.current_file()?;
    let above = card.channel.path.len() - usize::from(file.is_df());
    ensure(file.life != Terminated, UNSUPPORTED)?;
    ensure((0..above).all(|depth| card.life_at(depth) == Activated), UNFIT)?;
    ensure(file.life != Activated, NOT_ALLOWED)?;
    // The first activation only ever takes rights away, and is free.
    if !file.life.is_early() || request.envelope.is_some() {
        card.admit(request, &card.guard_of(&file, mode::ACTIVATE))?;
    }
    card.volume.set_life(&mut file, Activated);
    DONE
}

/// DEACTIVATE FILE.
pub fn deactivate(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut file = card.current_file()?;
    ensure(!card.life_of(&file).is_early(), UNFIT)?;
    ensure(file.life == Activated, UNSUPPORTED)?;
    if file.is_df() {
        card.require_sole_channel()?;
    }
    card.admit(request, &card.guard_of(&file, mode::DEACTIVATE))?;
    card.volume.set_life(&mut file, Deactivated);
    DONE
}

fn terminate(card: &mut Card<'_>, request: &Request<'_>, mut file: File) -> Outcome {
    ensure(!card.life_of(&file).is_early(), UNFIT)?;
    ensure(file.life != Terminated, UNSUPPORTED)?;
    card.admit(request, &card.guard_of(&file, mode::TERMINATE))?;
    card.volume.set_life(&mut file, Terminated);
    DONE
}

/// TERMINATE EF.
pub fn terminate_ef(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let ef = card.current_ef()?;
    terminate(card, request, ef)
}

/// TERMINATE DF.
pub fn terminate_df(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    ensure(card.channel.depth() > 0, UNFIT)?;
    card.require_sole_channel()?;
    let df = card.current_df()?;
    terminate(card, request, df)?;
    card.channel.ef = None;
    DONE
}

/// TERMINATE CARD USAGE.
pub fn terminate_card(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let mut mf = card.volume.mf().ok_or(MEMORY_FAILURE)?;
    card.admit(request, &Guard { depth: 0, ..card.guard_of(&mf, mode::TERMINATE) })?;
    card.volume.set_life(&mut mf, Terminated);
    card.enter(&mf)?;
    DONE
}
