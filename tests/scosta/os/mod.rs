//! The OS against its specification.

mod bench;
mod messaging;
mod operations;
mod power_cuts;
mod profiles;
mod properties;
mod protection;
mod ready_card;
mod sessions;
mod terminal;

use std::fs;

use cardrig_test_support::{Terminal, play_dialogues, repository};

const DIALOGUES: &str = "tests/scosta/os/dialogues";

#[test]
fn dialogues() {
    play_dialogues(DIALOGUES);
}

#[test]
fn the_example_personalises_the_blank_card() {
    let script = fs::read_to_string(repository("examples/scosta/personalise.apdu")).unwrap();
    Terminal::new("scosta-cl-blank").play(&script);
}
