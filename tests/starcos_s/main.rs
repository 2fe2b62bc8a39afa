//! STARCOS S against its manual, and SPK against OpenSC.

mod authentication;
mod completion;
mod link;
mod opensc;
mod properties;
mod signatures;
mod terminal;

use cardrig_test_support::{Desk, play_dialogues};

#[test]
fn dialogues() {
    play_dialogues("tests/starcos_s/dialogues");
}

#[test]
fn the_purse_example_runs() {
    let script = "cardrig apdu starcos-s1.2 --script $REPO/examples/starcos-s/purse.apdu";
    Desk::default().shows(script, &["< 00 00 78 90 00"]);
}
