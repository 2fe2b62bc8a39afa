//! The commands that work before the card is completed (Card Completion).

use cardrig_crypto::des::{self, Block};
use cardrig_os::{Engine, ensure};
use cardrig_wire::apdu::Command;

use super::{DONE, Outcome, answer, exactly, parameters};
use crate::card::Card;
use crate::key::Tries;
use crate::refusal::Refusal::{self, *};
use crate::system::{BASE, EEPROM_KEY, EEPROM_KEY_TRIES, LOADABLE, checksum};

/// GET CARD DATA.
pub fn get_card_data(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    match [command.header.p1, command.header.p2] {
        [0, 0] => answer(command, &card.serial()),
        [0, 1] => answer(command, &card.version()),
        [0, 2] => answer(command, &card.settings.chip_data),
        _ => Err(WrongP1P2),
    }
}

impl Card<'_> {
    /// Counts a presentation of a key in the system area, whose counter lies at `offset`.
    pub fn present_system_key(&mut self, offset: usize, passed: bool) -> Result<(), Refusal> {
        let address = self.system(offset);
        let [tries] = self.store.array(address);
        self.count(Tries(tries), passed, |card, tries| card.store.write(address, &[tries.0]))
    }
}

/// CHECK KEY.
pub fn check_key(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [0, 0])?;
    let given: Block = exactly(command)?;
    ensure(!card.is_completed(), WrongState)?;
    // Figure 32. An even EEPROM key makes the proof one of this card alone.
    let (eeprom_key, serial): (Block, _) =
        (card.store.array(card.system(EEPROM_KEY)), card.serial());
    let mut proof =
        card.store.chip.encipher(&des::Key::new(&card.settings.rom_key.0)?, None, &eeprom_key)?;
    if eeprom_key[7] & 1 == 0 {
        proof = card.store.chip.encipher(&des::Key::new(&proof)?, None, &serial)?;
    }
    card.session.completing = false;
    card.present_system_key(EEPROM_KEY_TRIES, proof == given)?;
    card.session.completing = true;
    DONE
}

/// LOAD COMPLETION DATA.
pub fn load(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    ensure((1..=128).contains(&command.data.len()), WrongLength)?;
    ensure(card.session.completing, WrongState)?;
    let address = usize::from(u16::from_be_bytes([command.header.p1, command.header.p2]));
    let offset = address.checked_sub(BASE).filter(|&offset| offset >= LOADABLE);
    let place = offset.and_then(|offset| card.layout.system.part(offset, command.data.len()));
    card.store.write(place.ok_or(WrongP1P2)?.start, command.data);
    DONE
}

/// COMPLETION END.
pub fn end(card: &mut Card<'_>, command: &Command<'_>) -> Outcome {
    parameters(command, [0, 0])?;
    let [high, low, given @ ..]: [u8; 4] = exactly(command)?;
    ensure(card.session.completing, WrongState)?;
    let loaded = card
        .layout
        .system
        .part(LOADABLE, u16::from_be_bytes([high, low]).into())
        .ok_or(WrongLength)?;
    ensure(checksum(&card.store.read(loaded)) == given, Memory)?;
    card.complete();
    card.session.completing = false;
    DONE
}
