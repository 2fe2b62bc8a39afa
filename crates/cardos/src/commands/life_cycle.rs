//! From phase to phase, and the keys for that.

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::file::access;
use crate::settings::Rule;
use crate::status::*;
use crate::system::{Phase, SystemKey};

/// FORMAT (3.13).
pub fn format(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let logical = match request.header.p2 {
        0x00 => false,
        0x01 => true,
        _ => return Err(WRONG_P1_P2),
    };
    let data = card.open(request, SystemKey::Start)?;
    ensure(data.is_empty() != logical, LC_AGAINST_P1_P2)?;
    if !logical {
        card.set_phase(Phase::Initialization);
        return DONE;
    }
    let mf = card.create(None, &card.parse_new_file(&data, true)?)?;
    card.set_phase(Phase::Administration);
    card.commit()?;
    card.session.channel.start_at(mf.node.id);
    DONE
}

/// ERASE FILES (3.11).
pub fn erase_files(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let data = card.open(request, SystemKey::Start)?;
    ensure(data.is_empty(), WRONG_LC)?;
    if card.phase() == Phase::Administration
        && card.follows(Rule::EraseNeedsRight)
        && let Some(mf) = card.mf()
    {
        card.require(mf.access(access::ERASE))?;
    }
    card.set_phase(Phase::Erasing);
    card.commit()?;
    card.session.leave_files();
    for extent in [card.layout.files, card.descriptor_area(), card.tree().extent()] {
        card.store.scrub(extent);
    }
    card.commit()?;
    card.set_phase(Phase::Manufacturing);
    DONE
}

/// CHANGE KEY (3.4).
pub fn change_key(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let key = match (request.header.p1, request.header.p2) {
        (0, 0) => SystemKey::Start,
        (0, 1) => SystemKey::Package,
        (number, 2) => card.descriptor(number)?.key(),
        _ => return Err(WRONG_P1_P2),
    };
    match card.open(request, key)?.split_first_chunk() {
        Some((value, [])) => card.set_key(key, value, None),
        Some((value, &[version])) if card.follows(Rule::KeyVersions) => {
            card.set_key(key, value, Some(version))
        }
        _ => return Err(WRONG_LC),
    }
    DONE
}

/// PHASE CONTROL (3.27).
pub fn phase_control(card: &mut Card<'_>, _: &Request<'_>) -> Outcome {
    ensure(card.session.number == 0 || !card.follows(Rule::SoleChannel), WRONG_CHANNEL)?;
    if card.phase() == Phase::Operational {
        card.require(card.current_df()?.access(access::LIFE_CYCLE))?;
        card.session.administering = true;
    } else {
        card.set_phase(Phase::Operational);
        card.session.administering = false;
    }
    DONE
}
