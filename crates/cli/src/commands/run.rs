//! `run`.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::process::{ExitCode, ExitStatus};

use cardrig_emulator::Error;
use cardrig_vreader::Rig;
use cardrig_vreader::pcsc::{self, Server};
use clap::Args;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::{Child, Command};

use super::{Outcome, block_on, system};
use crate::OWN_FAILURE;
use crate::arguments::{CARD_HELP, RigOptions};
use crate::signals::Signals;

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    rig: RigOptions,
    #[arg(required = true, value_name = "CARD", help = CARD_HELP)]
    cards: Vec<OsString>,
    /// The command, whose streams, signals and exit status pass through
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

// As in a shell.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;
const SIGNALLED: i32 = 128;

pub fn run(arguments: &Run) -> Outcome {
    let cards = arguments.rig.open(&arguments.cards)?;
    let rig = Rig::new(cards, &arguments.rig.reader()?)?;
    let ended = block_on(async {
        let mut signals = Signals::catch().map_err(system)?;
        let server = Server::private()?;
        let program = &arguments.command[0];
        let mut command = Command::new(program);
        pcsc::offer(server.path(), command.args(&arguments.command[1..]).as_std_mut());
        let mut child = match command.spawn() {
            Ok(child) => child,
            Err(error) => {
                tracing::error!("{}", Error::new(program.display(), &error));
                return Ok(Err(if error.kind() == ErrorKind::NotFound {
                    NOT_FOUND
                } else {
                    NOT_EXECUTABLE
                }));
            }
        };
        let status = tokio::select! {
            status = wait(&mut child, &mut signals) => status.map_err(system)?,
            never = server.serve(&rig) => never,
        };
        Ok(if rig.finish().await || !status.success() { Ok(status) } else { Err(OWN_FAILURE) })
    })?;
    Ok(ended.map_or_else(ExitCode::from, pass_on))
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

/// Ends as the command did. A shell stops its own script only if we die of the same Ctrl-C.
fn pass_on(status: ExitStatus) -> ExitCode {
    let fatal = [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGKILL]
        .map(|signal| signal as i32);
    if let Some(signal) = status.signal().filter(|signal| fatal.contains(signal)) {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    let code = status.code().or(status.signal().map(|signal| SIGNALLED + signal));
    code.map_or(OWN_FAILURE, |code| code as u8).into()
}
