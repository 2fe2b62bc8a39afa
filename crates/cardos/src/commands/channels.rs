//! Logical channels.

use cardrig_wire::apdu::Response;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::session::{CHANNELS, Channel};
use crate::status::*;

/// MANAGE CHANNEL (3.23).
pub fn manage(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let number = request.header.p2;
    match request.header.p1 {
        0x00 if number == 0 => {
            ensure(request.expected.limit() > 0, WRONG_LE)?;
            let free =
                (1..CHANNELS).find(|&number| !card.session.is_open(number)).ok_or(WRONG_CHANNEL)?;
            open(card, free).map(|_| Response::ok([free]))
        }
        0x00 => open(card, number),
        0x80 => {
            ensure(number != 0 && number != card.session.number, WRONG_P1_P2)?;
            card.session.others.remove(&number).ok_or(WRONG_CHANNEL)?;
            DONE
        }
        _ => Err(WRONG_P1_P2),
    }
}

fn open(card: &mut Card<'_>, number: u8) -> Outcome {
    ensure(number < CHANNELS && !card.session.is_open(number), WRONG_CHANNEL)?;
    let mut channel = Channel::default();
    if card.session.number == 0 {
        channel.start_at(card.mf().ok_or(FILE_NOT_FOUND)?.node.id);
    } else {
        let Channel { levels, ef, record, .. } = card.session.channel.clone();
        channel = Channel { levels, ef, record, ..channel };
        for level in &mut channel.levels {
            level.rights.retain(|_, right| right.uses.is_none());
            level.environment = None;
        }
    }
    card.require_ram(channel.ram())?;
    card.session.others.insert(number, channel);
    // A logical right must not outlast the limited ones on which it stood.
    card.session.switch_to(number);
    card.run_logical_tests();
    DONE
}
