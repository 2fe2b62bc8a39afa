//! SCOSTA-CL, after its specification 1.2 of July 2007. Numbers in comments are its sections, of
//! part I unless they say II. It leaves the coding of commands to ISO 7816-4, -8 and -9.
//!
//! Secure messaging is taken off before a handler sees its command, and leaves only a record of how
//! the command was protected, which the access rules consult.

mod card;
mod commands;
mod describe;
mod environment;
mod keys;
mod messaging;
mod profile;
mod repository;
mod rules;
mod selection;

use cardrig_chip::{Chip, EepromSpec};
use cardrig_os::iso::Volume;
// The specification names few status words, and the others are those of ISO 7816-4.
use cardrig_os::iso::status;
use cardrig_os::{Boot, Description, Family, Layout, Os, SetupError, Supplies};
use cardrig_wire::Traffic;
use cardrig_wire::apdu::{Header, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use card::{Card, Session};

/// The largest file with its flags, since ERASE BINARY may change all of one.
const ATOMIC_BYTES: usize = 1 << 16;
const MOST_NODES: u16 = 256;

/// A SCOSTA-CL card's operating system.
#[derive(Debug)]
pub struct Scosta {
    layout: Layout,
    session: Session,
}

/// A profile's `[settings]`, of which there are none.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {}

impl Os for Scosta {
    fn reset(&mut self, chip: &mut Chip) -> Boot {
        self.session = Session::default();
        Card::new(Volume::new(self.layout, chip), &mut self.session).start();
        Boot::default()
    }

    fn traffic(&self, header: Header) -> Traffic {
        commands::traffic(header)
    }

    fn execute(&mut self, chip: &mut Chip, command: &[u8]) -> Response {
        commands::execute(
            &mut Card::new(Volume::new(self.layout, chip), &mut self.session),
            command,
        )
    }

    fn describe(&self, chip: &mut Chip) -> Description {
        describe::describe(&Card::new(Volume::new(self.layout, chip), &mut Session::default()))
    }
}

impl Family for Scosta {
    const NAME: &'static str = "scosta";
    type Settings = Settings;
    type Contents = profile::Contents;

    fn new(_: Settings, eeprom: &EepromSpec) -> Self {
        let atomic = ATOMIC_BYTES.min(eeprom.size as usize);
        Self {
            layout: Layout::new(eeprom, card::SERIAL, atomic, MOST_NODES),
            session: Session::default(),
        }
    }

    fn eeprom_size(&self) -> usize {
        self.layout.size()
    }

    fn personalise(
        &self,
        chip: &mut Chip,
        contents: &Self::Contents,
        supplies: &Supplies<'_>,
    ) -> Result<(), SetupError> {
        profile::personalise(
            &mut Card::new(Volume::new(self.layout, chip), &mut Session::default()),
            contents,
            supplies,
        )
    }
}
