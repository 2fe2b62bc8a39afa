//! What `ctl` does to a reader.

use std::path::Path;

use cardrig_emulator::{Card, Error};
use serde_json::{Value, json};

use super::{Action, Status};
use crate::Rig;
use crate::pcsc::Slot;

pub async fn steer(rig: &Rig, index: usize, action: Action) -> Result<Value, String> {
    if let Action::Status = action {
        let mut all = Vec::new();
        for index in 0..rig.len() {
            all.push(rig.with_slot(index, move |slot| status(index, slot)).await);
        }
        return Ok(json!(all));
    }
    rig.with_slot(index, |slot| perform(slot, action)).await?;
    rig.progress.notify_waiters();
    rig.be_seen(index).await;
    Ok(Value::Null)
}

fn status(index: usize, slot: &mut Slot) -> Status {
    let (state, reader) = (slot.state(), &slot.reader);
    Status {
        slot: index,
        reader: state.name.to_string(),
        plugged: state.is_plugged(),
        card: reader.card().map(|card| card.name().into()),
        atr: reader.atr().map(|atr| cardrig_wire::hex::Hex(atr.into())),
        protocol: reader.parameters().protocol,
        handles: state.sharing.unsigned_abs() as usize,
        locked: slot.is_locked(),
        cycles: reader.now(),
        seconds: reader.clock().duration(reader.now()).as_secs_f64(),
        writes: slot.reader.last_card().map_or(0, |card| card.page_writes()),
        faults: slot.reader.last_card().map(|card| card.faults()).unwrap_or_default(),
    }
}

fn card(slot: &mut Slot) -> Result<&mut Card, &'static str> {
    slot.reader.last_card().ok_or("the reader has had no card")
}

fn perform(slot: &mut Slot, action: Action) -> Result<(), String> {
    let (has_card, is_plugged) = (slot.reader.card().is_some(), slot.state().is_plugged());
    let text = |error: Error| error.to_string();
    match action {
        Action::Plug if is_plugged => return Err("the reader is plugged in".into()),
        Action::Plug => slot.plug(),
        Action::Remove | Action::Insert(_) | Action::Reset | Action::Unplug if !is_plugged => {
            return Err("the reader is unplugged".into());
        }
        Action::Remove | Action::Reset if !has_card => return Err("the reader is empty".into()),
        Action::Insert(_) if has_card => {
            return Err("the reader has a card: remove it first".into());
        }
        Action::Remove => slot.eject(),
        Action::Unplug => slot.unplug(),
        Action::Reset => slot.reset().map_err(|code| format!("the reset failed with {code}"))?,
        Action::Insert(other) => insert(slot, other).map_err(text)?,
        Action::AddFaults(faults) => {
            let card = card(slot)?;
            faults.into_iter().for_each(|fault| card.add_fault(fault));
        }
        Action::ClearFaults => card(slot)?.clear_faults(),
        Action::Save(None) => slot.saved = Some(card(slot)?.duplicate().map_err(text)?),
        Action::Save(Some((path, replace))) => {
            card(slot)?.save_as(Path::new(&path), replace).map_err(text)?;
        }
        Action::Restore(None) => {
            let saved = slot.saved.as_ref().ok_or("nothing was saved: name an image")?;
            restore(slot, &saved.duplicate().map_err(text)?)?;
        }
        Action::Restore(Some(path)) => restore(slot, &Card::copy_of(path, 0).map_err(text)?)?,
        Action::Type(_) if !slot.reader.spec().pin_pad => {
            return Err("the reader has no PIN pad: try --reader pin-pad".into());
        }
        Action::Type(entries) => slot.pad.typed.extend(entries),
        Action::Status | Action::Watch(_) | Action::Drive(..) => {}
    }
    Ok(())
}

fn insert(slot: &mut Slot, other: Option<(std::ffi::OsString, u64)>) -> Result<(), Error> {
    let removed = slot.reader.ejected.as_ref().map(Card::name);
    // The card that was removed still holds its image.
    let is_same = |name: &Path| {
        let own = removed.and_then(|own| Path::new(own).canonicalize().ok());
        own.is_some()
            && own == name.canonicalize().ok()
            && name.extension() != Some("toml".as_ref())
    };
    let card = match other {
        Some((name, seed)) if !is_same(name.as_ref()) => Some(Card::open(name, seed)?),
        _ => slot.reader.ejected.take(),
    };
    slot.insert(card.ok_or(Error::new("insert", "no card was removed: name one"))?)
}

/// Clients see the card go out and in, since nothing that they know of it may hold any more.
fn restore(slot: &mut Slot, state: &Card) -> Result<(), String> {
    let has_card = slot.reader.card().is_some();
    slot.eject();
    let restored = card(slot)?.restore(state);
    let inserted = if has_card { insert(slot, None) } else { Ok(()) };
    restored.and(inserted).map_err(|error| error.to_string())
}
