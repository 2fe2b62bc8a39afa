//! From the factory's state to a working MF.

use cardrig_test_support::{Desk, Terminal, bytes};

use crate::terminal::{Block, Key, checksum, command, serial};

const ROM_KEY: Key = Key::new(0x0123_4567_89AB_CDEF);
const EVEN_KEY: Block = [1, 2, 3, 4, 5, 6, 7, 8];
const START: u16 = 0x8020;

fn check_key(card: &mut Terminal, proof: Block) -> u16 {
    card.send(&command([0x80, 0x10, 0x00, 0x00], &proof)).1
}

fn own_proof(card: &mut Terminal, eeprom_key: Block) -> Block {
    Key(ROM_KEY.encipher(eeprom_key)).encipher(serial(card))
}

fn opened() -> Terminal {
    let mut card = Terminal::new("starcos-s1.2-factory");
    let proof = own_proof(&mut card, EVEN_KEY);
    assert_eq!(check_key(&mut card, proof), 0x9000);
    card
}

fn load(card: &mut Terminal, address: u16, data: &[u8]) -> u16 {
    let [high, low] = address.to_be_bytes();
    card.send(&command([0x80, 0x12, high, low], data)).1
}

fn end(card: &mut Terminal, data: &[u8]) -> u16 {
    let length = u16::try_from(data.len()).unwrap().to_be_bytes();
    card.send(&command([0x80, 0x14, 0x00, 0x00], &[length, checksum(data)].concat())).1
}

#[test]
fn an_even_key_asks_for_a_proof_of_this_card_and_an_odd_one_of_the_batch() {
    let mut card = Terminal::new("starcos-s1.2-factory");
    assert_eq!(check_key(&mut card, ROM_KEY.encipher(EVEN_KEY)), 0x63C4);
    let proof = own_proof(&mut card, EVEN_KEY);
    assert_eq!(check_key(&mut card, proof), 0x9000);

    let odd_key = [2, 2, 3, 4, 5, 6, 7, 9];
    let mut card = Terminal::of_profile(
        "extends = 'starcos-s1.2-factory'\ncontents.eeprom-key = '0202030405060709'",
    );
    let proof = own_proof(&mut card, odd_key);
    assert_eq!(check_key(&mut card, proof), 0x63C4);
    assert_eq!(check_key(&mut card, ROM_KEY.encipher(odd_key)), 0x9000);
}

#[test]
fn five_wrong_proofs_in_a_row_end_it() {
    let mut card = Terminal::new("starcos-s1.2-factory");
    let proof = own_proof(&mut card, EVEN_KEY);
    assert_eq!(check_key(&mut card, [0; 8]), 0x63C4);
    assert_eq!(check_key(&mut card, proof), 0x9000);
    for left in (0..5).rev() {
        card.0.connect().unwrap();
        assert_eq!(check_key(&mut card, [0; 8]), 0x63C0 + left);
    }
    assert_eq!(check_key(&mut card, proof), 0x6983);
    assert_eq!(load(&mut card, START, &[0]), 0x6900);
}

#[test]
fn loading_and_ending_are_checked() {
    let mut card = opened();
    assert_eq!(load(&mut card, START - 1, &[0]), 0x6A86);
    assert_eq!(load(&mut card, 0x8100, &[0]), 0x6A86);
    assert_eq!(load(&mut card, 0x80FF, &[0, 0]), 0x6A86);
    assert_eq!(load(&mut card, START, &[]), 0x6700);
    assert_eq!(load(&mut card, START, &[0; 129]), 0x6700);
    assert_eq!(load(&mut card, START, b"seed"), 0x9000);
    assert_eq!(end(&mut card, b"weed"), 0x6500);
    card.play("> 80 14 00 00 02 0004\n< 67 00\n> 80 14 01 00 04 0000 0000\n< 6A 86");

    // A reset takes the proof back, and leaves the data.
    card.0.connect().unwrap();
    assert_eq!(end(&mut card, b"seed"), 0x6900);
    let proof = own_proof(&mut card, EVEN_KEY);
    assert_eq!(check_key(&mut card, proof), 0x9000);
    assert_eq!(end(&mut card, b"seed"), 0x9000);
    assert_eq!(load(&mut card, START, b"more"), 0x6900);
    // What was not loaded has its default.
    card.play(
        "reset\n> 80 E0 00 00 10 FF*8 0040 0008 9F*4\n< 63 C4
        > 80 E0 00 00 10 0102030405060708 0040 0008 9F*4\n< 90 00",
    );
}

#[test]
fn what_is_loaded_rules_the_card() {
    let atr = bytes("3B 82 01 4D 59 97");
    // The seed, the MF's key and its counter, the class, the version, the ATR and the patches.
    let data = [
        &[0x5A; 16][..],
        b"MF's key\x22\xA0",
        &[3, 1, 2, 3],
        &[0xFF; 12],
        &[6],
        &atr,
        &[0xFF; 27],
        &[0; 148],
    ]
    .concat();
    let mut card = opened();
    for (address, part) in (START..).step_by(128).zip(data.chunks(128)) {
        assert_eq!(load(&mut card, address, part), 0x9000);
    }
    assert_eq!(end(&mut card, &data), 0x9000);
    card.0.connect().unwrap();
    assert_eq!(card.0.atr().unwrap(), atr);
    card.play(
        r#"
        > 80 F6 00 01 00
        < 6E 00
        > A0 F6 00 01 00
        < 01 02 03 90 00
        > A0 E0 00 00 10 0102030405060708 0080 001C 5F*4
        < 63 C1
        > A0 E0 00 00 10 "MF's key" 0080 001C 5F*4
        < 90 00
        > A0 F4 00 01 11 9F 01 5F 33 0000 00 00 01 "11111111"
        < 90 00
        > A0 E0 03 00 10 0001 01 5F*8 0000 81 0002
        < 90 00
        > 00 D6 00 00 02 "hi"
        < 90 00
        > A0 E0 02 00 02 3F00
        < 90 00
        reset
        > 00 B0 81 00 00
        < 69 00
        > 00 20 20 01 08 "11111111"
        < 90 00
        > 00 B0 81 00 00
        < "hi" 90 00
        "#,
    );
}

#[test]
fn a_profile_may_hold_completion_data_beforehand() {
    let mut card = Terminal::of_profile(
        "extends = 'starcos-s1.2-factory'
        contents = { mf-key = '1111111111111111', mf-key-tries = 2, private-class = 'A0' }",
    );
    let proof = own_proof(&mut card, EVEN_KEY);
    assert_eq!((check_key(&mut card, proof), end(&mut card, &[])), (0x9000, 0x9000));
    card.play(
        "> A0 E0 00 00 10 0102030405060708 0040 0008 9F*4\n< 63 C1
        > A0 E0 00 00 10 11*8 0040 0008 9F*4\n< 90 00",
    );
}

#[test]
fn a_profile_cannot_take_the_class_of_iso_or_of_pps() {
    let desk = Desk::default();
    for class in ["00", "FF"] {
        desk.write(
            "a.toml",
            format!("extends = 'starcos-s1.2'\ncontents.private-class = '{class}'"),
        );
        desk.fails("cardrig show a.toml", &["the private class is 01 to FE"]);
    }
}
