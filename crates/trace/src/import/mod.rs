//! Other programs' logs and captures, as records.
//!
//! A parser for each format turns lines or packets into [`Entry`]s. The [`Scribe`] pairs commands
//! with their responses, and gives them a slot and a time.

mod capture;
mod scribe;
mod text;

use std::io::{BufRead, BufReader, Cursor, Read};
use std::time::Duration;

use cardrig_wire::Protocol;
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Bytes, Code, Records, TraceError};
pub use scribe::{Finding, Scribe};
pub use text::formats;

/// What a log tells.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Fact {
    Reset,
    Atr(Vec<u8>),
    Protocol(Protocol),
    Command(Bytes),
    Response(Bytes),
    Failure(Code),
    /// A command or a response that cannot be read, and why.
    Unreadable(String),
    /// Lines are missing here.
    Gap,
    /// Anything else that the user should hear of.
    Remark(String),
}

/// Where a fact stands, and when and to whom it happened.
#[derive(Clone, Debug, Default)]
pub struct Place {
    /// The line or the packet.
    pub line: usize,
    /// From any fixed moment on.
    pub time: Option<Duration>,
    /// The process or thread, which has one command under way at most.
    pub caller: String,
    /// The reader's name.
    pub reader: Option<String>,
}

/// A fact in its place.
pub type Entry = (Place, Fact);

/// A log or a capture that is being read.
trait Source {
    /// Adds the entries of some more input. False at its end.
    fn read(&mut self, entries: &mut Vec<Entry>) -> Result<bool, TraceError>;

    /// The format's name, which is known before the first entry.
    fn format(&self) -> &'static str;
}

/// The records in a trace, a log or a capture, whichever `input` is; or in a log of one of the
/// [`formats`]. Those of a log are not masked. `warn` is told the line and the cause of all that
/// cannot be read.
pub fn read<'a>(
    mut input: impl Read + 'a,
    format: Option<&str>,
    warn: impl FnMut(usize, &str) + 'a,
) -> Result<Box<dyn Records + 'a>, TraceError> {
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    let input = Cursor::new(start.clone()).chain(input);
    let encoding = match start[..] {
        [0x1F, 0x8B, ..]
        | [b'P', b'K', 3, 4]
        | [0xFD, b'7', b'z', b'X']
        | [0x28, 0xB5, 0x2F, 0xFD] => {
            return Err(TraceError::Unknown("it is compressed: unpack it first".into()));
        }
        _ if capture::is_capture(&start) => {
            return Ok(Box::new(records(capture::Capture::new(input, &start)?, warn)));
        }
        // A byte order mark overrides these guesses.
        [0, 1..=0x7F, ..] => Some(UTF_16BE),
        [1..=0x7F, 0, ..] => Some(UTF_16LE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    let decoder = decoder.encoding(encoding).utf8_passthru(true).strip_bom(true).bom_override(true);
    let (mut text, mut start) = (decoder.build(input), Vec::new());
    text.by_ref().take(256).read_to_end(&mut start)?;
    let is_trace = start.trim_ascii_start().starts_with(b"{\"");
    let text: Box<dyn BufRead> = Box::new(BufReader::new(Cursor::new(start).chain(text)));
    Ok(match is_trace && format.is_none() {
        true => Box::new(crate::read(text)),
        false => Box::new(records(text::Log::new(text, format), warn)),
    })
}

fn records(mut source: impl Source, mut warn: impl FnMut(usize, &str)) -> impl Records {
    let (mut scribe, mut entries, mut has_more) = (None::<Scribe>, Vec::new(), true);
    std::iter::from_fn(move || {
        loop {
            match scribe.as_mut().and_then(Scribe::take) {
                Some(Finding::Record(record)) => return Some(Ok(record)),
                Some(Finding::Problem(line, cause)) => warn(line, &cause),
                None if !has_more => return None,
                None => {
                    let read = source.read(&mut entries);
                    has_more = matches!(read, Ok(true));
                    if let Err(error) = read {
                        return Some(Err(error));
                    }
                    for entry in entries.drain(..) {
                        scribe.get_or_insert_with(|| Scribe::new(source.format())).note(entry);
                    }
                    scribe.iter_mut().filter(|_| !has_more).for_each(Scribe::finish);
                }
            }
        }
    })
}
