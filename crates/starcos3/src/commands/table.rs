//! The commands, with what "Command Overview" and "Formal Checks" say of them.

use bitflags::bitflags;
use cardrig_wire::apdu::Header;

use super::*;

pub mod ins {
    pub use cardrig_wire::apdu::ins::*;

    pub const GET_KEYINFO: u8 = 0xEE;
}

/// P1 and P2 of each operation.
pub mod pso {
    pub const VERIFY_SIGNATURE: u16 = 0x00A8;
    pub const VERIFY_CERTIFICATE: u16 = 0x00AE;
    pub const DECIPHER: u16 = 0x8086;
    pub const AGREE: u16 = 0x80A6;
    pub const ENCIPHER: u16 = 0x8680;
    pub const HASH: u16 = 0x90A0;
    pub const SIGN: u16 = 0x9E9A;
}

bitflags! {
    #[derive(Clone, Copy, Debug)]
    pub struct Traits: u16 {
        const DATA = 1 << 0;
        const NO_DATA = 1 << 1;
        const P3_IS_LE = 1 << 2;
        const NO_MESSAGING = 1 << 3;
        const CHAINS = 1 << 4;
        /// It runs even if the current DF is deactivated or terminated.
        const IN_ANY_DF = 1 << 5;
        /// It runs even on a terminated card.
        const FOR_EVER = 1 << 6;
        /// It warns of a page that needed a second attempt.
        const WRITES = 1 << 7;
        const SECRET_COMMAND = 1 << 8;
        const SECRET_RESPONSE = 1 << 9;
    }
}

const DATA: u16 = Traits::DATA.bits();
const BARE: u16 = Traits::NO_DATA.bits();
const OUT: u16 = BARE | Traits::P3_IS_LE.bits();
const PLAIN: u16 = Traits::NO_MESSAGING.bits();
const CHAINS: u16 = Traits::CHAINS.bits();
const ANY_DF: u16 = Traits::IN_ANY_DF.bits();
const FOR_EVER: u16 = ANY_DF | Traits::FOR_EVER.bits();
const WRITES: u16 = Traits::WRITES.bits();
const SECRET: u16 = Traits::SECRET_COMMAND.bits();
const REVEALS: u16 = Traits::SECRET_RESPONSE.bits();

const ISO: u8 = 0x00;

type Handler = fn(&mut Card<'_>, &Request<'_>) -> Outcome;

pub struct Instruction {
    class: u8,
    ins: u8,
    /// The bits of P1 and P2 that are fixed, and their value.
    parameters: (u16, u16),
    pub handler: Handler,
    pub traits: Traits,
}

const fn row(
    class: u8,
    ins: u8,
    parameters: (u16, u16),
    handler: Handler,
    traits: u16,
) -> Instruction {
    Instruction { class, ins, parameters, handler, traits: Traits::from_bits_retain(traits) }
}

const ANY: (u16, u16) = (0, 0);

const fn p1(value: u8) -> (u16, u16) {
    (0xFF00, (value as u16) << 8)
}

const fn just(value: u16) -> (u16, u16) {
    (0xFFFF, value)
}

use ins::{PERFORM_SECURITY_OPERATION as PSO, *};

#[rustfmt::skip]
const TABLE: &[Instruction] = &[
    row(ISO,  ACTIVATE_FILE,         just(0),          life_cycle::activate,        BARE | ANY_DF),
    row(ISO,  APPEND_RECORD,         (0xFF07, 0),      records::append,             DATA | WRITES | SECRET),
    row(ISO,  CHANGE_REFERENCE_DATA, (0xFE70, 0),      passwords::change,           DATA | SECRET),
    row(ISO,  CREATE_FILE,           just(0x0000),     files::create,               DATA | WRITES),
    row(ISO,  CREATE_FILE,           just(0x3800),     files::create,               DATA | WRITES),
    row(ISO,  DEACTIVATE_FILE,       just(0),          life_cycle::deactivate,      BARE | ANY_DF),
    row(ISO,  DELETE_FILE,           just(0x0000),     files::delete_current,       BARE | ANY_DF),
    row(ISO,  DELETE_FILE,           just(0x0100),     files::delete_child,         DATA),
    row(ISO,  DELETE_FILE,           just(0x0200),     files::delete_child,         DATA),
    row(ISO,  EXTERNAL_AUTHENTICATE, (0xFF60, 0),      authentication::external,    DATA),
    row(ISO,  GENERATE,              (0xFEFF, 0),      generation::generate,        BARE),
    row(ISO,  GENERATE,              just(0x0200),     generation::generate,        BARE),
    row(ISO,  GET_CHALLENGE,         just(0),          authentication::challenge,   OUT | PLAIN | ANY_DF),
    row(ISO,  GET_DATA,              just(0xDF20),     objects::production_data,    OUT | PLAIN | FOR_EVER),
    row(ISO,  GET_DATA,              ANY,              objects::get,                OUT),
    row(0xA0, GET_DATA,              just(0x9F6C),     objects::version,            OUT | PLAIN | ANY_DF),
    row(0xB0, GET_KEYINFO,           (0x6000, 0),      objects::key_versions,       OUT),
    row(ISO,  GET_RESPONSE,          just(0),          nothing_waits,               OUT | PLAIN | ANY_DF),
    row(ISO,  INTERNAL_AUTHENTICATE, (0xFF60, 0),      authentication::internal,    DATA),
    row(ISO,  MANAGE_CHANNEL,        (0xFFFC, 0x0000), channels::open,              OUT | ANY_DF),
    row(ISO,  MANAGE_CHANNEL,        (0xFFFC, 0x8000), channels::close,             BARE | ANY_DF),
    row(ISO,  MANAGE_SECURITY_ENVIRONMENT, p1(0xF3),   environment::restore,        BARE | PLAIN),
    row(ISO,  MANAGE_SECURITY_ENVIRONMENT, (0x0F00, 0x0100), environment::set,      DATA),
    row(ISO,  PSO,  just(pso::AGREE),                  ciphers::agree,              DATA),
    row(ISO,  PSO,  just(pso::DECIPHER),               ciphers::decipher,           DATA | CHAINS | REVEALS),
    row(ISO,  PSO,  just(pso::ENCIPHER),               ciphers::encipher,           DATA | SECRET),
    row(ISO,  PSO,  just(pso::HASH),                   hashing::hash,               DATA | CHAINS | REVEALS),
    row(ISO,  PSO,  just(pso::SIGN),                   signatures::compute,         0),
    row(ISO,  PSO,  just(pso::VERIFY_CERTIFICATE),     certificates::verify,        DATA | CHAINS),
    row(ISO,  PSO,  just(pso::VERIFY_SIGNATURE),       signatures::verify,          DATA),
    row(ISO,  PUT_DATA,              ANY,              objects::put,                DATA | WRITES),
    row(ISO,  READ_BINARY,           ANY,              binary::read,                OUT),
    row(ISO,  READ_RECORD,           (0x0007, 4),      records::read,               OUT),
    row(ISO,  RESET_RETRY_COUNTER,   (0x8C78, 0),      passwords::reset,            SECRET),
    row(ISO,  SEARCH_RECORD,         (0x0004, 4),      search::search,              DATA),
    row(ISO,  SELECT,                (0xFFF3, 0x0200), select::elementary,          DATA),
    row(ISO,  SELECT,                (0xF8F3, 0),      select::dedicated,           PLAIN | ANY_DF),
    row(ISO,  TERMINATE_CARD_USAGE,  just(0),          life_cycle::terminate_card,  BARE | ANY_DF),
    row(ISO,  TERMINATE_DF,          just(0),          life_cycle::terminate_df,    BARE | ANY_DF),
    row(ISO,  TERMINATE_EF,          just(0),          life_cycle::terminate_ef,    BARE),
    row(ISO,  UPDATE_BINARY,         ANY,              binary::update,              DATA | WRITES),
    row(ISO,  UPDATE_RECORD,         (0x0007, 4),      records::update,             DATA | WRITES | SECRET),
    row(ISO,  VERIFY,                (0xFF70, 0),      passwords::verify,           SECRET),
];

/// The row for `header`. The class's bits for chaining, messaging and channels do not count.
pub fn find(Header { cla, ins, p1, p2 }: Header) -> Result<&'static Instruction, Status> {
    let class = if cla & 0xE0 == ISO { ISO } else { cla & 0xF0 };
    ensure(TABLE.iter().any(|row| row.class == class) && cla & 0x0C != 0x04, WRONG_CLA)?;
    let first = TABLE.iter().position(|row| row.ins == ins).ok_or(WRONG_INS)?;
    let mut rows =
        TABLE[first..].iter().filter(|row| (row.class, row.ins) == (class, ins)).peekable();
    rows.peek().ok_or(WRONG_CLA)?;
    let parameters = u16::from_be_bytes([p1, p2]);
    rows.find(|row| parameters & row.parameters.0 == row.parameters.1).ok_or(WRONG_P1_P2)
}

/// Whether any form of the instruction `ins` has one of `traits`.
pub fn ever_has(ins: u8, traits: Traits) -> bool {
    TABLE.iter().any(|row| row.ins == ins && row.traits.intersects(traits))
}
