//! A rig that serves on a thread of its own.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::{self, JoinHandle};

use cardrig_emulator::{Card, Error};
use tokio::sync::oneshot;

use crate::control::{Action, Remote, Status};
use crate::pcsc::{self, Server};
use crate::{Options, Rig};

/// Readers on a private socket, until this is dropped.
#[derive(Debug)]
pub struct Background {
    socket: PathBuf,
    running: Option<(oneshot::Sender<()>, JoinHandle<bool>)>,
}

impl Background {
    /// One reader for each of `cards`. Clients can connect at once.
    pub fn start(cards: Vec<Card>, options: &Options) -> Result<Self, Error> {
        let failed = |error| Error::new("the operating system", error);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let (runtime, rig) = (runtime.map_err(failed)?, Rig::new(cards, options)?);
        let server = {
            let _inside = runtime.enter();
            Server::private()?
        };
        let (socket, (stop, stopped)) = (server.path().to_owned(), oneshot::channel());
        let serve = async move {
            tokio::select! {
                never = server.serve(&rig) => never,
                _ = stopped => rig.finish().await,
            }
        };
        let thread = thread::Builder::new().spawn(move || runtime.block_on(serve));
        Ok(Self { socket, running: Some((stop, thread.map_err(failed)?)) })
    }

    /// Where it listens.
    pub fn socket(&self) -> &Path {
        &self.socket
    }

    /// Has `command` find these readers, and no others.
    pub fn offer_to(&self, command: &mut Command) {
        pcsc::offer(&self.socket, command);
    }

    /// Steers a reader.
    pub fn steer(&self, slot: usize, action: Action) -> Result<(), Error> {
        Remote::connect(&self.socket)?.call(slot, action)
    }

    /// How each reader stands.
    pub fn status(&self) -> Result<Vec<Status>, Error> {
        Remote::connect(&self.socket)?.call(0, Action::Status)
    }

    /// Ends it. False if an image or a trace could not be written at some time.
    pub fn finish(&mut self) -> bool {
        self.running.take().is_none_or(|(stop, thread)| {
            drop(stop);
            thread.join().unwrap_or(false)
        })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.finish();
    }
}
