//! The commands, with what tables 2.2.3-1 and 3.1-1 and each page's options say of them.

use bitflags::bitflags;
use cardrig_wire::Status;
use cardrig_wire::apdu::Header;

use super::*;
use crate::settings::Feature;
use crate::system::Phase::{self, *};

bitflags! {
    #[derive(Clone, Copy, Debug)]
    pub struct Traits: u16 {
        /// It takes SM mode xCh.
        const TAGGED_SM = 1 << 0;
        /// It takes SM mode x4h.
        const SYSTEM_SM = 1 << 1;
        const NO_P1 = 1 << 2;
        const NO_P2 = 1 << 3;
        const NO_DATA = 1 << 4;
        const P3_IS_LE = 1 << 5;
        /// Its data may hold a PIN or a key.
        const SECRET = 1 << 6;
        /// It runs only while no channel but 0 is open (3.23).
        const SOLE_CHANNEL = 1 << 7;
        /// The state of the current DF does not stop it.
        const IN_ANY_DF = 1 << 8;
        /// Table 3.7-1.
        const IN_DEACTIVATED_DF_ON_M400 = 1 << 9;
    }
}

const TAGGED: u16 = Traits::TAGGED_SM.bits();
const SYSTEM: u16 = Traits::SYSTEM_SM.bits();
const NO_P1: u16 = Traits::NO_P1.bits();
const NO_P2: u16 = Traits::NO_P2.bits();
const NO_P: u16 = NO_P1 | NO_P2;
const NO_DATA: u16 = Traits::NO_DATA.bits();
const OUT: u16 = Traits::P3_IS_LE.bits();
const SECRET: u16 = Traits::SECRET.bits();
const SOLE: u16 = Traits::SOLE_CHANNEL.bits();
const ANY_DF: u16 = Traits::IN_ANY_DF.bits();
const LAX: u16 = Traits::IN_DEACTIVATED_DF_ON_M400.bits();

const IN_USE: &[Phase] = &[Administration, Operational];
const ADMIN: &[Phase] = &[Administration];
const LOADING: &[Phase] = &[Initialization, Administration];
const EARLY: &[Phase] = &[Manufacturing, Initialization, Personalization];
const ERASABLE: &[Phase] =
    &[Manufacturing, Initialization, Personalization, Administration, Erasing];
const EVERY: &[Phase] =
    &[Manufacturing, Initialization, Personalization, Administration, Operational, Erasing, Death];

const ISO: u8 = 0x00;
const OWN: u8 = 0x80;

type Handler = fn(&mut Card<'_>, &Request<'_>) -> Outcome;

pub struct Instruction {
    class: u8,
    ins: u8,
    pub handler: Handler,
    pub phases: &'static [Phase],
    pub traits: Traits,
    /// What the card must have for it.
    pub feature: Option<Feature>,
}

const fn row(
    class: u8,
    ins: u8,
    handler: Handler,
    phases: &'static [Phase],
    traits: u16,
) -> Instruction {
    Instruction {
        class,
        ins,
        handler,
        phases,
        traits: Traits::from_bits_retain(traits),
        feature: None,
    }
}

impl Instruction {
    const fn needs(self, feature: Feature) -> Self {
        Self { feature: Some(feature), ..self }
    }
}

#[rustfmt::skip]
static INSTRUCTIONS: [Instruction; 36] = [
    row(ISO, 0x44, files::activate,                IN_USE,   NO_P | NO_DATA | ANY_DF),
    row(ISO, 0xE2, records::append,                IN_USE,   TAGGED | NO_P1),
    row(OWN, 0x24, life_cycle::change_key,         EARLY,    SYSTEM | SECRET),
    row(ISO, 0x24, pins::change_reference_data,    IN_USE,   TAGGED | SECRET),
    row(ISO, 0xE0, files::create,                  ADMIN,    TAGGED | NO_P),
    row(ISO, 0x04, files::deactivate,              IN_USE,   NO_P | NO_DATA | ANY_DF),
    row(OWN, 0x30, records::decrease,              IN_USE,   TAGGED | NO_P1),
    row(ISO, 0xE4, files::delete,                  ADMIN,    TAGGED | NO_P | SOLE).needs(Feature::DeleteFile),
    row(OWN, 0x16, select::directory,              IN_USE,   NO_DATA).needs(Feature::Pcsc),
    row(OWN, 0x06, life_cycle::erase_files,        ERASABLE, SYSTEM | NO_P | SOLE | ANY_DF),
    row(ISO, 0x82, authentication::external,       IN_USE,   TAGGED | NO_P1 | LAX),
    row(OWN, 0x40, life_cycle::format,             &[Manufacturing], SYSTEM | NO_P1),
    row(ISO, 0x46, generation::generate_key_pair,  ADMIN,    TAGGED).needs(Feature::GenerateKeyPair),
    row(ISO, 0x84, authentication::get_challenge,  IN_USE,   NO_P | NO_DATA | OUT | ANY_DF),
    row(ISO, 0xCA, system_data::get_data,          EVERY,    NO_DATA | OUT | ANY_DF),
    row(OWN, 0x86, authentication::give_random,    IN_USE,   NO_P | ANY_DF),
    row(OWN, 0x32, records::increase,              IN_USE,   TAGGED | NO_P1),
    row(OWN, 0x02, physical::initialize_eeprom,    &[Initialization], SYSTEM | SECRET),
    row(OWN, 0x00, physical::initialize_end,       &[Initialization], SYSTEM | NO_P),
    row(ISO, 0x88, authentication::internal,       IN_USE,   TAGGED | NO_P1 | LAX),
    row(OWN, 0x20, packages::load_executable,      LOADING,  SYSTEM),
    row(ISO, 0x70, channels::manage,               IN_USE,   NO_DATA | OUT | ANY_DF).needs(Feature::ManageChannel),
    row(ISO, 0x22, pso::manage_environment,        IN_USE,   0),
    row(ISO, 0x2A, pso::perform,                   IN_USE,   TAGGED),
    row(OWN, 0x08, physical::personalize,          &[Personalization], SYSTEM | NO_P2 | SECRET),
    row(OWN, 0x10, life_cycle::phase_control,      IN_USE,   NO_P | NO_DATA),
    row(ISO, 0xDA, put_data::put_data,             ADMIN,    TAGGED | SOLE | SECRET),
    row(ISO, 0xB0, binary::read,                   IN_USE,   TAGGED | OUT),
    row(ISO, 0xB2, records::read,                  IN_USE,   TAGGED | OUT),
    row(ISO, 0x2C, pins::reset_retry_counter,      IN_USE,   TAGGED | SECRET | LAX),
    row(OWN, 0xEA, authentication::reset_status,   IN_USE,   NO_P1 | NO_DATA | ANY_DF).needs(Feature::Pcsc),
    row(ISO, 0xA4, select::select,                 IN_USE,   ANY_DF),
    row(OWN, 0xE4, packages::uninstall,            LOADING,  SYSTEM | NO_P | SOLE).needs(Feature::Uninstall),
    row(ISO, 0xD6, binary::update,                 IN_USE,   TAGGED),
    row(ISO, 0xDC, records::update,                IN_USE,   TAGGED),
    row(ISO, 0x20, pins::verify,                   IN_USE,   TAGGED | NO_P1 | SECRET | LAX),
];

pub fn find(Header { cla, ins, .. }: Header) -> Result<&'static Instruction, Status> {
    let class = match cla & 0xF0 {
        ISO | CHAINED => ISO,
        OWN => OWN,
        _ => return Err(WRONG_CLA),
    };
    let mut named = INSTRUCTIONS.iter().filter(|instruction| instruction.ins == ins).peekable();
    named.peek().ok_or(WRONG_INS)?;
    named.find(|instruction| instruction.class == class).ok_or(WRONG_CLA)
}
