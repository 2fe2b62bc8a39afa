//! No bytes, as a command or in a special file, panic the card or open what is guarded.

use cardrig_emulator::Card;
use cardrig_test_support::properties::{byte, commands, for_all};
use cardrig_test_support::{Terminal, bytes};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{DIALOGUES, bench, command};

/// Makes fresh cards of a profile, faster than by reading it each time.
fn copies(profile: &str) -> impl Fn() -> Terminal {
    let card = Card::open(bench(profile), 1).unwrap();
    move || Terminal::with(card.duplicate().unwrap())
}

/// The manual's status words, but for the memory failures.
fn assert_listed(status: u16, command: &[u8]) {
    let is_listed = matches!(status, 0x9000 | 0x6281..=0x6400 | 0x6700..=0x6E00);
    assert!(is_listed, "{status:04X} for {command:02X?}");
}

#[test]
fn every_command_gets_a_status_of_the_manual() {
    for profile in ["files.toml", "passwords.toml"] {
        let fresh = copies(profile);
        for_all(40, commands(DIALOGUES), |commands| {
            let mut card = fresh();
            commands.iter().for_each(|command| assert_listed(card.send(command).1, command));
            card.0.card().unwrap().report().unwrap();
        });
    }
}

#[test]
fn no_command_opens_a_file_without_its_right() {
    let fresh = copies("guarded.toml");
    let changing = bytes("04 24 2C D6 DA DC E0 E2 E4 E6 E8 FE");
    for_all(60, commands(DIALOGUES), |commands| {
        let mut card = fresh();
        for command in commands {
            let (data, status) = card.send(&command);
            let changes = command.get(1).is_some_and(|ins| changing.contains(ins));
            assert!(!changes || status != 0x9000, "{command:02X?}");
            let reads = matches!(command[..], [_, 0xA2 | 0xB0 | 0xB2, ..] | [_, 0xCA, ..0xDF, ..]);
            assert!(!reads || data.is_empty() && status > 0x6400, "{command:02X?}");
        }
        card.play(
            r#"reset
            > 00 20 00 00 08 "97531864"
            < 90 00
            > 00 B0 81 00 00
            < "guarded" 90 00
            > 00 B2 01 14 00
            < "one" 90 00
            > 00 CA 5F 20 00
            < "Ada" 90 00"#,
        );
    });
}

/// Changes to a record: a byte replaced, dropped or added, the end cut off, or all of it new.
type Damage = Vec<(u8, Index, u8, Vec<u8>)>;

fn damage() -> impl Strategy<Value = Damage> {
    vec((0..10_u8, any::<Index>(), byte(), vec(byte(), 1..40)), 1..3)
}

fn damaged(mut record: Vec<u8>, damage: Damage) -> Vec<u8> {
    for (kind, index, byte, other) in damage {
        let place = index.index(record.len());
        match kind {
            0 => record = other,
            1 => record.truncate(place + 1),
            2 if record.len() > 1 => drop(record.remove(place)),
            3 => record.insert(place, byte),
            _ => record[place] = byte,
        }
    }
    record
}

/// Commands that read every special file of `special.toml`, and whether they succeed on it.
fn users() -> Vec<(Vec<u8>, bool)> {
    let zeros = |count| "00".repeat(count);
    let (challenge, hash) = ("00 84 00 00 08", zeros(20));
    let succeeding = [
        "00 A4 00 00 00",
        "00 CA 5F 20 00",
        "00 DA 5F 20 01 41",
        "00 20 00 01 06 313233343536",
        "00 B0 81 00 00",
        "00 24 00 01 0C 313233343536 313233343536",
        "B0 EE 00 01 00",
        "00 2A 90 A0 05 9000 800161",
        "00 2A 9E 9A 00",
        "00 22 41 B6 09 800102 8404 50414952",
        "00 22 41 A4 03 840101",
        &format!("00 88 00 00 14 {hash} 00"),
        "00 22 C1 B8 06 830101 840101",
        "00 2A 86 80 01 41 00",
        "00 22 41 A4 03 830102",
        &format!("00 88 00 02 08 {} 00", zeros(8)),
        "00 22 81 B6 0A 8308 415554484F524954",
    ]
    .map(|text| (bytes(text), true));
    let failing = [
        &format!("00 2A 00 AE 84 5F37 8180 {}02", zeros(127)),
        &format!("00 2A 80 86 81 81 {}02 00", zeros(127)),
        &format!("00 82 00 02 08 {}", zeros(8)),
        &format!("0C B0 81 00 0D 970100 8E08 {} 00", zeros(8)),
        "00 46 00 00",
        "00 20 00 01 06 303030303030",
    ]
    .map(|text| [(bytes(challenge), true), (bytes(text), false)]);
    let unblock = (bytes("00 2C 00 01 0E 3132333435363738 313233343536"), true);
    [&succeeding[..], &failing.concat(), &[unblock]].concat()
}

#[test]
fn no_record_of_a_special_file_panics_the_card() {
    let (fresh, users) = (copies("special.toml"), users());
    let mut card = fresh();
    for (command, succeeds) in &users {
        let status = card.send(command).1;
        assert_eq!(status == 0x9000, *succeeds, "{status:04X} for {command:02X?}");
    }

    // Each file with its share of the cases. Those of secret keys cannot be read, so what is
    // damaged there is a record of the same form.
    let small = [0x12, 0x16, 0x18, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36].map(|id| (id, 6));
    let large = [(0x10, 10), (0x13, 80), (0x15, 20), (0x19, 10), (0x30, 20), (0x0F01, 30)];
    for (id, cases) in small.into_iter().chain(large) {
        for_all(cases, (any::<Index>(), damage()), |(index, damage)| {
            let mut card = fresh();
            card.ok(&command([0x00, 0xA4, 0x02, 0x0C], &u16::to_be_bytes(id)));
            let read = |number| Some(card.send(&[0x00, 0xB2, number, 0x04, 0x00]));
            let read = (1..).map_while(read).take_while(|(_, status)| *status == 0x9000);
            let records: Vec<_> = match id {
                0x10 => vec![bytes("0200 0123456789ABCDEF")],
                0x0F01 => (0x92..=0x96).map(|tag| vec![tag, 0x81, 0x02, 0x01, 0x01]).collect(),
                _ => read.map(|(record, _)| record).collect(),
            };
            let place = index.index(records.len());
            let record = damaged(records[place].clone(), damage);
            card.ok(&command([0x00, 0xDC, place as u8 + 1, 0x04], &record));
            users.iter().for_each(|(command, _)| assert_listed(card.send(command).1, command));
            card.0.card().unwrap().report().unwrap();
        });
    }
    for_all(20, (0..8_u8, vec(byte(), 1..6), select(&[0x01, 0x03][..])), |(offset, data, id)| {
        let mut card = fresh();
        card.ok(&[0x00, 0xA4, 0x02, 0x0C, 0x02, 0x0E, id]);
        card.ok(&command([0x00, 0xD6, 0x00, offset], &data));
        users.iter().for_each(|(command, _)| assert_listed(card.send(command).1, command));
    });
}

/// With no state reached and no secure messaging, only an ALW can be met.
#[test]
fn a_damaged_rule_without_an_alw_denies() {
    let rules = [
        "80 01 01  97 00",
        "80 01 01  A4 07 950108 83020004",
        "84 01 B0  AF 12  A4 07 950108 83020004  A4 07 950180 83020001",
        "80 01 03  A0 10  A4 07 950108 83020004  B4 05 83030001FF  86 02 B08A  B8 05 83030001FF",
    ];
    let fresh = copies("passwords.toml");
    for_all(10, vec((select(rules.to_vec()), damage()), 60), |cases| {
        let mut card = fresh();
        for (rule, damage) in cases {
            let mut rule = damaged(bytes(rule), damage);
            rule.iter_mut().filter(|byte| **byte == 0x90).for_each(|byte| *byte = 0x97);
            card.ok(&command([0x00, 0xDC, 0x04, 0x84], &rule));
            let (data, status) = card.send(&bytes("00 B0 8A 00 00"));
            assert!(data.is_empty() && matches!(status, 0x6400 | 0x6982), "{rule:02X?}");
        }
    });
}
