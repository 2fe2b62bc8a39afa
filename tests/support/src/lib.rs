//! What the integration tests share: a folder to run programs in, and cards in process.

mod cards;
mod desk;
mod notation;
mod opensc;
mod pcscd;
pub mod properties;

pub use cards::{Part, Terminal, bytes, dialogues, play_dialogues};
pub use desk::{Background, Desk, Output};
pub use notation::coded;
pub use pcscd::{driver_entry, serial_reader};

use std::path::{Path, PathBuf};

const INSIDE: &str = "CARDRIG_TEST_INSIDE";

/// A command that runs the current test again, in a process where [`is_inside`] is true.
///
/// libpcsclite reads its socket's name once per process, so each rig takes a new one.
pub fn this_test() -> String {
    let (program, test) = (std::env::current_exe().unwrap(), std::thread::current());
    format!("env {INSIDE}=1 '{}' --exact {}", program.display(), test.name().unwrap())
}

/// Whether this process was started by [`this_test`].
pub fn is_inside() -> bool {
    std::env::var_os(INSIDE).is_some()
}

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}
