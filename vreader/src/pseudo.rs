//! The commands that a contactless reader answers itself (PC/SC part 3, 3.2.2).

use cardrig_wire::apdu::{Command, Expected, Header, Response};
use cardrig_wire::{ReaderEnd, Status};

const CLASS: u8 = 0xFF;
const GET_DATA: u8 = 0xCA;

const END_REACHED: Status = Status(0x6282);
const WRONG_LENGTH: Status = Status(0x6700);
const UNSUPPORTED: Status = Status(0x6A81);

/// `None` for a command that is the card's.
pub fn answer(end: &ReaderEnd, command: &[u8]) -> Option<Response> {
    let uid = end.uid().filter(|_| command.first() == Some(&CLASS))?;
    let Some(command) = Command::parse(command) else { return Some(WRONG_LENGTH.into()) };
    let mut data = match command.header {
        Header { ins: GET_DATA, p1: 0, p2: 0, .. } => uid.to_vec(),
        Header { ins: GET_DATA, p1: 1, p2: 0, .. } => end.atr()?.historical().to_vec(),
        _ => return Some(UNSUPPORTED.into()),
    };
    Some(match command.expected {
        Expected::Bytes(count) if count < data.len() => Status(0x6C00 | data.len() as u16).into(),
        Expected::Bytes(count) if count > data.len() => {
            data.resize(count, 0);
            Response { data, status: END_REACHED }
        }
        _ => Response::ok(data),
    })
}
