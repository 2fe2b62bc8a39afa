//! A trace or a log in a file.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use cardrig_emulator::Error;
use cardrig_trace::session::{Step, steps};
use cardrig_trace::{Event, Record, Records, TraceError, import};

use crate::likeness;

/// The records from which a card is recognised.
const FIRST: usize = 200;

/// A trace or a log that is being read. What cannot be read is logged as a warning.
pub struct Log {
    /// Its name in messages.
    pub name: String,
    /// Its records, which a log's are not masked.
    pub records: Box<dyn Records>,
}

impl Log {
    /// Opens `path`, or standard input for `-`, perhaps as a log of a given `format`.
    pub fn open(path: &Path, format: Option<&str>) -> Result<Self, Error> {
        let (name, input): (String, Box<dyn Read>) = match path.to_str() {
            Some("-") => ("standard input".into(), Box::new(io::stdin())),
            _ => {
                let file = File::open(path).map_err(|error| Error::new(path.display(), error))?;
                (path.display().to_string(), Box::new(file))
            }
        };
        let place = name.clone();
        let warn = move |line, cause: &str| tracing::warn!("{place}:{line}: {cause}");
        let records = import::read(input, format, warn).and_then(named);
        Ok(Self { records: records.map_err(|error| Self::error(&name, error))?, name })
    }

    /// `error`, in the log called `name`.
    pub fn error(name: &str, error: TraceError) -> Error {
        match error {
            TraceError::Line { line, cause } => Error::new(format!("{name}:{line}"), cause),
            error => Error::new(name, error),
        }
    }

    /// The steps of one slot.
    pub fn steps(self, slot: usize) -> impl Iterator<Item = Result<Step, Error>> {
        let (name, mut has_others) = (self.name.clone(), false);
        let records = self.records.inspect(move |record| {
            if record.as_ref().is_ok_and(|own| own.slot > slot) && slot == 0 && !has_others {
                tracing::warn!("{name}: only its first reader is taken; --slot chooses another");
                has_others = true;
            }
        });
        steps(records, slot).map(move |step| step.map_err(|error| Self::error(&self.name, error)))
    }
}

/// Gives what a host saw the names of the OS that the card seems to have.
fn named(mut records: Box<dyn Records>) -> Result<Box<dyn Records>, TraceError> {
    let first: Vec<Record> = records.by_ref().take(FIRST).collect::<Result<_, _>>()?;
    let mut cards = HashMap::new();
    for record in &first {
        if matches!(&record.event, Event::Start(start) if start.imported && start.os.is_empty()) {
            let steps: Vec<_> =
                steps(first.iter().cloned().map(Ok), record.slot).flatten().collect();
            cards.extend(likeness(&steps).map(|card| (record.slot, card)));
        }
    }
    let mut name = move |mut record: Record| {
        match (&mut record.event, cards.get(&record.slot)) {
            (Event::Start(start), Some(card)) => start.os.clone_from(&card.os),
            (Event::Command { bytes, name }, Some(card)) => {
                *name = card.glossary.command(&bytes.filled())
            }
            (Event::Response { bytes, status }, Some(card)) => {
                *status = card.glossary.status(&bytes.filled()).into();
            }
            _ => {}
        }
        record
    };
    Ok(Box::new(first.into_iter().map(Ok).chain(records).map(move |record| record.map(&mut name))))
}
