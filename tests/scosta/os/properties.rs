//! No bytes, as a command or stored in the card, panic it or open what is guarded.

use std::sync::LazyLock;

use cardrig_emulator::Card;
use cardrig_test_support::Terminal;
use cardrig_test_support::properties::{for_all, parts};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::DIALOGUES;
use super::bench::{CHANNEL, MASTER, RESIDUE, bench, copies};
use super::terminal::{Commands, coded, hex, object, offer};

static PARTS: LazyLock<Vec<Vec<Vec<u8>>>> = LazyLock::new(|| parts(DIALOGUES));

fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![any::<u8>(), 0..9_u8, 0x7F..0x8A_u8, Just(0xFF)]
}

/// `bytes`, in `odds` of 4 cases with a byte changed, or cut short.
fn bent(bytes: Vec<u8>, odds: u8) -> impl Strategy<Value = Vec<u8>> {
    (0..16_u8, any::<Index>(), byte()).prop_map(move |(kind, index, byte)| {
        let mut bytes = bytes.clone();
        if kind < odds {
            bytes.truncate(index.index(bytes.len()) + 1);
        } else if kind < 4 * odds {
            *index.get_mut(&mut bytes) = byte;
        }
        bytes
    })
}

/// One of `samples`, damaged, or any bytes.
fn like(samples: &[&str]) -> impl Strategy<Value = Vec<u8>> + use<> {
    let samples: Vec<_> = samples.iter().map(|sample| coded(sample)).collect();
    prop_oneof![5 => select(samples).prop_flat_map(|own| bent(own, 4)), 1 => vec(byte(), 1..24)]
}

/// A part of a dialogue, bent, so that it gets deep into a card. Then any bytes.
fn commands() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let bend = |part: Vec<_>| part.into_iter().map(|own| bent(own, 1)).collect::<Vec<_>>();
    let other = prop_oneof![vec(byte(), 1..12), vec(any::<u8>(), 1..300)];
    (select(&PARTS[..]).prop_flat_map(bend), vec(other, 0..6))
        .prop_map(|(part, others)| [part, others].concat())
}

/// The response must have a status of ISO 7816-4, and not that of a memory failure.
fn answers(card: &mut Terminal, command: &[u8]) -> (Vec<u8>, u16) {
    let (data, status) = card.send(command);
    let is_listed = matches!(status, 0x9000 | 0x6100..=0x6400 | 0x6700..=0x6E00);
    assert!(is_listed, "{status:04X} for {}", hex(command));
    (data, status)
}

#[test]
fn every_command_gets_a_status() {
    let fresh = copies(&Terminal::new("scosta-cl-blank"));
    for_all(120, commands(), |commands| {
        let mut card = Terminal::with(fresh());
        card.run("00E00000 (62(82(38) 83(3F00)))");
        commands.iter().for_each(|command| drop(answers(&mut card, command)));
        card.0.card().unwrap().report().unwrap();
    });
}

#[test]
fn no_command_reads_or_changes_the_passport() {
    let fresh = copies(&Terminal::with(Card::open("scosta-passport", 1).unwrap()));
    let (reading, changing) = (coded("B0 B2 2A 88"), coded("04 0E 24 26 D0 D2 D6 DA DC E0 E2 E4"));
    for_all(30, commands(), |commands| {
        let mut card = Terminal::with(fresh());
        card.run("00A4040C (A0000002471001)");
        for command in commands.iter().filter(|command| command.len() > 1 && command[0] != 0xFF) {
            let (data, status) = answers(&mut card, command);
            assert!(!changing.contains(&command[1]) || status != 0x9000, "{}", hex(command));
            assert!(!reading.contains(&command[1]) || data.is_empty(), "{}", hex(command));
        }
    });
}

#[test]
fn no_secured_message_panics_the_card() {
    let fresh = copies(&bench(RESIDUE, ""));
    let derived = format!("B5(84(03) 95(30) 94({MASTER}) 87()) B9(83(04) 86()) 81(01)");
    let cryptogram = CHANNEL.hidden(0x87, "0102");
    let inner = like(&["89(00B08300) 97(02)", &derived, &cryptogram, "80(01) 8E(00112233)"]);
    for_all(6, vec((inner, select(&[0x81, 0x83, 0xB0, 0xB1, 0][..])), 80), |cases| {
        let (mut card, mut channel) = (Terminal::with(fresh()), CHANNEL);
        for (inner, tag) in cases {
            let command = match tag {
                0 => format!("08D68300 ({}) 00", hex(&inner)),
                0x83 => channel.command("0CD68300", &channel.hidden(tag, &hex(&inner))),
                _ => channel.command("0CD68300", &object(tag, &inner)),
            };
            answers(&mut card, &coded(&command));
        }
    });
}

#[test]
fn no_stored_record_panics_the_card() {
    let mut card = bench("", "");
    let environment = format!("80(01) A4(83(01) 95(08)) A4(84(03) 94({MASTER})) {RESIDUE}");
    card.run("00E00000 (62(82(38) 83(4000) 8D(0004)))");
    card.run("00E00000 (62(80(0001) 82(0141) 83(0003) 8C(01 71)))");
    card.run("00E00000 (62(82(0C41 0080 01) 83(0004)))");
    card.run(&format!("00E20000 ({environment})"));
    let (fresh, mut channel) = (copies(&card), CHANNEL);
    let users = [
        "00A4080C (4000)",
        "00200000 (1234)",
        "00240001 (1234 56)",
        "002C0301",
        "00280101",
        &format!("0022C1A4 (94({MASTER}))"),
        "00880000 (0000000000000000) 08",
        "00840000 08",
        &format!("00820000 ({MASTER}) 08"),
        "00840000 08",
        &offer(&[0; 8], MASTER, MASTER),
        "002A8680 (01) 00",
        "002A8E80 (01) 08",
        "00B08300 01",
        &channel.command("0CB08300", "97(01)"),
    ]
    .map(coded);
    let (cipher, master) =
        (format!("81 20 0005 00 {MASTER}"), format!("83 A7 0005 0005 33 00 {MASTER}"));
    for (df, record, sample) in [
        ("3F00", "010C", "81 33 1234"),
        ("3F00", "0114", &cipher),
        ("3F00", "0314", &master),
        ("4000", "0124", &environment),
    ] {
        for_all(2, vec(like(&[sample]), 25), |records| {
            let mut card = Terminal::with(fresh());
            for bytes in records {
                card.run(&format!("00A4080C ({df})"));
                card.run(&format!("00DC{record} ({})", hex(&bytes)));
                users.iter().for_each(|command| drop(answers(&mut card, command)));
                card.0.card().unwrap().report().unwrap();
            }
        });
    }
}

#[test]
fn no_rule_or_environment_in_an_fcp_panics_the_card() {
    let fresh = copies(&bench(RESIDUE, ""));
    let deep = format!("AB(80(02) {}90(){})", "A7(".repeat(55), ")".repeat(55));
    let objects = like(&[
        "8C(43 F1 31 11  02 21)",
        "AB(80(03) A0(A4(83(01) 95(08)) 9E(41)) AF(B4(83(02)) B8(83(01)))  86(B0 83) A7(97()))",
        &deep,
        &format!("7B(80(01) B8(84(03) 94({MASTER}) 87()) AA(80(01)))"),
    ]);
    for_all(5, vec(objects, 60), |cases| {
        let mut card = Terminal::with(fresh());
        for (objects, id) in cases.iter().zip(0x4000..) {
            let create = format!("00E00000 (62(82(38) 83({id:04X}) {}))", &hex(objects));
            let child = "00E00000 (62(80(0001) 82(0141) 83(0003)))";
            for command in [&create, child, "00B08300 01", "002A8680 (01) 00", "00A4000C"] {
                answers(&mut card, &coded(command));
            }
        }
    });
}
