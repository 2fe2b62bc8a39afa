//! No command panics the card, or gets past a right that was not granted.

use std::fs;

use cardrig_test_support::properties::{for_all_from, parts};
use cardrig_test_support::{Terminal, repository};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::notation::{Commands, REVISIONS, card, hex};

const ENTER: &str = "00 A4 08 0C (DF 55)";
/// The instructions that read or change a file or an object, or use a key.
const GUARDED: [u8; 16] = [
    0x04, 0x24, 0x2A, 0x2C, 0x30, 0x32, 0x44, 0x46, 0x88, 0xB0, 0xB2, 0xD6, 0xDA, 0xDC, 0xE0, 0xE2,
];

/// Runs of plausible commands, of which some have a byte changed or their data cut, with arbitrary
/// bytes in between.
fn sessions() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let known = parts("tests/cardos/dialogues").concat();
    let byte = prop_oneof![any::<u8>(), 0..4u8, Just(0xFF), Just(0x0C)];
    let changes = vec((0..8, any::<Index>(), byte), 1..30);
    let run = (0..known.len(), changes).prop_map(move |(start, changes)| {
        let changed = known[start..].iter().zip(changes).map(|(command, (how, place, byte))| {
            let mut command = command.clone();
            let place = place.index(command.len());
            match how {
                0 | 1 => command[place] = byte,
                2 if place > 5 => {
                    command.truncate(place);
                    command[4] = (place - 5).try_into().unwrap_or(0);
                }
                _ => {}
            }
            command
        });
        changed.collect()
    });
    let noise = vec(vec(any::<u8>(), 4..300), 1..3);
    vec(prop_oneof![4 => run, 1 => noise], 1..12).prop_map(|runs| runs.concat())
}

fn for_sessions(cases: u32, seed: u64, check: impl Fn(Vec<Vec<u8>>)) {
    for_all_from(seed, cases, sessions(), check);
}

#[test]
fn every_command_gets_a_status() {
    for (seed, version) in (0..).zip(REVISIONS) {
        let laid_out = repository(&format!("tests/cardos/dialogues/{version}.toml"));
        let names =
            ["", "-blank", "-factory"].map(|state| format!("cardos-{version}{state}").into());
        for (offset, source) in (0..).zip(names.iter().chain([&laid_out])) {
            for_sessions(24, seed * 4 + offset, |session| {
                let mut card = Terminal::new(source);
                for command in session {
                    let (_, status) = card.send(&command);
                    assert!(matches!(status, 0x6100..0x6FFF | 0x9000 | 0x9850), "{status:04X}");
                }
                card.get(0x83);
            });
        }
    }
}

fn vault(version: &str) -> Terminal {
    let more = fs::read_to_string(repository("tests/cardos/vault.toml")).unwrap();
    card(&format!("{version}-blank"), &more)
}

/// All that the vault's owner can learn of it.
fn inventory(card: &mut Terminal) -> Vec<Vec<u8>> {
    card.reset();
    card.run(ENTER);
    card.run("00 20 00 D5 (\"TREASURE\")");
    let mut commands = ["00 CA 01 85 00", "80 16 02 00 00", "00 B0 81 00 00"].map(hex).to_vec();
    for id in 1..=4 {
        commands.push(vec![0x00, 0xA4, 0x02, 0x00, 0x02, 0xFE, id, 0x00]);
        commands.extend((id > 1).then(|| hex("00 B2 01 04 00")));
    }
    let keys = ["88 00 81", "2A 8E 80", "2A 86 80", "2A 90 80", "2A 9E 9A"];
    commands.extend(keys.map(|header| hex(&format!("00 {header} (02) 00"))));
    commands.iter().map(|command| card.ok(command)).collect()
}

#[test]
fn nothing_opens_without_its_right() {
    for (seed, version) in (100..).zip(REVISIONS) {
        let untouched = inventory(&mut vault(version));
        for_sessions(40, seed, |session| {
            let mut card = vault(version);
            // First in the vault alone, where no guarded command may succeed.
            card.run(ENTER);
            for command in &session {
                let (data, status) = card.send(command);
                if GUARDED.contains(&command[1]) || command[1] == 0xE4 {
                    assert!(status != 0x9000 && data.is_empty(), "{command:02X?}");
                }
                if command[1] == 0xA4 && card.get(0x87) != [0xDF, 0x55] {
                    card.run(ENTER);
                }
            }
            // Then wherever the commands lead.
            card.reset();
            card.run("00 A4 08 0C (DF 01)");
            for command in &session {
                assert!(!card.send(command).0.windows(8).any(|part| part == b"TREASURE"));
            }
            assert_eq!(inventory(&mut card), untouched);
        });
    }
}
