//! Command and response APDUs (12.1).

use std::ops::Range;

use crate::Status;

/// The longest command: a header, an extended Lc, 65,535 bytes and an extended Le.
pub const MAX_COMMAND: usize = 4 + 3 + 65_535 + 2;
/// The longest response: 65,536 bytes and a status word.
pub const MAX_RESPONSE: usize = 65_536 + 2;

/// The four bytes that start every command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Header {
    pub cla: u8,
    pub ins: u8,
    pub p1: u8,
    pub p2: u8,
}

impl Header {
    /// The header at the start of `bytes`, if they are enough.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let &[cla, ins, p1, p2] = bytes.first_chunk()?;
        Some(Self { cla, ins, p1, p2 })
    }
}

/// What Le asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expected {
    /// There is no Le.
    Nothing,
    /// Le is zero: all that there is, up to this many bytes.
    All(usize),
    /// Le is this number.
    Bytes(usize),
}

impl Expected {
    fn from_field(value: usize, maximum: usize) -> Self {
        if value == 0 { Self::All(maximum) } else { Self::Bytes(value) }
    }

    /// Ne: the most bytes that the response may hold.
    pub fn limit(self) -> usize {
        match self {
            Self::Nothing => 0,
            Self::All(count) | Self::Bytes(count) => count,
        }
    }
}

/// The instructions of ISO 7816-4, -8 and -9.
#[allow(missing_docs)]
pub mod ins {
    pub const DEACTIVATE_FILE: u8 = 0x04;
    pub const ERASE_BINARY: u8 = 0x0E;
    pub const VERIFY: u8 = 0x20;
    pub const MANAGE_SECURITY_ENVIRONMENT: u8 = 0x22;
    pub const CHANGE_REFERENCE_DATA: u8 = 0x24;
    pub const DISABLE_VERIFICATION: u8 = 0x26;
    pub const ENABLE_VERIFICATION: u8 = 0x28;
    pub const PERFORM_SECURITY_OPERATION: u8 = 0x2A;
    pub const RESET_RETRY_COUNTER: u8 = 0x2C;
    pub const ACTIVATE_FILE: u8 = 0x44;
    pub const GENERATE: u8 = 0x46;
    pub const MANAGE_CHANNEL: u8 = 0x70;
    pub const EXTERNAL_AUTHENTICATE: u8 = 0x82;
    pub const GET_CHALLENGE: u8 = 0x84;
    pub const INTERNAL_AUTHENTICATE: u8 = 0x88;
    pub const SEARCH_RECORD: u8 = 0xA2;
    pub const SELECT: u8 = 0xA4;
    pub const READ_BINARY: u8 = 0xB0;
    pub const READ_RECORD: u8 = 0xB2;
    pub const GET_RESPONSE: u8 = 0xC0;
    pub const GET_DATA: u8 = 0xCA;
    pub const WRITE_BINARY: u8 = 0xD0;
    pub const WRITE_RECORD: u8 = 0xD2;
    pub const UPDATE_BINARY: u8 = 0xD6;
    pub const PUT_DATA: u8 = 0xDA;
    pub const UPDATE_RECORD: u8 = 0xDC;
    pub const CREATE_FILE: u8 = 0xE0;
    pub const APPEND_RECORD: u8 = 0xE2;
    pub const DELETE_FILE: u8 = 0xE4;
    pub const TERMINATE_DF: u8 = 0xE6;
    pub const TERMINATE_EF: u8 = 0xE8;
    pub const TERMINATE_CARD_USAGE: u8 = 0xFE;
}

/// A command APDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Command<'a> {
    /// CLA, INS, P1 and P2.
    pub header: Header,
    /// The data field.
    pub data: &'a [u8],
    /// The Le field.
    pub expected: Expected,
    /// Whether the lengths are in their extended form.
    pub extended: bool,
}

impl<'a> Command<'a> {
    /// `None` if the lengths fit none of the seven cases.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let header = Header::of(bytes)?;
        let short = |le: u8| Expected::from_field(le.into(), 256);
        let word = |high, low| usize::from(u16::from_be_bytes([high, low]));
        let long = |high, low| Expected::from_field(word(high, low), 65_536);
        let (data, expected, extended): (&[u8], _, _) = match bytes[4..] {
            [] => (&[], Expected::Nothing, false),
            [le] => (&[], short(le), false),
            [0, high, low] => (&[], long(high, low), true),
            [0, high, low, ref rest @ ..] => match rest.split_at_checked(word(high, low))? {
                ([], _) => return None,
                (data, []) => (data, Expected::Nothing, true),
                (data, &[high, low]) => (data, long(high, low), true),
                _ => return None,
            },
            [lc, ref rest @ ..] => match rest.split_at_checked(lc.into())? {
                ([], _) => return None,
                (data, []) => (data, Expected::Nothing, false),
                (data, &[le]) => (data, short(le), false),
                _ => return None,
            },
        };
        Some(Self { header, data, expected, extended })
    }

    /// Where the data field lies in `bytes`. If they are malformed: all that follows P3.
    pub fn data_range(bytes: &[u8]) -> Range<usize> {
        match Command::parse(bytes) {
            Some(command) if command.data.is_empty() => 0..0,
            Some(command) => {
                let start = if command.extended { 7 } else { 5 };
                start..start + command.data.len()
            }
            None => bytes.len().min(5)..bytes.len(),
        }
    }
}

/// A response APDU.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Response {
    /// The data field.
    pub data: Vec<u8>,
    /// The trailer.
    pub status: Status,
}

impl Response {
    /// Success, with `data`.
    pub fn ok(data: impl Into<Vec<u8>>) -> Self {
        Self { data: data.into(), status: Status::OK }
    }

    /// `None` if there is no status word.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (data, &status) = bytes.split_last_chunk()?;
        Some(Self { data: data.into(), status: Status(u16::from_be_bytes(status)) })
    }

    /// The data, then the status word.
    pub fn emit(mut self) -> Vec<u8> {
        self.data.extend(self.status.bytes());
        self.data
    }
}

impl From<Status> for Response {
    fn from(status: Status) -> Self {
        Self { data: Vec::new(), status }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hex::decode;

    fn body(hex: &str) -> Option<(usize, Expected, bool)> {
        let bytes = decode(&format!("00B00000 {hex}")).unwrap();
        Command::parse(&bytes).map(|c| (c.data.len(), c.expected, c.extended))
    }

    #[test]
    fn tells_the_seven_cases_apart() {
        assert_eq!(body(""), Some((0, Expected::Nothing, false)));
        assert_eq!(body("00"), Some((0, Expected::All(256), false)));
        assert_eq!(body("02 AABB"), Some((2, Expected::Nothing, false)));
        assert_eq!(body("01 AA 10"), Some((1, Expected::Bytes(16), false)));
        assert_eq!(body("000000"), Some((0, Expected::All(65_536), true)));
        assert_eq!(body("000001 AA"), Some((1, Expected::Nothing, true)));
        assert_eq!(body("000001 AA 0101"), Some((1, Expected::Bytes(257), true)));
    }

    #[test]
    fn refuses_lengths_that_do_not_add_up() {
        for wrong in ["02 AA", "01 AA 00 00", "00 00", "000000 0000", "000001 AA 00"] {
            assert_eq!(body(wrong), None, "{wrong}");
        }
        assert_eq!(Command::parse(&[0, 0xB0, 0]), None);
    }
}
