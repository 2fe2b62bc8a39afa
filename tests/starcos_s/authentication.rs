//! The card against the terminal's half, on challenges that the card draws.

use std::collections::HashSet;

use cardrig_test_support::{Terminal, bytes, repository};

use crate::terminal::{
    Block, Key, SECURE_DECREASE, SECURE_INCREASE, challenge, command, padded, serial,
};

const ISSUER: Key = Key::new(0x0123_4567_89AB_CDEF);
const LOAD: Key = Key::new(0x2345_6789_ABCD_EF01);
const DEBIT: Key = Key::new(0x4567_89AB_CDEF_0123);
const CARD: Key = Key::new(0x6789_ABCD_EF01_2345);
const OWN: Block = *b"terminal";

const LOADING: [u8; 4] = [0x80, SECURE_INCREASE, 0x0E, 0x83];
const DEBITING: [u8; 4] = [0x80, SECURE_DECREASE, 0x0E, 0x84];

fn purse() -> Terminal {
    let mut card = Terminal::new("starcos-s1.2");
    card.ok(&command([0x00, 0xA4, 0x04, 0x00], b"PURSE"));
    card
}

fn is_issuer(card: &mut Terminal) -> bool {
    card.send(&bytes("80 32 0E 00 03 000000 00")).1 == 0x9000
}

fn tries(card: &mut Terminal, key: u8) -> u8 {
    card.ok(&[0x80, 0xF2, 0x00, key, 0x00])[0] & 0x0F
}

fn balance(card: &mut Terminal) -> u32 {
    card.ok(&bytes("00 B2 01 0C 03")).iter().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

#[test]
fn challenges_do_not_repeat_across_resets() {
    let (mut card, mut seen) = (purse(), HashSet::new());
    for _ in 0..20 {
        assert!(seen.insert(challenge(&mut card)) && seen.insert(challenge(&mut card)));
        card.0.connect().unwrap();
    }
}

#[test]
fn the_card_proves_itself() {
    let mut card = purse();
    for _ in 0..8 {
        let random = challenge(&mut card);
        assert_eq!(card.ok(&command([0x00, 0x88, 0x00, 0x85], &random)), CARD.encipher(random));
    }
}

#[test]
fn the_terminal_proves_itself_once_for_each_challenge() {
    let mut card = purse();
    let answer = |key: Key, card: &mut Terminal| {
        command([0x00, 0x82, 0x00, 0x82], &key.encipher(challenge(card)))
    };
    let wrong = answer(LOAD, &mut card);
    assert_eq!(card.send(&wrong).1, 0x63C4);
    assert!(!is_issuer(&mut card));

    let right = answer(ISSUER, &mut card);
    card.ok(&right);
    assert!(is_issuer(&mut card));

    for left in (0..5).rev() {
        challenge(&mut card);
        assert_eq!(card.send(&right).1, 0x63C0 + left);
    }
    let late = answer(ISSUER, &mut card);
    assert_eq!(card.send(&late).1, 0x6983);
}

#[test]
fn both_prove_themselves_and_the_serial_number_counts() {
    let mut card = purse();
    let serial = serial(&mut card);
    let proof = |parts: [Block; 3]| {
        command([0x80, 0x8A, 0x45, 0x82], &ISSUER.encipher_cbc(parts.as_flattened()))
    };
    let random = challenge(&mut card);
    assert_eq!(card.send(&proof([OWN, random, [0; 8]])), (vec![], 0x63C4));
    let random = challenge(&mut card);
    assert_eq!(card.send(&proof([random, OWN, serial])), (vec![], 0x63C3));
    assert!(!is_issuer(&mut card));

    let random = challenge(&mut card);
    let right = proof([OWN, random, serial]);
    assert_eq!(ISSUER.decipher_cbc(&card.ok(&right)), [random, OWN].concat());
    assert!(is_issuer(&mut card));
    assert_eq!(tries(&mut card, 0x82), 5);
    assert_eq!(card.send(&right).1, 0x6985);
}

#[test]
fn crypt_gives_the_same_however_a_text_is_cut() {
    let mut card = Terminal::new(repository("tests/starcos_s/dialogues/bench.toml"));
    let mut chain = |mode: u8, data: &[u8], size: usize| -> Vec<u8> {
        let last = data.chunks(size).len() - 1;
        let part = |(index, part)| {
            let more = if index < last { 0x80 } else { 0x00 };
            card.ok(&command([0x80, 0xF8, mode | more, 0x04], part))
        };
        data.chunks(size).enumerate().flat_map(part).collect()
    };
    for length in [1, 7, 8, 9, 127, 136, 300] {
        let text: Vec<u8> = (0..=255).cycle().step_by(7).take(length).collect();
        let cryptogram = ISSUER.encipher_cbc(&padded(&text));
        for size in [8, 40, 128] {
            assert_eq!(chain(0x00, &text, size), cryptogram, "{length} by {size}");
            assert_eq!(chain(0x01, &cryptogram, size), padded(&text), "{length} by {size}");
            assert_eq!(chain(0x02, &text, size), ISSUER.mac(&text), "{length} by {size}");
        }
    }
}

#[test]
fn the_purse_is_loaded_and_debited_under_macs() {
    let (mut card, mut value) = (purse(), 0);
    let early = DEBIT.secure_command(DEBITING, 0, challenge(&mut card), OWN);
    assert_eq!(card.send(&early).1, 0x6900);
    card.ok(&command([0x00, 0x20, 0x20, 0x01], b"123456\0\0"));
    // More rounds than the file has elements.
    for round in 1..=6 {
        let own = challenge(&mut card);
        let (load, debit) = (round * 70_001, round * 300);
        let loading = LOAD.secure_command(LOADING, load, challenge(&mut card), own);
        value += load;
        assert_eq!(card.ok(&loading), LOAD.secure_response(value, load, own));
        let debiting = DEBIT.secure_command(DEBITING, debit, challenge(&mut card), own);
        value -= debit;
        assert_eq!(card.ok(&debiting), DEBIT.secure_response(value, debit, own));
    }
    let too_much = DEBIT.secure_command(DEBITING, value + 1, challenge(&mut card), OWN);
    assert_eq!(card.send(&too_much), (vec![], 0x6A80));
    // Each key serves its own direction.
    let crossed =
        DEBIT.secure_command([0x80, SECURE_INCREASE, 0x0E, 0x84], 1, challenge(&mut card), OWN);
    assert_eq!(card.send(&crossed).1, 0x6985);
    assert_eq!(balance(&mut card), value);
}

#[test]
fn a_load_cannot_be_replayed_or_altered() {
    let mut card = purse();
    let loading = LOAD.secure_command(LOADING, 100, challenge(&mut card), OWN);
    card.ok(&loading);
    assert_eq!(card.send(&loading).1, 0x6985);
    challenge(&mut card);
    assert_eq!(card.send(&loading).1, 0x63C4);
    // The MAC covers P1 and the amount, and its last byte counts.
    for (index, change, status) in [(2, 0x08, 0x63C3), (5, 0x01, 0x63C2), (11, 0x01, 0x63C1)] {
        let mut altered = LOAD.secure_command(LOADING, 100, challenge(&mut card), OWN);
        altered[index] ^= change;
        assert_eq!(card.send(&altered), (vec![], status));
    }
    let loading = LOAD.secure_command(LOADING, 1, challenge(&mut card), OWN);
    card.ok(&loading);
    assert_eq!((balance(&mut card), tries(&mut card, 0x83)), (101, 5));
    assert!(!is_issuer(&mut card));

    for left in (0..5).rev() {
        let forged = DEBIT.secure_command(LOADING, 1, challenge(&mut card), OWN);
        assert_eq!(card.send(&forged).1, 0x63C0 + left);
    }
    let late = LOAD.secure_command(LOADING, 1, challenge(&mut card), OWN);
    assert_eq!((card.send(&late).1, balance(&mut card)), (0x6983, 101));
}
