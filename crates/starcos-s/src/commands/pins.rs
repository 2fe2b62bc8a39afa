//! Authentication of users.

use cardrig_crypto::des::BLOCK;
use cardrig_os::ensure;
use cardrig_wire::apdu::Command;

use super::{DONE, Outcome, exactly};
use crate::card::Card;
use crate::key::{Attributes, KeyId, Record};
use crate::refusal::Refusal::{self, *};

const WITH_PIN: u8 = 0x20;
const WITH_PUK: u8 = 0x30;

/// VERIFY. The manual's P1 is 20, and ISO's 00.
pub fn verify(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    ensure(matches!(command.header.p1, 0x00 | WITH_PIN), WrongP1P2)?;
    let (id, given) = (card.key_id(command.header.p2)?, exactly::<BLOCK>(command)?);
    let mut pin = card.usable_key(id, Attributes::PIN)?;
    compare(card, &mut pin.record, &given)?;
    card.advance(&pin);
    DONE
}

/// VERIFY AND CHANGE.
pub fn verify_and_change(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    ensure(matches!(command.header.p1, WITH_PIN | WITH_PUK), WrongP1P2)?;
    let (id, data) = (card.key_id(command.header.p2)?, exactly::<16>(command)?);
    let (old, new) = data.split_at(BLOCK);
    if command.header.p1 == WITH_PIN {
        return change(card, id, old, new);
    }
    // Only a PUK of the current level counts, so a global one is not looked for.
    ensure(id.local || card.session.df.is_none(), KeyNotFound)?;
    let mut puk = card.usable_key(id, Attributes::PUK)?;
    let number = puk.record.header.pin_number().ok_or(NoPinBehindPuk)?;
    let mut pin = card.record_in(&puk.level, KeyId { local: true, number })?;
    ensure(pin.has(Attributes::PIN), NoPinBehindPuk)?;
    unblock(card, &mut puk.record, old, &mut pin, Some(new))
}

/// SPK's CHANGE REFERENCE DATA.
pub fn change_reference_data(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    ensure(command.header.p1 == 0, WrongP1P2)?;
    let (id, data) = (card.key_id(command.header.p2)?, exactly::<16>(command)?);
    change(card, id, &data[..BLOCK], &data[BLOCK..])
}

/// SPK's RESET RETRY COUNTER, whose P2 names the PIN.
pub fn reset_retry_counter(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    let (given, new) = match (command.header.p1, command.data.len()) {
        (0, 16) => (&command.data[..BLOCK], Some(&command.data[BLOCK..])),
        (1, BLOCK) => (command.data, None),
        (0 | 1, _) => return Err(WrongLength),
        _ => return Err(WrongP1P2),
    };
    let mut pin = card.find_key(card.key_id(command.header.p2)?, NoGlobalPin)?;
    ensure(pin.record.has(Attributes::PIN), WrongKeyType)?;
    let is_its_puk = |key: &Record| {
        let is_dummy = !key.id.local && !pin.level.is_mf();
        key.has(Attributes::PUK)
            && !is_dummy
            && key.header.pin_number() == Some(pin.record.id.number)
    };
    let puk = card.records_in(&pin.level).find(is_its_puk).ok_or(KeyNotFound)?;
    let mut puk = card.record_in(&pin.level, puk.id)?;
    card.require(&pin.level, puk.header.access)?;
    card.check_usable(&puk, Attributes::PUK)?;
    unblock(card, &mut puk, given, &mut pin.record, new)
}

fn compare(card: &mut Card<'_>, record: &mut Record, given: &[u8]) -> Result<(), Refusal> {
    let passed = card.value(record) == given;
    card.present(record, passed)
}

/// In SPK, a PIN's description may ask for a least number of characters that are not zero.
fn check_new(card: &Card<'_>, pin: &Record, new: &[u8]) -> Result<(), Refusal> {
    let rule = pin.header.description;
    let applies = card.is_spk() && pin.has(Attributes::HAS_DESCRIPTION) && rule & 0x08 != 0;
    ensure(!applies || !new[..=usize::from(rule & 7)].contains(&0), WrongData)
}

fn change(card: &mut Card<'_>, id: KeyId, old: &[u8], new: &[u8]) -> Outcome {
    let mut pin = card.usable_key(id, Attributes::PIN)?;
    ensure(!pin.record.has(Attributes::PUK), WrongKeyType)?;
    check_new(card, &pin.record, new)?;
    compare(card, &mut pin.record, old)?;
    card.write_value(&mut pin.record, 0, new)?;
    card.store.commit()?;
    card.advance(&pin);
    DONE
}

/// A PUK's record has no consecutive state, so none is attained.
fn unblock(
    card: &mut Card<'_>,
    puk: &mut Record,
    given: &[u8],
    pin: &mut Record,
    new: Option<&[u8]>,
) -> Outcome {
    ensure(!pin.has(Attributes::PUK), NoPinBehindPuk)?;
    new.map_or(Ok(()), |new| check_new(card, pin, new))?;
    compare(card, puk, given)?;
    pin.header.tries = pin.header.tries.restored();
    card.save_key(pin);
    new.map_or(Ok(()), |new| card.write_value(pin, 0, new))?;
    DONE
}
