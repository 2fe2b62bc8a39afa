//! The user's command, whose streams, signals and exit status pass through.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::process::{ExitCode, ExitStatus};

use cardrig_emulator::Error;
use cardrig_vreader::pcsc::{self, Server};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::{Child, Command};

use crate::OWN_FAILURE;
use crate::commands::system;
use crate::signals::Signals;

// As in a shell.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;
const SIGNALLED: i32 = 128;

/// How the command ended, or the status to give in its place.
pub struct Ended(Result<ExitStatus, u8>);

/// Runs the command of `words` with a private socket, on which `serve` answers meanwhile.
pub async fn run(words: &[OsString], serve: impl AsyncFnOnce(&Server)) -> Result<Ended, Error> {
    let mut signals = Signals::catch().map_err(system)?;
    let server = Server::private()?;
    let mut command = Command::new(&words[0]);
    pcsc::offer(server.path(), command.args(&words[1..]).as_std_mut());
    let mut child = match command.spawn() {
        Ok(child) => child,
        Err(error) => {
            tracing::error!("{}", Error::new(words[0].display(), &error));
            let is_missing = error.kind() == ErrorKind::NotFound;
            return Ok(Ended(Err(if is_missing { NOT_FOUND } else { NOT_EXECUTABLE })));
        }
    };
    tokio::select! {
        status = wait(&mut child, &mut signals) => Ok(Ended(Ok(status.map_err(system)?))),
        () = serve(&server) => Ok(Ended(Err(OWN_FAILURE))),
    }
}

async fn wait(child: &mut Child, signals: &mut Signals) -> std::io::Result<ExitStatus> {
    loop {
        let caught = tokio::select! {
            status = child.wait() => return status,
            caught = signals.next() => caught?,
        };
        let process = child.id().map(|id| Pid::from_raw(id.cast_signed()));
        for (process, caught) in
            process.into_iter().cycle().zip(caught).filter(|(_, caught)| !caught.from_keyboard)
        {
            // It may have ended just now.
            let _ = kill(process, caught.signal);
        }
    }
}

impl Ended {
    /// The same, but with `status` in the place of success unless all `is_well`.
    pub fn unless(self, is_well: bool, status: u8) -> Self {
        Self(self.0.and_then(|own| if is_well || !own.success() { Ok(own) } else { Err(status) }))
    }

    /// Ends as the command did. A shell stops its own script only if we die of the same Ctrl-C.
    pub fn pass_on(self) -> ExitCode {
        let status = match self.0 {
            Ok(status) => status,
            Err(own) => return own.into(),
        };
        let fatal = [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGKILL]
            .map(|signal| signal as i32);
        if let Some(signal) = status.signal().filter(|signal| fatal.contains(signal)) {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        let code = status.code().or(status.signal().map(|signal| SIGNALLED + signal));
        code.map_or(OWN_FAILURE, |code| code as u8).into()
    }
}
