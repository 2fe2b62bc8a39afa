//! G&D STARCOS S 1.2, after its Reference Manual of 08/96, and the dialect SPK 2.3 as far as OpenSC
//! shows it. Names in comments are the manual's sections.
//!
//! Access is decided by two state machines, one for the MF and one for the current DF.

mod access;
mod card;
mod commands;
mod describe;
mod file;
mod glossary;
mod key;
mod level;
mod profile;
mod refusal;
mod rsa;
mod settings;
mod system;

use cardrig_chip::{Chip, EepromSpec};
use cardrig_os::{Boot, Description, Family, Layout, Os, SetupError, Supplies};
use cardrig_wire::apdu::{Header, Response};
use cardrig_wire::{Glossary, Traffic};

use card::{Card, Session};

/// The longest atomic write is that of a generated key with its public half.
const ATOMIC_BYTES: usize = 768;
const MOST_NODES: u16 = 256;

/// A STARCOS S card's operating system.
#[derive(Debug)]
pub struct StarcosS {
    settings: settings::Settings,
    layout: Layout,
    session: Session,
}

impl Os for StarcosS {
    fn reset(&mut self, chip: &mut Chip) -> Boot {
        self.session = Session::default();
        Card::new(&self.settings, self.layout, chip, &mut self.session).start()
    }

    fn traffic(&self, header: Header) -> Traffic {
        commands::traffic(header)
    }

    fn glossary(&self) -> &'static Glossary {
        if self.settings.dialect == settings::Dialect::S { &glossary::S } else { &glossary::SPK }
    }

    fn execute(&mut self, chip: &mut Chip, command: &[u8]) -> Response {
        let card = &mut Card::new(&self.settings, self.layout, chip, &mut self.session);
        commands::execute(card, command)
            .unwrap_or_else(|refusal| refusal.status(self.settings.dialect).into())
    }

    fn describe(&self, chip: &mut Chip) -> Description {
        describe::describe(&Card::new(&self.settings, self.layout, chip, &mut Session::default()))
    }
}

impl Family for StarcosS {
    const NAME: &'static str = "starcos-s";
    type Settings = settings::Settings;
    type Contents = profile::Contents;

    fn new(settings: Self::Settings, eeprom: &EepromSpec) -> Self {
        let layout = Layout::new(eeprom, system::SIZE, ATOMIC_BYTES, MOST_NODES);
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
            &mut Card::new(&self.settings, self.layout, chip, &mut Session::default()),
            contents,
            supplies.token,
        )
    }
}
