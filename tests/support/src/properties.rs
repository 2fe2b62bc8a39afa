//! Seeded property tests, and commands for them.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::dialogues;

/// Runs `test` with so many `values`, which are the same each time.
pub fn for_all<S: Strategy>(cases: u32, values: S, test: impl Fn(S::Value)) {
    for_all_from(2005, cases, values, test);
}

/// The same with the values that follow from `seed`.
pub fn for_all_from<S: Strategy>(seed: u64, cases: u32, values: S, test: impl Fn(S::Value)) {
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(seed), None);
    let config =
        Config { cases, rng_seed, failure_persistence, max_shrink_iters: 200, ..Config::default() };
    let result = TestRunner::new(config).run(&values, |value| {
        test(value);
        Ok(())
    });
    result.unwrap_or_else(|error| panic!("{error}"));
}

/// The commands of each part of the dialogues in `folder`.
pub fn parts(folder: &str) -> Vec<Vec<Vec<u8>>> {
    let parts =
        dialogues(folder).into_iter().map(|own| own.dialogue.commands().map(Vec::from).collect());
    let mut parts: Vec<_> = parts.collect();
    parts.dedup();
    parts
}

/// A byte, and often one at an edge.
pub fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![any::<u8>(), 0..9_u8, select(&[0x7F, 0x80, 0x81, 0x82, 0xFE, 0xFF][..])]
}

/// `command`, perhaps with a byte changed, or with its data cut or stretched.
fn bent(command: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    (0..12, any::<Index>(), byte()).prop_map(move |(kind, index, byte)| {
        let mut command = command.clone();
        match kind {
            0..3 => *index.get_mut(&mut command) = byte,
            3 => {
                command.resize(5 + usize::from(byte), byte);
                command[4] = byte;
            }
            _ => {}
        }
        command
    })
}

/// A part of a dialogue in `folder`, bent, so that it gets deep into a card. Then commands from
/// anywhere.
pub fn commands(folder: &str) -> impl Strategy<Value = Vec<Vec<u8>>> + use<> {
    let parts = parts(folder);
    let any_command = prop_oneof![
        6 => select(parts.concat()).prop_flat_map(bent),
        1 => vec(any::<u8>(), 1..12),
        1 => vec(any::<u8>(), 1..300),
    ];
    let part = select(parts).prop_flat_map(|own| own.into_iter().map(bent).collect::<Vec<_>>());
    (part, vec(any_command, 0..60)).prop_map(|(part, others)| [part, others].concat())
}
