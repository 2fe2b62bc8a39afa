//! The Office Identity Card against its specification, a terminal written apart, OpenSSL and
//! OpenSC. Clauses and tables are those of the specification.

mod agreement;
mod authentication;
mod decipherment;
mod descriptors;
#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/oic/terminal/main.rs"]
mod example;
mod messaging;
mod office;
mod opensc;
mod openssl;
mod rights;
mod signatures;

#[test]
fn dialogues() {
    cardrig_test_support::play_dialogues("tests/oic/dialogues");
}
