//! What the driver for pcscd asks of a reader.

use cardrig_trace::Code;
use cardrig_wire::hex::Hex;

use super::{Call, Driven, Presence};
use crate::Rig;
use crate::pcsc::{Slot, features};

pub async fn watch(rig: &Rig, index: usize, seen: Option<u16>) -> Option<Presence> {
    let mut states = rig.states.subscribe();
    let state = &states.wait_for(|states| Some(states[index].events) != seen).await.ok()?[index];
    Some(Presence { events: state.events, has_card: state.has_card() })
}

pub async fn drive(
    rig: &Rig,
    (index, events): (usize, u16),
    call: Call,
    gone: impl Future,
) -> Driven {
    if let Call::Control(code, Hex(data)) = call {
        return features::control(rig, index, (None, code, data), gone).await.map(Hex);
    }
    rig.with_slot(index, move |slot| answer(slot, events, call).map(Hex)).await
}

fn answer(slot: &mut Slot, events: u16, call: Call) -> Result<Vec<u8>, Code> {
    match call {
        Call::Attribute(id) => return features::attribute(slot, id),
        // pcscd has yet to hear that its card is gone.
        _ if slot.state().events != events => return Err(Code::NO_SMARTCARD),
        Call::Transmit(command) => return slot.pass_on(&command),
        Call::Start(protocol) => slot.start(protocol)?,
        Call::PowerUp => slot.power_up()?,
        Call::Reset => slot.reset()?,
        Call::PowerDown | Call::Control(..) => slot.power_down(),
    }
    Ok(slot.state().atr.to_vec())
}
