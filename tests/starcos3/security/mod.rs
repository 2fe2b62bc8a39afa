//! Keys and secure messaging, against a terminal written apart.

mod authentication;
mod bench;
mod certificates;
mod generation;
mod messaging;
mod negotiation;
mod operations;
mod profiles;
mod search;
mod sessions;
mod terminal;

#[test]
fn dialogues() {
    cardrig_test_support::play_dialogues("tests/starcos3/security/dialogues");
}
