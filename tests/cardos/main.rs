//! CardOS against its manual, and against OpenSC.

mod life_cycle;
mod memory;
mod messaging;
mod messaging_limits;
mod notation;
mod opensc;
mod packages;
mod personalization;
mod public_key;
mod robustness;
mod symmetric;
mod terminal;

#[test]
fn dialogues() {
    cardrig_test_support::play_dialogues("tests/cardos/dialogues");
}
