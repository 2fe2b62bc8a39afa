//! A serial CCID reader on a pseudo-terminal, for libccid's GemPC Twin driver.
//!
//! The reader works at TPDU level: the host's own code does the PPS and all of T=1.

mod firmware;
mod frame;

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Duration;
use std::{fs, io};

use cardrig_emulator::{Error, Interface, ReaderSpec};
use cardrig_wire::Frequency;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::termios::{self, SetArg};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe;

use crate::Rig;
pub use firmware::answer;
pub use frame::{Frame, emit, take};

/// The clock that the driver assumes when it works out rates and waiting times.
const CLOCK: Frequency = Frequency::from_hertz(4_000_000).unwrap();

/// The reader that a rig needs for this route.
pub fn model() -> ReaderSpec {
    let mut spec = ReaderSpec::default();
    (spec.clock, spec.interface) = (CLOCK, Interface::Contact);
    spec
}

/// How often the host hears that a slow card is still at work.
const SIGN_OF_LIFE: Duration = Duration::from_millis(500);

/// A pseudo-terminal, and a link to it that is removed when this is dropped.
#[derive(Debug)]
pub struct Terminal {
    input: pipe::Receiver,
    output: pipe::Sender,
    /// Held open so that the master does not hang up between two hosts.
    _slave: OwnedFd,
    link: PathBuf,
}

impl Terminal {
    /// Opens a terminal, and makes `link` point to it.
    pub fn at(link: &Path) -> Result<Self, Error> {
        let open = || {
            // A link whose terminal is gone was left by a crash. It goes before ours can get its number.
            if fs::read_link(link)
                .is_ok_and(|target| target.starts_with("/dev/pts") && !target.exists())
            {
                fs::remove_file(link)?;
            }
            let pair = nix::pty::openpty(None, None)?;
            let mut settings = termios::tcgetattr(&pair.slave)?;
            termios::cfmakeraw(&mut settings);
            termios::tcsetattr(&pair.slave, SetArg::TCSANOW, &settings)?;
            fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            let input = pipe::Receiver::from_owned_fd_unchecked(pair.master.try_clone()?)?;
            let output = pipe::Sender::from_owned_fd_unchecked(pair.master)?;
            std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave)?, link)?;
            Ok(Self { input, output, _slave: pair.slave, link: link.into() })
        };
        open().map_err(|error: io::Error| Error::new(link.display(), error))
    }

    /// Serves the first reader of `rig`, until the future is dropped or the terminal fails.
    pub async fn serve(&mut self, rig: &Rig) -> Error {
        let Err(error) = self.converse(rig).await;
        Error::new(self.link.display(), error)
    }

    async fn converse(&mut self, rig: &Rig) -> io::Result<std::convert::Infallible> {
        // The host gives the power.
        rig.with_slot(0, |slot| slot.reader.power_down()).await;
        let mut input = Vec::new();
        loop {
            match frame::take(&mut input) {
                None => drop(self.input.read_buf(&mut input).await?),
                Some(Frame::Damaged) => self.output.write_all(&frame::REFUSAL).await?,
                Some(Frame::Message(message)) => {
                    // The real reader's two directions share one wire, so the host expects an echo.
                    self.output.write_all(&frame::emit(&message)).await?;
                    let mut reply = pin!(
                        rig.with_slot(0, move |slot| firmware::answer(&mut slot.reader, &message))
                    );
                    loop {
                        match tokio::time::timeout(SIGN_OF_LIFE, &mut reply).await {
                            Ok(reply) => break self.output.write_all(&frame::emit(&reply)).await?,
                            Err(_) => self.output.write_all(&[frame::TIME_REQUEST]).await?,
                        }
                    }
                }
            }
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.link);
    }
}
