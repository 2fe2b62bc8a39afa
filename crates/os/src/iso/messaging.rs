//! Secure messaging and control reference templates (ISO 7816-4, 6).

use cardrig_crypto::des::Block;
use cardrig_crypto::padding;
use cardrig_wire::apdu::{Expected, Header};
use cardrig_wire::tlv::ber::Object;

/// The tags of secure messaging. One with its lowest bit set goes into the MAC.
#[allow(missing_docs)]
pub mod tag {
    pub const PLAIN: u16 = 0x80;
    pub const CRYPTOGRAM: u16 = 0x86;
    pub const MAC: u16 = 0x8E;
    pub const LE: u16 = 0x96;
    pub const STATUS: u16 = 0x99;
    pub const RESPONSE_DESCRIPTOR: u16 = 0xBA;
}

/// The tags of control reference templates, and of what they hold.
#[allow(missing_docs)]
pub mod crt {
    pub const AUTHENTICATION: u16 = 0xA4;
    pub const HASH: u16 = 0xAA;
    pub const CHECKSUM: u16 = 0xB4;
    pub const SIGNATURE: u16 = 0xB6;
    pub const CONFIDENTIALITY: u16 = 0xB8;

    pub const ALGORITHM_REFERENCE: u16 = 0x80;
    pub const KEY: u16 = 0x83;
    /// A private key, or one from which a session key is derived.
    pub const OTHER_KEY: u16 = 0x84;
    pub const INITIAL_VALUE: u16 = 0x87;
    pub const DERIVATION_DATA: u16 = 0x94;
    pub const USAGE: u16 = 0x95;
}

/// The bits of a usage qualifier (table 35).
pub mod usage {
    /// Verifying, enciphering, and external authentication.
    pub const CHECK: u8 = 0x80;
    /// Computing, deciphering, and internal authentication.
    pub const COMPUTE: u8 = 0x40;
    /// Secure messaging of a response.
    pub const RESPONSE: u8 = 0x20;
    /// Secure messaging of a command.
    pub const COMMAND: u8 = 0x10;
    /// Authentication of the user by a password.
    pub const USER: u8 = 0x08;
}

/// The first byte of a cryptogram whose plain text had `80 00 ..` added.
pub const ISO_PADDED: u8 = 0x01;

/// Whether a class byte announces secure messaging.
pub fn is_secured(cla: u8) -> bool {
    cla & 0x08 != 0
}

/// Whether it says that the header goes into the MAC.
pub fn covers_header(cla: u8) -> bool {
    cla & 0x0C == 0x0C
}

/// What a MAC is computed over: the header if it is covered, and each run of objects with odd
/// tags, each padded (6.2.3.1).
pub fn mac_input(header: Option<Header>, objects: &[Object<'_>]) -> Vec<u8> {
    let header = header.map(|Header { cla, ins, p1, p2 }| vec![cla, ins, p1, p2]);
    let runs = objects.split(|object| object.tag & 1 == 0).filter(|run| !run.is_empty());
    let runs = runs.map(|run| run.iter().flat_map(|object| object.raw).copied().collect());
    header.into_iter().chain(runs).flat_map(|bytes: Vec<u8>| padding::iso(&bytes)).collect()
}

/// What the value of an Le object asks for.
pub fn expected(value: &[u8]) -> Option<Expected> {
    match *value {
        [0] => Some(Expected::All(256)),
        [0, 0] => Some(Expected::All(65_536)),
        [count] => Some(Expected::Bytes(count.into())),
        [high, low] => Some(Expected::Bytes(u16::from_be_bytes([high, low]).into())),
        _ => None,
    }
}

/// The first send sequence counter: the low half of the card's challenge, then of the terminal's.
pub fn first_counter(card: Block, terminal: Block) -> u64 {
    u64::from_be_bytes(card) << 32 | u64::from_be_bytes(terminal) & 0xFFFF_FFFF
}
