//! Files, rules and passwords.

mod access_modes;
mod link;
mod power_cuts;
mod profiles;
mod properties;

use std::path::PathBuf;

use cardrig_test_support::{play_dialogues, repository};

const DIALOGUES: &str = "tests/starcos3/files/dialogues";

/// A profile beside the dialogues.
fn bench(name: &str) -> PathBuf {
    repository(DIALOGUES).join(name)
}

/// A command with data.
fn command(header: [u8; 4], data: &[u8]) -> Vec<u8> {
    [&header[..], &[data.len().try_into().unwrap()], data].concat()
}

#[test]
fn dialogues() {
    play_dialogues(DIALOGUES);
}
