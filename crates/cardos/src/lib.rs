//! Siemens CardOS/M4, after its User's Manual of 10/2001, and the later versions as far as OpenSC
//! shows them. Numbers in comments are the manual's sections.
//!
//! A command goes through the table in `commands`, and its handler works on a `Card`: the ROM, the
//! EEPROM and the session together.

mod algorithm;
mod area;
mod card;
mod commands;
mod describe;
mod descriptor;
mod fci;
mod file;
mod glossary;
mod key;
mod memory;
mod messaging;
mod object;
mod package;
mod profile;
mod security;
mod selection;
mod session;
mod settings;
mod status;
mod system;
mod template;

use cardrig_chip::{Chip, EepromSpec};
use cardrig_os::{Boot, Description, Family, Layout, Os, SetupError, Supplies};
use cardrig_wire::apdu::{Header, Response};
use cardrig_wire::{Glossary, Traffic};

use card::Card;
use session::Session;

/// A CardOS card's operating system.
#[derive(Debug)]
pub struct CardOs {
    settings: settings::Settings,
    layout: Layout,
    session: Session,
}

impl CardOs {
    fn card<'a>(&'a self, chip: &'a mut Chip, session: &'a mut Session) -> Card<'a> {
        Card::new(&self.settings, self.layout, chip, session)
    }
}

impl Os for CardOs {
    fn reset(&mut self, chip: &mut Chip) -> Boot {
        self.session = Session::default();
        Card::new(&self.settings, self.layout, chip, &mut self.session).start()
    }

    fn traffic(&self, header: Header) -> Traffic {
        commands::traffic(header)
    }

    fn glossary(&self) -> &'static Glossary {
        &glossary::GLOSSARY
    }

    fn execute(&mut self, chip: &mut Chip, command: &[u8]) -> Response {
        let card = &mut Card::new(&self.settings, self.layout, chip, &mut self.session);
        commands::execute(card, command).unwrap_or_else(Response::from)
    }

    fn describe(&self, chip: &mut Chip) -> Description {
        describe::describe(&self.card(chip, &mut Session::default()))
    }
}

impl Family for CardOs {
    const NAME: &'static str = "cardos";
    type Settings = settings::Settings;
    type Contents = profile::Contents;

    fn new(settings: Self::Settings, eeprom: &EepromSpec) -> Self {
        Self { settings, layout: memory::layout(eeprom), session: Session::default() }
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
            &mut self.card(chip, &mut Session::default()),
            contents,
            supplies.token,
        )
    }
}
