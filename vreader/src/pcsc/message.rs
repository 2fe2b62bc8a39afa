//! The messages between libpcsclite and its server, in protocols 4:4 to 4:6.
//!
//! A request is its size, its command and a C structure of 32-bit fields in native byte order. The
//! reply is the same structure with the results filled in; its last field is the return code.

use cardrig_trace::Code;

use super::ReaderState;
use super::code::return_code;

pub const MAJOR: u32 = 4;
pub const MINORS: std::ops::RangeInclusive<u32> = 4..=6;
/// From this minor version on, the table of readers has no fixed size and is fetched apart.
pub const GROWING_TABLE: u32 = 6;
/// The size of the table before that.
pub const FIXED_READERS: usize = 16;

pub const NAME: usize = 128;
pub const ATTRIBUTE: usize = 264;
/// The longest command or response.
pub const BUFFER: usize = 4 + 3 + (1 << 16) + 3 + 2;
const ATR: usize = 33;

// A reader's entry in the table: its fields after the name and after the ATR, and its bytes.
const AFTER_NAME: usize = NAME / 4;
const AFTER_ATR: usize = AFTER_NAME + 3 + ATR.div_ceil(4);
pub const ENTRY: usize = 4 * (AFTER_ATR + 2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Establish,
    Release,
    Connect,
    Reconnect,
    Disconnect,
    Begin,
    End,
    Transmit,
    Control,
    Status,
    Cancel,
    GetAttribute,
    SetAttribute,
    Version,
    States,
    Wait,
    StopWaiting,
    ReaderEvents,
    TableSize,
    Table,
}

impl Command {
    /// The command with `number`, and the size of its structure.
    pub fn of(number: u32) -> Option<(Self, usize)> {
        Some(match number {
            0x01 => (Self::Establish, 12),
            0x02 => (Self::Release, 8),
            0x04 => (Self::Connect, 24 + NAME),
            0x05 => (Self::Reconnect, 24),
            0x06 => (Self::Disconnect, 12),
            0x07 => (Self::Begin, 8),
            0x08 => (Self::End, 12),
            0x09 => (Self::Transmit, 32),
            0x0A => (Self::Control, 24),
            0x0B => (Self::Status, 8),
            0x0D => (Self::Cancel, 8),
            0x0F => (Self::GetAttribute, 16 + ATTRIBUTE),
            0x10 => (Self::SetAttribute, 16 + ATTRIBUTE),
            0x11 => (Self::Version, 12),
            0x12 => (Self::States, 0),
            0x13 => (Self::Wait, 0),
            0x14 => (Self::StopWaiting, 0),
            0x15 => (Self::ReaderEvents, 0),
            0x16 => (Self::TableSize, 0),
            0x17 => (Self::Table, 0),
            _ => return None,
        })
    }

    /// The request with `fields`.
    pub fn request(self, fields: &[u32]) -> Vec<u8> {
        let number = (0..).find(|&own| Self::of(own).is_some_and(|(command, _)| command == self));
        let header = [4 * fields.len() as u32, number.unwrap_or(0)];
        header.iter().chain(fields).flat_map(|field| field.to_ne_bytes()).collect()
    }
}

/// A structure, as 32-bit fields. The arrays in it are whole numbers of them.
#[derive(Debug)]
pub struct Fields(pub Vec<u8>);

impl Fields {
    pub fn zeros(count: usize) -> Self {
        Self(vec![0; 4 * count])
    }

    /// `N` fields from number `first` on.
    pub fn get<const N: usize>(&self, first: usize) -> [u32; N] {
        std::array::from_fn(|index| u32::from_ne_bytes(self.0.as_chunks().0[first + index]))
    }

    pub fn set(&mut self, index: usize, value: u32) {
        self.set_bytes(index, &value.to_ne_bytes());
    }

    pub fn set_bytes(&mut self, index: usize, bytes: &[u8]) {
        self.0[4 * index..][..bytes.len()].copy_from_slice(bytes);
    }

    /// The C string of `room` bytes at field `index`.
    pub fn text(&self, index: usize, room: usize) -> &[u8] {
        self.0[4 * index..][..room].split(|&byte| byte == 0).next().unwrap_or_default()
    }

    /// The reply, with the return code for `result`.
    pub fn reply<T>(mut self, result: &Result<T, Code>) -> Vec<u8> {
        self.set(self.0.len() / 4 - 1, return_code(result));
        self.0
    }

    /// The reply to a call that returns data: its length goes into field `index`, and the data
    /// follows if the client has `room` for it.
    pub fn reply_with(mut self, index: usize, room: u32, result: Result<Vec<u8>, Code>) -> Vec<u8> {
        self.set(index, result.as_ref().map_or(0, |data| data.len() as u32));
        let result = result.and_then(|data| {
            if data.len() <= room as usize { Ok(data) } else { Err(Code::INSUFFICIENT_BUFFER) }
        });
        [self.reply(&result), result.unwrap_or_default()].concat()
    }
}

/// The table of readers, with `count` entries.
pub fn table(states: &[ReaderState], count: usize) -> Vec<u8> {
    let entry = |index: usize| {
        let mut entry = Fields::zeros(ENTRY / 4);
        let state = states.get(index).filter(|state| state.is_plugged());
        if let Some(ReaderState { name, events, state, sharing, atr, protocol, .. }) = state {
            let atr = &atr[..atr.len().min(ATR)];
            entry.set_bytes(0, &name.as_bytes()[..name.len().min(NAME - 1)]);
            entry.set(AFTER_NAME, (*events).into());
            entry.set(AFTER_NAME + 1, *state);
            entry.set(AFTER_NAME + 2, sharing.cast_unsigned());
            entry.set_bytes(AFTER_NAME + 3, atr);
            entry.set(AFTER_ATR, atr.len() as u32);
            entry.set(AFTER_ATR + 1, *protocol);
        }
        entry.0
    };
    (0..count).flat_map(entry).collect()
}

/// The ATR of the card in `reader`, by such a table.
pub fn atr_in(table: &[u8], reader: &str) -> Option<Vec<u8>> {
    let mut entries = table.as_chunks::<ENTRY>().0.iter().map(|entry| Fields(entry.into()));
    let entry = entries.find(|entry| entry.text(0, NAME) == reader.as_bytes())?;
    let length = (entry.get::<1>(AFTER_ATR)[0] as usize).min(ATR);
    (length > 0).then(|| entry.0[4 * (AFTER_NAME + 3)..][..length].into())
}
