//! Traces as streams of lines.

use std::io::{self, BufRead, Read, Write};

use crate::{Event, FORMAT, Record, Start};

/// Room for the longest APDU in hex, several times over.
pub(crate) const LONGEST_LINE: u64 = 1 << 20;

/// Why a trace cannot be read or exported.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum TraceError {
    #[error("line {line}: {cause}")]
    Line { line: usize, cause: String },
    #[error("{0}")]
    Unknown(String),
    #[error("it was seen from the host, and has no lines to draw")]
    Imported,
    #[error("it has no events for slot {0}")]
    NoSlot(usize),
    #[error("its card is contactless, and has no lines to draw")]
    Contactless,
    #[error("{0}")]
    Io(#[from] io::Error),
}

/// The records of a trace or a log, one by one.
pub trait Records: Iterator<Item = Result<Record, TraceError>> {}

impl<T: Iterator<Item = Result<Record, TraceError>>> Records for T {}

/// Writes one record.
pub fn write(output: &mut impl Write, record: &Record) -> io::Result<()> {
    serde_json::to_writer(&mut *output, record)?;
    output.write_all(b"\n")
}

/// The records in `input`, one by one.
pub fn read(mut input: impl BufRead) -> impl Records {
    let (mut line, mut started, mut bytes) = (0, false, Vec::new());
    std::iter::from_fn(move || {
        loop {
            bytes.clear();
            line += 1;
            match input.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes) {
                Ok(0) => return None,
                Ok(_) if bytes.trim_ascii().is_empty() => continue,
                Ok(_) => {}
                Err(error) => return Some(Err(error.into())),
            }
            let record =
                parse(bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes), started);
            started = true;
            let record = record.map(|record| Record { line, ..record });
            return Some(record.map_err(|cause| TraceError::Line { line, cause }));
        }
    })
}

fn parse(line: &[u8], started: bool) -> Result<Record, String> {
    let record: Record = serde_json::from_slice(line).map_err(|error| {
        let text = error.to_string();
        let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
        match (started, error.is_eof()) {
            _ if line.len() as u64 >= LONGEST_LINE => "a line has 1 MiB at most".to_owned(),
            (_, true) => "the line is cut short".to_owned(),
            (true, _) => format!("{cause}, at column {}", error.column()),
            (false, _) => format!("this is not a cardrig trace in UTF-8 ({cause})"),
        }
    })?;
    match record.event {
        Event::Start(Start { format, .. }) if format > FORMAT => {
            Err(format!("the trace has format {format}, and this cardrig reads up to {FORMAT}"))
        }
        Event::Start(_) => Ok(record),
        _ if started => Ok(record),
        _ => Err("a trace begins with the event \"start\"".to_owned()),
    }
}
