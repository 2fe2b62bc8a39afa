//! No bytes panic a card, or open it without its keys.

use cardrig_test_support::properties::{commands, for_all};
use cardrig_test_support::{Terminal, bytes, repository};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::terminal::command;

const DIALOGUES: &str = "tests/starcos_s/dialogues";

fn holds(data: &[u8], part: &[u8]) -> bool {
    data.windows(part.len()).any(|window| window == part)
}

#[test]
fn every_command_gets_a_status_and_none_is_a_system_error() {
    let bench = repository(DIALOGUES).join("bench.toml");
    let cards = ["s1.2", "s1.2-blank", "s1.2-factory", "spk2.3", "spk2.3-blank"];
    for name in cards.map(|name| format!("starcos-{name}").into()).into_iter().chain([bench]) {
        for_all(32, commands(DIALOGUES), |commands| {
            let mut card = Terminal::new(&name);
            for command in commands {
                let (_, status) = card.send(&command);
                assert!(matches!(status, 0x9000 | 0x6100..0x6F81), "{status:04X}");
            }
            card.0.card().unwrap().report().unwrap();
        });
    }
}

/// Sends what holds none of `secrets`. No command of `guarded` may succeed, and `after` must hold.
fn stays_shut(name: &str, before: &str, secrets: &[&[u8]], guarded: &[u8], after: &str) {
    for_all(48, commands(DIALOGUES), |commands| {
        let mut card = Terminal::new(name);
        card.play(before);
        for command in commands.iter().filter(|own| !secrets.iter().any(|key| holds(own, key))) {
            let (data, status) = card.send(command);
            let is_guarded = command.get(1).is_some_and(|code| guarded.contains(code));
            assert!(!is_guarded || status != 0x9000 && data.is_empty(), "{command:02X?}");
        }
        card.play(after);
    });
}

#[test]
fn the_purse_stays_shut() {
    let select = "> 00 A4 04 00 05 \"PURSE\"\n< 90 00";
    let guarded = bytes("20 24 30 32 34 36 52 76 82 8A D6 DC E0 E4 F4 F8");
    let after = format!(
        "> 00 A4 00 00 02 3F00\n< 90 00\n> 00 B0 81 00 00\n< \"cardrig purse\" 90 00
        {select}\n> 00 B2 01 0C 00\n< 00*5 90 00\n> 00 B2 01 14 00\n< 69 00"
    );
    stays_shut("starcos-s1.2", select, &[b"123456"], &guarded, &after);
}

#[test]
fn an_spk_card_does_not_sign_or_take_keys() {
    // DELETE MF is open to all, and so counts as a secret.
    let secrets: [&[u8]; 2] = [b"123456", &[0x80, 0xE4]];
    let select = "> 00 A4 00 0C 02 5015\n< 90 00";
    let after = format!(
        "> 00 A4 00 0C 02 3F00\n< 90 00\n{select}\n> 00 22 41 B6 06 840191 800112\n< 90 00
        > 00 2A 90 81 14 00*20\n< 90 00\n> 00 2A 9E 9A 00\n< 69 82"
    );
    let guarded = bytes("20 24 2C 46 52 76 82 88 8A D6 DC E0 F4 F8");
    stays_shut("starcos-spk2.3", select, &secrets, &guarded, &after);
}

#[test]
fn a_new_card_gets_no_further_without_its_key() {
    let after = "reset\n> 00 84 00 00 08\n< 6D 00";
    stays_shut("starcos-s1.2-factory", "", &[], &bytes("10 12 14 E0"), after);
    let (key, guarded) = ([1, 2, 3, 4, 5, 6, 7, 8], bytes("10 12 14 52 E0 F4"));
    stays_shut("starcos-s1.2-blank", "", &[&key], &guarded, "> 00 A4 00 00 02 3F00\n< 6A 00");
}

#[test]
fn no_numbers_in_an_rsa_key_panic_the_card() {
    let byte = || prop_oneof![3 => select(&[0x00, 0x01, 0x02, 0xFF][..]), 1 => any::<u8>()];
    let number = || prop_oneof![vec(byte(), 0..3), vec(byte(), 20..22)];
    let tags = select(vec![vec![0x90, 0x93], vec![0x91, 0x92, 0x94, 0x95, 0x97]]);
    for_all(200, (tags, vec(number(), 5)), |(tags, numbers): (Vec<u8>, _)| {
        let (mut list, mut parts) = (vec![2 * tags.len() as u8], Vec::new());
        for (tag, number) in tags.into_iter().zip(&numbers) {
            let gap = vec![0; if (0x93..=0x95).contains(&tag) { 16 } else { 0 }];
            list.extend([tag, (gap.len() + number.len()) as u8]);
            parts.extend(gap.iter().chain(number));
        }
        let key = [list, parts].concat();
        let mut card = Terminal::new("starcos-spk2.3-blank");
        card.play(&format!(
            "> 80 E0 00 00 13 0102030405060708 0400 0200 9F*4 000000\n< 90 00
            > 80 F4 00 00 0E C10C 91 {:04X} 9F 8F 9F FF 00 09 33 03 A0\n< 90 00
            > 00 22 41 A4 06 840191 800101\n< 90 00\n> 00 22 81 B8 06 840191 800102\n< 90 00",
            key.len()
        ));
        let value = [&[0xC2, 3 + key.len() as u8, 0x91, 0, 0][..], &key].concat();
        card.ok(&command([0x80, 0xF4, 0x00, 0x00], &value));
        assert_ne!(card.send(&bytes("00 88 10 00 01 00 00")).1, 0x6F81);
        for length in [1, 2, 3, 4, 5, 21, 22, 41, 42] {
            assert_ne!(card.send(&command([0x00, 0x2A, 0x80, 0x86], &vec![0; length])).1, 0x9000);
        }
    });
}
