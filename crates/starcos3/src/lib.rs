//! G&D STARCOS 3.0, after its Reference Manual of 06/2005. Names in comments are the manual's
//! sections; "OIC" is the specification of the Office Identity Card, version 1.0.
//!
//! Rules, key descriptions and passwords are records in the files of `reserved`, and are read anew
//! by each command. A handler finds what it works on, asks `Card::admit` for its plain data, which
//! judges the rule and opens secure messaging in one step, and then acts.

mod algorithm;
mod card;
mod channel;
mod commands;
mod describe;
mod environment;
mod glossary;
mod keys;
mod messaging;
mod passwords;
mod profile;
mod reserved;
mod rules;
mod selection;
mod settings;
mod status;

use cardrig_chip::{Chip, EepromSpec};
use cardrig_os::iso::Volume;
use cardrig_os::{Boot, Description, Family, Layout, Os, SetupError, Supplies};
use cardrig_wire::apdu::{Header, Response};
use cardrig_wire::{Glossary, Traffic};

use card::Card;
use channel::Session;

/// A record that changes its length moves those behind it, and this many bytes move atomically.
const ATOMIC_BYTES: usize = 8192;
const MOST_FILES: u16 = 256;

/// A STARCOS 3 card's operating system.
#[derive(Debug)]
pub struct Starcos3 {
    settings: settings::Settings,
    layout: Layout,
    session: Session,
}

impl Os for Starcos3 {
    fn reset(&mut self, chip: &mut Chip) -> Boot {
        self.session = Session::default();
        let volume = Volume::new(self.layout, chip);
        Card::work(&self.settings, volume, &mut self.session, 0, Card::start)
    }

    fn traffic(&self, header: Header) -> Traffic {
        commands::traffic(header)
    }

    fn glossary(&self) -> &'static Glossary {
        &glossary::GLOSSARY
    }

    fn execute(&mut self, chip: &mut Chip, command: &[u8]) -> Response {
        let (volume, channel) = (Volume::new(self.layout, chip), commands::channel_of(command));
        Card::work(&self.settings, volume, &mut self.session, channel, |card| {
            commands::execute(card, command)
        })
    }

    fn describe(&self, chip: &mut Chip) -> Description {
        describe::describe(&Volume::new(self.layout, chip))
    }
}

impl Family for Starcos3 {
    const NAME: &'static str = "starcos3";
    type Settings = settings::Settings;
    type Contents = profile::Contents;

    fn new(settings: Self::Settings, eeprom: &EepromSpec) -> Self {
        let layout = Layout::new(eeprom, reserved::SYSTEM_RECORD, ATOMIC_BYTES, MOST_FILES);
        Self { settings, layout, session: Session::default() }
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
            &mut Volume::new(self.layout, chip),
            &self.settings,
            contents,
            supplies,
        )
    }
}
