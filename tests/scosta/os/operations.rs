//! Algorithms, IV modes and derived keys (part II, 2.2 to 4).

use cardrig_test_support::Terminal;

use super::bench::{CHECKSUM, CIPHER, MASTER, RESIDUE, RETAIL, bench};
use super::terminal::{Commands, Key, ZERO, hex, pad};

const TEXT: &[u8] = b"more than a block";
const IV: u64 = 0x0102_0304_0506_07FF;
const DIVERSIFIER: &[u8] = b"sixteen bytes...";

#[track_caller]
fn checksum(card: &mut Terminal) -> u64 {
    u64::from_be_bytes(card.run(&format!("002A8E80 ({}) 08", hex(TEXT))).try_into().unwrap())
}

fn verify(card: &mut Terminal, mac: &[u8]) -> u16 {
    card.ask(&format!("002A00A2 (80({}) 8E({}))", hex(TEXT), hex(mac))).1
}

/// Returns the last block.
#[track_caller]
fn enciphers(card: &mut Terminal, key: Key, iv: u64) -> u64 {
    let expected = [vec![0x01], key.encipher(iv, &pad(TEXT))].concat();
    assert_eq!(card.run(&format!("002A8680 ({}) 00", hex(TEXT))), expected);
    u64::from_be_bytes(*expected.last_chunk().unwrap())
}

#[test]
fn the_ciphers_iv_is_set_counted_and_chained() {
    let card = &mut bench(RESIDUE, "");
    enciphers(card, CIPHER, ZERO);
    card.run(&format!("002241B8 (87({IV:016X}))"));
    enciphers(card, CIPHER, IV);
    enciphers(card, CIPHER, IV);
    assert_eq!(checksum(card), CHECKSUM.residue(ZERO, TEXT));
    card.run("002241B8 (87())");
    enciphers(card, CIPHER, IV + 1);
    card.run("002241B8 (85() 87() 87())");
    enciphers(card, CIPHER, 2);
    card.run("002241B8 (86())");
    let last = enciphers(card, CIPHER, ZERO);
    let cryptogram = CIPHER.encipher(last, &pad(TEXT));
    assert_eq!(card.run(&format!("002A8086 (01 {}) 00", hex(&cryptogram))), TEXT);
    enciphers(card, CIPHER, u64::from_be_bytes(*cryptogram.last_chunk().unwrap()));
    card.run("0022F301");
    enciphers(card, CIPHER, ZERO);
    enciphers(card, CIPHER, ZERO);
    // A command that fails sets nothing.
    card.expect("002241B8 (87() 87(0102))", 0x6A80);
    enciphers(card, CIPHER, ZERO);
}

#[test]
fn a_stored_environment_sets_its_ivs() {
    let card = &mut bench(&format!("B8(83(01) 87({IV:016X})) B4(83(02) 80(01) 86())"), "");
    for _ in 0..2 {
        enciphers(card, CIPHER, IV);
        let first = CHECKSUM.residue(ZERO, TEXT);
        assert_eq!([checksum(card), checksum(card)], [first, CHECKSUM.residue(first, TEXT)]);
        card.run("00A4000C (3F00)");
    }
}

#[test]
fn a_short_residue_is_its_low_bytes() {
    let card = &mut bench(RESIDUE, "");
    let mac = CHECKSUM.residue(ZERO, TEXT).to_be_bytes();
    assert_eq!(card.run(&format!("002A8E80 ({}) 04", hex(TEXT))), mac[4..]);
    card.expect(&format!("002A8E80 ({}) 03", hex(TEXT)), 0x6700);
    assert_eq!(verify(card, &mac), 0x9000);
    assert_eq!(verify(card, &mac[3..]), 0x9000);
    assert_eq!(verify(card, &mac[..4]), 0x6300);
    assert_ne!(verify(card, &mac[5..]), 0x9000);
    assert_ne!(verify(card, &[]), 0x9000);
    card.expect("002A00A2 (80(01))", 0x6A80);
}

#[test]
fn the_retail_mac_counts_before_each_use() {
    for templates in [RETAIL, "B4(83(02) 80(02))"] {
        let card = &mut bench(templates, "");
        assert_eq!(checksum(card), CHECKSUM.retail(Some(1), TEXT));
        card.run(&format!("002241B4 (87({IV:016X}))"));
        assert_eq!(checksum(card), CHECKSUM.retail(Some(IV + 1), TEXT));
        let mac = CHECKSUM.retail(Some(IV + 2), TEXT).to_be_bytes();
        assert_eq!([verify(card, &mac), verify(card, &mac)], [0x9000, 0x6300]);
    }
}

#[test]
fn a_derived_key_serves_only_what_it_was_derived_for() {
    let card = &mut bench("B8(84(03)) B4(84(03) 80(01))", "");
    let (derived, data) = (MASTER.derive(DIVERSIFIER), hex(DIVERSIFIER));
    let (encipher, decipher) = ("002A8680 (01) 00", "002A8086 (02 0011223344556677) 00");
    card.expect(encipher, 0x6985);
    // Table 79 of ISO 7816-4: P1 41 computes and deciphers, 81 verifies and enciphers.
    card.run(&format!("002281B8 (87({IV:016X}) 94({data}))"));
    enciphers(card, derived, IV);
    card.expect(decipher, 0x6985);
    card.expect("002A8E80 (01) 08", 0x6985);
    card.run(&format!("002241B4 (94({data}))"));
    assert_eq!(checksum(card), derived.residue(ZERO, TEXT));
    assert_eq!(verify(card, &derived.residue(ZERO, TEXT).to_be_bytes()), 0x6985);
    card.run(&format!("002241B8 (94({data}))"));
    card.run(decipher);
    card.expect(encipher, 0x6985);
    card.run("0022F301");
    card.expect(decipher, 0x6985);
}

#[test]
fn only_a_master_key_derives_and_only_for_its_type() {
    let data = hex(DIVERSIFIER);
    let card = &mut bench("B8(84(01)) B4(84(05)) A4(83(03))", "");
    for template in ["B8", "B4", "A4"] {
        card.expect(&format!("0022C1{template} (94({data}))"), 0x6985);
    }
    let card = &mut bench("B8(84(05)) B4(83(03))", "");
    card.expect("002A8E80 (01) 08", 0x6985);
    card.expect("0022C1B8 (94(0011))", 0x6A80);
    card.expect("0022C1B8 (94())", 0x6985);
    let challenge = card.run("00840000 10");
    card.run("0022C1B8 (94())");
    enciphers(card, MASTER.derive(&challenge), ZERO);
}

#[test]
fn a_derived_key_authenticates() {
    let card = &mut bench("A4(84(03))", "8C(01 21)");
    let (derived, data) = (MASTER.derive(DIVERSIFIER), hex(DIVERSIFIER));
    assert_eq!(card.prove(0, MASTER), 0x6985);
    card.run(&format!("002241A4 (94({data}))"));
    assert_eq!(card.run("00880000 (0000000000000000) 08"), derived.encipher(ZERO, &[0; 8]));
    assert_eq!(card.prove(0, derived), 0x6985);
    card.run(&format!("002281A4 (94({data}))"));
    assert_eq!(card.prove(0, MASTER), 0x63C2);
    card.expect("00B00000 04", 0x6982);
    assert_eq!(card.prove(0, derived), 0x9000);
    card.run("00B00000 04");
}
