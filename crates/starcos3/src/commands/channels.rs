//! MANAGE CHANNEL.

use cardrig_wire::apdu::Response;

use super::{DONE, Outcome, Request};
use crate::card::Card;
use crate::channel::{CHANNELS, Channel};
use crate::rules::DESCRIBED;
use crate::status::*;

fn admit(card: &mut Card<'_>, request: &Request<'_>) -> Result<(), Status> {
    card.admit(request, &card.guard_of(&card.current_df()?, DESCRIBED).optional()).map(drop)
}

/// From the basic channel, the new one starts at the MF. From any other it starts at the same
/// files, but with no security state.
pub fn open(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    admit(card, request)?;
    let wanted = usize::from(request.header.p2);
    ensure(wanted != 0 || card.limit() > 0, WRONG_LENGTH)?;
    let is_free =
        |&number: &usize| number != card.number && !card.session.channels[number].is_open();
    let mut candidates = (1..CHANNELS).filter(|number| [0, *number].contains(&wanted));
    let number = candidates.find(is_free).ok_or(CHANNEL_CONFLICT)?;
    card.require_ram(1, 0)?;

    let levels = if card.number == 0 { 1 } else { card.channel.path.len() };
    let mut channel = Channel::default();
    channel.enter(&(0..levels).map(|depth| card.df_at(depth)).collect::<Vec<_>>());
    let ef = card.current_ef().ok().filter(|ef| card.number != 0 && ef.descriptor.is_shareable());
    channel.ef = ef.map(|ef| ef.node.id);
    card.session.channels[number] = channel;
    Ok(Response::ok(if wanted == 0 { vec![number as u8] } else { Vec::new() }))
}

/// P2 names the channel, and 0 the command's own.
pub fn close(card: &mut Card<'_>, request: &Request<'_>) -> Outcome {
    let number = Some(request.header.p2.into()).filter(|&named| named != 0).unwrap_or(card.number);
    ensure(number != 0, WRONG_P1_P2)?;
    admit(card, request)?;
    let channel =
        if number == card.number { &mut card.channel } else { &mut card.session.channels[number] };
    ensure(channel.is_open(), CHANNEL_CONFLICT)?;
    *channel = Channel::default();
    DONE
}
