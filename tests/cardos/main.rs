//! CardOS against its manual, and against OpenSC.

mod opensc;

#[test]
fn dialogues() {
    cardrig_test_support::play_dialogues("tests/cardos/dialogues");
}
