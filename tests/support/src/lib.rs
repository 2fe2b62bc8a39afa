//! What the integration tests share: a folder to run programs in, and cards in process.

mod cards;
mod desk;
mod opensc;
mod pcscd;

pub use cards::{Terminal, bytes, play_dialogues};
pub use desk::{Background, Desk, Output};
pub use pcscd::serial_reader;

use std::path::{Path, PathBuf};

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}
