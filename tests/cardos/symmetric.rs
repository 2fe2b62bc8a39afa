//! DES, the MACs and SHA-1 (2.4.1, 2.4.2.4), with OpenSSL as the judge.

use cardrig_test_support::{Desk, Terminal};

use crate::notation::{Commands, MANUAL, REVISIONS, card, hex, spaced};
use crate::terminal::Key;

const A: &str = "0123456789ABCDEF";
const B: &str = "23456789ABCDEF01";
const C: &str = "456789ABCDEF0123";
const START: &str = "1234567890ABCDEF";
const ZERO: &str = "0000000000000000";
const MESSAGES: [&[u8]; 2] = [b"Now is the time for all ", b"eleven byte"];

/// A card whose CSE names object 01 for everything.
fn prepared(version: &str) -> Terminal {
    card(
        &format!("{version}-blank"),
        "contents.files.3F00.se.01 = { cc = '01', hash = '01', con = '01', test = '01', ia = '01' }",
    )
}

fn openssl_cbc(desk: &Desk, [a, b, c]: [&str; 3], start: &str, blocks: &[u8]) -> Vec<u8> {
    desk.write("in", blocks);
    desk.ok(&format!("openssl enc -des-ede3-cbc -nopad -K {a}{b}{c} -iv {start} -in in -out out"));
    desk.read("out")
}

fn padded(message: &[u8], marker: bool) -> Vec<u8> {
    let mut blocks = message.to_vec();
    blocks.extend(marker.then_some(0x80));
    blocks.resize(blocks.len().next_multiple_of(8), 0);
    blocks
}

/// Table 2.4.1.2-1: an object's data, and the keys and initial vector that it stands for.
fn formats(triple: bool) -> Vec<(String, [&'static str; 3], &'static str)> {
    if triple {
        vec![
            ([A, B].concat(), [A, B, A], ZERO),
            ([A, B, C].concat(), [A, B, C], ZERO),
            ([A, B, C, START].concat(), [A, B, C], START),
        ]
    } else {
        vec![(A.into(), [A; 3], ZERO), ([A, START].concat(), [A; 3], START)]
    }
}

#[test]
fn every_cipher_and_key_format() {
    let (desk, mut card) = (Desk::default(), prepared("m4.01"));
    card.run("00 22 F3 01");
    let mut check = |algorithm, data: &str, message: &[u8], cryptogram: Vec<u8>| {
        card.install("20 01", 0x03, algorithm, data);
        let answer = card.run(&format!("00 2A 86 80 ({}) 00", spaced(message)));
        assert_eq!(answer, [vec![0x00], cryptogram].concat(), "{algorithm:02X} with {data}");
        assert_eq!(card.run(&format!("00 2A 80 86 ({}) 00", spaced(&answer))), message);
    };
    for message in MESSAGES {
        let blocks = padded(message, true);
        let alone = blocks.chunks(8).flat_map(|block| openssl_cbc(&desk, [A; 3], ZERO, block));
        check(0x00, A, message, alone.collect());
        for (algorithm, triple) in [(0x01, false), (0x03, true)] {
            for (data, keys, start) in formats(triple) {
                check(algorithm, &data, message, openssl_cbc(&desk, keys, start, &blocks));
            }
        }
    }
}

#[test]
fn every_mac_and_key_format() {
    let (desk, mut card) = (Desk::default(), prepared("m4.01"));
    card.run("00 22 F3 01");
    for (algorithm, name) in [(0x80, "mac"), (0x81, "imac"), (0x82, "mac3"), (0x83, "imac3")] {
        for (data, keys, start) in formats(name.ends_with('3')) {
            for message in MESSAGES {
                // ISO 9797-1, algorithm 3: only the last block gets the second and third key.
                let blocks = padded(message, name.starts_with('i'));
                let (head, last) = blocks.split_at(blocks.len() - 8);
                let chain = openssl_cbc(&desk, [A; 3], start, head).split_off(head.len() - 8);
                let mac = openssl_cbc(&desk, keys, &spaced(&chain).replace(' ', ""), last);
                assert_eq!(Key::new(name, &data).mac(&[], &[message])[..], mac);

                let message = spaced(message);
                for class in ["20", "08"] {
                    card.install(&format!("{class} 01"), 0x03, algorithm, &data);
                }
                assert_eq!(card.run(&format!("00 2A 8E 80 ({message}) 00")), mac);
                assert_eq!(card.run(&format!("00 88 00 01 ({message}) 00")), mac);
                card.run(&format!("00 2A 00 A2 (80({message}) 8E({}))", spaced(&mac)));
            }
        }
    }
}

#[test]
fn the_tt_bits_give_a_key_one_direction() {
    let mut card = prepared("m4.01");
    card.run("00 22 F3 01");
    card.install("20 01", 0x01, 0x01, A);
    let decipher = format!("00 2A 80 86 ({}) 00", spaced(&card.run("00 2A 86 80 (AA) 00")));
    card.refuses(&decipher, 0x6984);
    card.install("20 01", 0x02, 0x01, A);
    card.refuses("00 2A 86 80 (AA) 00", 0x6984);
    assert_eq!(card.run(&decipher), [0xAA]);

    card.install("20 01", 0x02, 0x80, A);
    let verify = format!("00 2A 00 A2 (80(AA) 8E({}))", spaced(&card.run("00 2A 8E 80 (AA) 00")));
    card.refuses(&verify, 0x6984);
    card.install("20 01", 0x01, 0x80, A);
    card.refuses("00 2A 8E 80 (AA) 00", 0x6984);
    card.run(&verify);
}

#[test]
fn a_mac_of_the_challenge_grants_the_right() {
    for version in REVISIONS {
        let mut card = prepared(version);
        card.run("00 22 F3 01");
        for (algorithm, name) in [(0x80, "mac"), (0x81, "imac"), (0x82, "mac3"), (0x83, "imac3")] {
            let data = [A, B].concat();
            card.install("00 01", 0x01, algorithm, &data);
            for (reference, length) in [(0x01, 8), (0x81, 13), (0x00, 248)] {
                let challenge = card.ok(&[0x00, 0x84, 0x00, 0x00, length]);
                let mac = spaced(&Key::new(name, &data).mac(&[], &[&challenge]));
                let answer = format!("00 82 00 {reference:02X} ({mac})");
                assert_eq!(card.get(0x84), b"");
                card.run(&answer);
                assert_eq!(card.get(0x84), [0x01]);
                card.ok(&[0x00, 0x84, 0x00, 0x00, length]);
                card.refuses(&answer, 0x6300);
            }
        }
    }
}

/// The lengths are those around the cases of table 2.4.2.4-2.
#[test]
fn sha1_in_one_command_and_in_a_chain() {
    let desk = Desk::default();
    for version in MANUAL {
        let mut card = prepared(version);
        card.run("00 22 F3 01");
        card.install("20 01", 0x01, 0xCF, "FF");
        for (links, last) in [(0, 1), (0, 55), (0, 56), (0, 255), (1, 63), (1, 64), (3, 0)] {
            for _ in 0..links {
                assert_eq!(card.run("10 2A 90 80 (5A*128) 00"), b"");
            }
            let data = if last == 0 { String::new() } else { format!("(5A*{last})") };
            desk.write("in", vec![0x5A; links * 128 + last]);
            let hash = hex(&desk.ok("openssl dgst -sha1 -r in")[..40]);
            assert_eq!(card.run(&format!("00 2A 90 80 {data} 00")), hash);
        }
    }
}
