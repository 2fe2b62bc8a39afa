//! What many logs write in the same way.

use std::time::Duration;

use cardrig_wire::apdu::MAX_COMMAND;

use crate::import::{Entry, Fact, Place};
use crate::{Bytes, Code};

/// The bytes in a row of a dump.
pub const ROW: usize = 16;

/// Two hex digits, or what people put in their place.
fn byte(pair: &[u8]) -> Option<Option<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    match *pair {
        [b'X', b'X'] | [b'x', b'x'] | [b'*', b'*'] | [b'?', b'?'] => Some(None),
        [high, low] => Some(Some((digit(high)? << 4 | digit(low)?) as u8)),
        _ => None,
    }
}

/// Text that is all hex, in groups of whole bytes.
pub fn hex(text: &str) -> Option<Bytes> {
    let groups = text.split([' ', ':']).flat_map(|group| group.as_bytes().chunks(2));
    groups.map(byte).collect::<Option<_>>().map(Bytes)
}

/// The same for what should be an APDU.
pub fn apdu(text: &str, fact: fn(Bytes) -> Fact) -> Fact {
    hex(text)
        .map_or_else(|| Fact::Unreadable("this APDU is not all hex, and is left out".into()), fact)
}

/// The single bytes with which `text` starts, `most` of them at most, and what follows them.
pub fn row(mut text: &str, most: usize) -> (Bytes, &str) {
    let mut bytes = Bytes::default();
    while bytes.0.len() < most {
        let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
        let Some(byte) = byte(word.as_bytes()) else { break };
        bytes.0.push(byte);
        text = rest.trim_start();
    }
    (bytes, text)
}

/// Whether `text` is a row of a dump, whose last column may hold anything.
pub fn is_row(text: &str) -> bool {
    row(text, 3).0.0.len() == 3
}

/// Adds the `rest` of a line that was wrapped. False if no APDU is that long.
pub fn extend(bytes: &mut Bytes, rest: Bytes) -> bool {
    let fits = bytes.0.len() + rest.0.len() <= MAX_COMMAND;
    bytes.0.extend(rest.0.into_iter().filter(|_| fits));
    fits
}

/// An APDU of a declared length, whose rows follow.
pub struct Dump {
    pub place: Place,
    bytes: Bytes,
    length: usize,
    is_command: bool,
}

impl Dump {
    pub fn new(place: Place, length: usize, is_command: bool) -> Self {
        Self { place, bytes: Bytes::default(), length, is_command }
    }

    pub fn is_whole(&self) -> bool {
        self.bytes.0.len() == self.length
    }

    /// Takes a line, which may be prose. False if it is a row that lacks bytes.
    pub fn take(&mut self, text: &str) -> bool {
        let wanted = ROW.min(self.length - self.bytes.0.len());
        let (bytes, column) = row(text, wanted);
        match bytes.0.len() {
            // Some words are hex too, but a row goes on with one character for each byte.
            1 | 2 if column.len() > 2 * ROW || wanted < 3 && column.len() > 2 * wanted => true,
            count if count == wanted => extend(&mut self.bytes, bytes),
            count => count < 3,
        }
    }

    pub fn entry(self) -> Entry {
        let (found, length) = (self.bytes.0.len(), self.length);
        let fact = match self.is_command {
            true if found == length => Fact::Command(self.bytes),
            false if found == length => Fact::Response(self.bytes),
            _ => Fact::Unreadable(format!(
                "this APDU is left out: of its {length} bytes, only the first {found} can be read"
            )),
        };
        (self.place, fact)
    }
}

/// Seconds with a fraction.
pub fn seconds(text: &str) -> Option<Duration> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let nanos = format!("{fraction:0<9.9}").parse().ok()?;
    Some(Duration::new(whole.parse::<u32>().ok()?.into(), nanos))
}

/// `HH:MM:SS`, perhaps with a fraction.
pub fn time_of_day(text: &str) -> Option<Duration> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, rest) = rest.split_once(':')?;
    let minutes =
        60 * u64::from(hours.parse::<u8>().ok()?) + u64::from(minutes.parse::<u8>().ok()?);
    Some(Duration::from_secs(60 * minutes) + seconds(rest)?)
}

/// The PC/SC code that `text` names somewhere.
pub fn code(text: &str) -> Option<Code> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter_map(|word| word.parse().ok()).find(|code: &Code| code.0 >> 16 == 0x8010)
}

/// What stands between `start` and the next `end`.
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}
