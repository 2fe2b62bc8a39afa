//! The side that asks.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use cardrig_emulator::Error;
use serde::de::DeserializeOwned;

use super::{Action, Request};

/// A connection to a running rig.
#[derive(Debug)]
pub struct Remote {
    path: PathBuf,
    stream: BufReader<UnixStream>,
}

impl Remote {
    /// Connects to the rig whose socket is at `path`.
    pub fn connect(path: &Path) -> Result<Self, Error> {
        let stream = UnixStream::connect(path)
            .map_err(|error| Error::new(path.display(), format!("no rig is here: {error}")))?;
        Ok(Self { path: path.into(), stream: BufReader::new(stream) })
    }

    /// Has `action` done with reader `slot`, and waits until clients can see that.
    pub fn call<T: DeserializeOwned>(&mut self, slot: usize, action: Action) -> Result<T, Error> {
        self.ask(slot, action)?;
        self.answer()?.map_err(|cause| Error::new(format!("slot {slot}"), cause))
    }

    /// The first half of a call.
    pub fn ask(&mut self, slot: usize, action: Action) -> Result<(), Error> {
        let send = |stream: &mut UnixStream| {
            stream
                .write_all(&[serde_json::to_vec(&Request { slot, action })?, vec![b'\n']].concat())
        };
        send(self.stream.get_mut()).map_err(|error| self.broken(error))
    }

    /// The second half: the rig's answer, or its refusal.
    pub fn answer<T: DeserializeOwned>(&mut self) -> Result<Result<T, String>, Error> {
        let mut line = Vec::new();
        self.stream.read_until(b'\n', &mut line).map_err(|error| self.broken(error))?;
        serde_json::from_slice(&line).map_err(|error| self.broken(error.into()))
    }

    fn broken(&self, error: io::Error) -> Error {
        Error::new(
            self.path.display(),
            format!("this is no rig, or it has ended: {}", error.kind()),
        )
    }
}

/// It can be read once an answer has come.
impl AsFd for Remote {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.get_ref().as_fd()
    }
}
