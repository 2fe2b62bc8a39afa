//! The reader's answers to CCID messages (USB CCID 1.1, chapter 6).

use cardrig_wire::{Checksum, LinkError, Protocol, Rate};

use super::frame::HEADER;
use crate::{Reader, ReaderError};

const SET_PARAMETERS: u8 = 0x61;
const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;
const GET_SLOT_STATUS: u8 = 0x65;
const ESCAPE: u8 = 0x6B;
const TRANSFER: u8 = 0x6F;

const DATA_BLOCK: u8 = 0x80;
const SLOT_STATUS: u8 = 0x81;
const PARAMETERS: u8 = 0x82;
const ESCAPE_REPLY: u8 = 0x83;

const FAILED: u8 = 0x40;

/// The error register. Small numbers are the offset of a bad field.
#[derive(Clone, Copy)]
enum Failure {
    NotSupported = 0x00,
    BadSlot = 0x05,
    BadProtocol = 0x07,
    BadRate = 0x0A,
    ProcedureByte = 0xF4,
    BadAtr = 0xF8,
    Hardware = 0xFB,
    Parity = 0xFD,
    Mute = 0xFE,
}

impl From<ReaderError> for Failure {
    fn from(error: ReaderError) -> Self {
        tracing::info!("{error}");
        match error {
            ReaderError::NoCard | ReaderError::Link(LinkError::Mute | LinkError::Inactive) => {
                Self::Mute
            }
            ReaderError::Link(LinkError::Parity) => Self::Parity,
            ReaderError::Link(LinkError::Atr(_)) => Self::BadAtr,
            ReaderError::Link(LinkError::ProcedureByte(_)) => Self::ProcedureByte,
            _ => Self::Hardware,
        }
    }
}

/// The reply to `message`, which has a whole header.
pub fn answer(reader: &mut Reader, message: &[u8]) -> Vec<u8> {
    let (kind, slot, sequence, first, data) =
        (message[0], message[5], message[6], message[7], &message[HEADER..]);
    let (reply, result) = match kind {
        _ if slot != 0 => (SLOT_STATUS, Err(Failure::BadSlot)),
        GET_SLOT_STATUS => (SLOT_STATUS, Ok(Vec::new())),
        POWER_OFF => {
            reader.power_down();
            (SLOT_STATUS, Ok(Vec::new()))
        }
        POWER_ON => (DATA_BLOCK, power_on(reader)),
        TRANSFER => (DATA_BLOCK, transfer(reader, data, first)),
        SET_PARAMETERS => (PARAMETERS, set_parameters(reader, first, data).map(|()| data.to_vec())),
        // The driver asks for the firmware's name, and sets modes that mean nothing here.
        ESCAPE => (ESCAPE_REPLY, Ok(if data == [0x02] { b"cardrig".to_vec() } else { Vec::new() })),
        _ => (SLOT_STATUS, Err(Failure::NotSupported)),
    };
    let card = match (reader.card(), reader.atr()) {
        (None, _) => 2,
        (_, None) => 1,
        _ => 0,
    };
    let (status, error) =
        result.as_ref().map_or_else(|&failure| (card | FAILED, failure as u8), |_| (card, 0));
    let (data, last) = (result.unwrap_or_default(), if reply == PARAMETERS { first } else { 0 });
    [
        &[reply],
        &(data.len() as u32).to_le_bytes()[..],
        &[slot, sequence, status, error, last],
        &data,
    ]
    .concat()
}

fn power_on(reader: &mut Reader) -> Result<Vec<u8>, Failure> {
    reader.reset()?;
    Ok(reader.atr().unwrap_or_default().to_vec())
}

/// A PPS request, a T=0 command or a T=1 block, for which the host waits `extension` times BWT.
fn transfer(reader: &mut Reader, data: &[u8], extension: u8) -> Result<Vec<u8>, Failure> {
    Ok(match reader.parameters().protocol {
        None => reader.operate(|end, line| end.exchange_pps(line, data)),
        Some(Protocol::T0) => reader.transmit(data),
        Some(_) => reader.operate(|end, line| end.exchange_block(line, data, extension.max(1))),
    }?)
}

fn set_parameters(reader: &mut Reader, protocol: u8, data: &[u8]) -> Result<(), Failure> {
    let mut link = *reader.parameters();
    link.protocol = Protocol::from_number(protocol);
    match (link.protocol, data) {
        (Some(Protocol::T0), &[_, _, _, wi, _]) => link.wi = wi.max(1),
        (Some(Protocol::T1), &[_, checksum, _, waits, _, ifsc, _]) => {
            link.checksum = if checksum & 1 == 1 { Checksum::Crc } else { Checksum::Lrc };
            (link.bwi, link.cwi, link.ifsc) = (waits >> 4, waits & 0x0F, ifsc);
        }
        _ => return Err(Failure::BadProtocol),
    }
    (link.rate, link.extra_guard) = (Rate::from_code(data[0]).ok_or(Failure::BadRate)?, data[2]);
    reader.operate(|end, _| {
        end.configure(link);
        Ok(Vec::new())
    })?;
    Ok(())
}
