//! The file to which readers write their events.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use cardrig_emulator::Error;
use cardrig_trace::Record;

/// A trace that is being written. Its clones write to the same file.
#[derive(Clone, Debug)]
pub struct Tracer {
    name: String,
    file: Arc<Mutex<BufWriter<File>>>,
    pub(crate) masked: bool,
}

impl Tracer {
    /// Fails if there is a file at `path` that is not a trace.
    pub fn check_replaceable(path: &Path) -> Result<(), Error> {
        let is_trace = |file| {
            cardrig_trace::read(io::BufReader::new(file)).next().is_none_or(|first| first.is_ok())
        };
        match path.is_file() && !File::open(path).is_ok_and(is_trace) {
            true => Err(Error::new(
                path.display(),
                "the file exists and is not a trace, so it is left alone",
            )),
            false => Ok(()),
        }
    }

    /// Starts a trace at `path`, with PINs and keys `masked` or not. An earlier trace is replaced,
    /// and any other file is refused.
    pub fn create(path: &Path, masked: bool) -> Result<Self, Error> {
        Self::check_replaceable(path)?;
        let name = path.display().to_string();
        // Even a masked trace holds what was read from the card.
        let file =
            OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
        let file = file.map_err(|error| Error::new(&name, error))?;
        Ok(Self { name, file: Arc::new(Mutex::new(BufWriter::new(file))), masked })
    }

    /// Writes through to the file, so that a trace is whole up to the last answer given.
    pub(crate) fn write(&self, mut records: impl Iterator<Item = Record>) -> Result<(), Error> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let written = records.try_for_each(|record| cardrig_trace::write(&mut *file, &record));
        written
            .and_then(|()| file.flush())
            .map_err(|error| Error::new(&self.name, format!("the trace ends here: {error}")))
    }
}
