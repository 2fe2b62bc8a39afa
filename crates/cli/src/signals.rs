//! The signals that end a rig, or that it passes on to its command.

use std::io;

use nix::sys::signal::Signal::{self, *};
use signal_hook::iterator::backend::SignalDelivery;
use signal_hook::iterator::exfiltrator::WithOrigin;
use signal_hook::low_level::siginfo::Cause;
use tokio::net::UnixStream;

/// A signal that arrived.
#[derive(Clone, Copy, Debug)]
pub struct Caught {
    pub signal: Signal,
    /// Whether a key on the terminal sent it, and so to the whole process group.
    pub from_keyboard: bool,
}

pub struct Signals {
    delivery: SignalDelivery<UnixStream, WithOrigin>,
}

/// Whether this process was started with `signal` ignored, as `nohup` does it. A handler would
/// undo that for the command as well.
fn is_ignored(signal: Signal) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal as i32 - 1) & 1 == 1)
}

impl Signals {
    pub fn catch() -> io::Result<Self> {
        let (read, write) = UnixStream::pair()?;
        let all = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM];
        let wanted =
            all.into_iter().filter(|&signal| !is_ignored(signal)).map(|signal| signal as i32);
        Ok(Self {
            delivery: SignalDelivery::with_pipe(
                read,
                write.into_std()?,
                WithOrigin::default(),
                wanted,
            )?,
        })
    }

    /// The signals that came since the last call; it waits for at least one.
    pub async fn next(&mut self) -> io::Result<Vec<Caught>> {
        loop {
            let pipe = self.delivery.get_read();
            pipe.readable().await?;
            // Only a read that finds nothing makes the runtime wait again.
            while pipe.try_read(&mut [0; 16]).is_ok_and(|count| count > 0) {}
            let caught = self.delivery.pending().filter_map(|origin| {
                let signal = Signal::try_from(origin.signal).ok()?;
                Some(Caught {
                    signal,
                    from_keyboard: origin.cause == Cause::Kernel
                        && matches!(signal, SIGINT | SIGQUIT),
                })
            });
            let caught: Vec<_> = caught.collect();
            if !caught.is_empty() {
                return Ok(caught);
            }
        }
    }
}
