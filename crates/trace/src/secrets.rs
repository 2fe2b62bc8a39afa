//! Which bytes may be PINs, keys or plain text, where the card's OS is not known.

use std::collections::HashSet;

use cardrig_wire::apdu::{Command, Header, ins};

use crate::{Bytes, Event, Record};

/// What stands for a PIN command of which a log tells only the result.
pub const HIDDEN_PIN: [Option<u8>; 4] = [Some(0), Some(ins::VERIFY), None, None];

/// Whether the data of a command with `header` may be secret.
pub fn in_command(Header { cla, ins, p1, p2 }: Header) -> bool {
    match ins {
        // PINs; ENVELOPE, which may wrap one; keys; and records, in which some cards keep both.
        0x20 | 0x21 | 0x24 | 0x26 | 0x28 | 0x2C | 0xC2 | 0xD8 | 0xDA | 0xDB => true,
        0xD2 | 0xDC | 0xE2 => true,
        // The plain text to encipher.
        0x2A => matches!((p1, p2), (0x82 | 0x84 | 0x86, 0x80)),
        // The first keys, WRITE KEY and CRYPT of CardOS and STARCOS S.
        0x02 | 0x08 | 0x10 | 0x12 | 0xF4 | 0xF8 => cla & 0x80 != 0,
        0xE0 => cla & 0x80 != 0 && p1 == 0,
        _ => false,
    }
}

/// Whether the data of its response may: that of DECIPHER, GENERAL AUTHENTICATE and CRYPT.
pub fn in_response(Header { ins, p1, .. }: Header) -> bool {
    matches!((ins, p1), (0x2A, 0x80) | (0x87 | 0xF8, _))
}

/// `command` without its secret.
pub fn masked_command(command: &Bytes) -> Bytes {
    let (filled, mut masked) = (command.filled(), command.clone());
    if Header::of(&filled).is_some_and(in_command) {
        masked.mask(Command::data_range(&filled));
    }
    masked
}

/// Masks the records of a log, which it must see in their order. An emulated card masks its own.
#[derive(Debug, Default)]
pub struct Mask {
    imported: HashSet<usize>,
    /// The slots whose next response is secret.
    secret: HashSet<usize>,
}

impl Mask {
    /// Masks the APDU in `record`.
    pub fn apply(&mut self, record: &mut Record) {
        match &mut record.event {
            Event::Start(start) if start.imported => {
                start.masked = true;
                self.imported.insert(record.slot);
            }
            _ if !self.imported.contains(&record.slot) => {}
            Event::Command { bytes, .. } => {
                match Header::of(&bytes.filled()) {
                    Some(header) if header.ins == ins::GET_RESPONSE => {}
                    Some(header) if in_response(header) => _ = self.secret.insert(record.slot),
                    _ => _ = self.secret.remove(&record.slot),
                }
                *bytes = masked_command(bytes);
            }
            Event::Response { bytes, .. } if self.secret.contains(&record.slot) => {
                bytes.mask(0..bytes.0.len().saturating_sub(2));
            }
            _ => {}
        }
    }
}
