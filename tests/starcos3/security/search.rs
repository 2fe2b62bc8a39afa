//! Which key a reference means: the key search, EF_SE and EF_ALIAS.

use cardrig_test_support::Terminal;

use super::bench::{Bench, Steps, hex, key, spaced};

/// The special files of a DF. Each key is its tag, number and version, and which `key` it holds.
fn directory(path: &str, keys: &[(u8, u8, u8, u8)]) -> String {
    let (mut descriptions, mut secrets) = (Vec::new(), Vec::new());
    for &(tag, number, version, value) in keys {
        let id = spaced(&[number, version]);
        descriptions.push(spaced(&hex(&format!("{tag:X}[{id}] C0[8110] 7B[80[] A4[89[2212]]]"))));
        secrets.push(format!("{id} {}", spaced(&key(value))));
    }
    format!(
        "[contents.files.'{path}/0013']\nrecords = {descriptions:?}\n\
         [contents.files.'{path}/0010']\nrecords = {secrets:?}\n"
    )
}

fn tree() -> Terminal {
    Bench::default()
        .and(
            "[contents.files.'3F00/0018']
            records = ['83 { \"second\" } 83 { 00 01 02 }', '80 { 07 } 89 { 2212 }']
            [contents.files.'3F00/0033']
            records = ['02 A4 { 95 { 40 } 83 { 00 01 02 } }', '00 A4 { 83 { 00 02 FF } }']
            [contents.files.'3F00/1000']
            name = 'D1'
            [contents.files.'3F00/1000/0018']
            records = ['83 { \"inner\" } 83 { 80 03 FF }']
            [contents.files.'3F00/1000/2000']
            name = 'D2'",
        )
        .and(&directory("3F00", &[(0x83, 1, 5, 1), (0x83, 1, 2, 2), (0x93, 2, 0, 3)]))
        .and(&directory(
            "3F00/1000",
            &[(0x93, 1, 0, 4), (0x83, 1, 1, 5), (0x83, 3, 0, 6), (0x93, 4, 0, 7)],
        ))
        .and(&directory("3F00/1000/2000", &[(0x83, 3, 9, 8)]))
        .card()
}

#[track_caller]
fn finds_none(card: &mut Terminal, reference: u8) {
    card.refuses(&format!("00 88 00 {reference:02X} (00*8) 00"), 0x6A88);
}

#[test]
fn the_search_goes_up_to_but_not_into_the_mf() {
    let mut card = tree();
    card.internal(0x01, &key(1));
    card.internal(0x02, &key(3));
    finds_none(&mut card, 0x81);
    card.run("00 A4 01 0C (1000)");
    for (reference, value) in [(0x01, 1), (0x81, 4), (0x83, 6), (0x84, 7)] {
        card.internal(reference, &key(value));
    }
    for reference in [0x02, 0x03, 0x82] {
        finds_none(&mut card, reference);
    }
    card.run("00 A4 01 0C (2000)");
    card.internal(0x81, &key(5));
    card.internal(0x83, &key(8));
    finds_none(&mut card, 0x84);
    // The nearest DF with the number hides the other versions above it.
    card.run("00 22 41 A4 (83[83 00])");
    finds_none(&mut card, 0x00);
}

#[test]
fn get_keyinfo_lists_the_usable_versions_in_order() {
    let mut card = tree();
    assert_eq!(card.run("B0 EE 00 01 00"), [2, 5]);
    card.refuses("B0 EE 80 01 00", 0x6A88);
    card.run("00 A4 01 0C (1000)");
    assert_eq!(card.run("B0 EE 80 01 00"), [0, 1]);
    assert_eq!(card.run("B0 EE 00 01 00"), [2, 5]);
    card.refuses("B0 EE 00 02 00", 0x6A88);
    card.run("00 A4 01 0C (2000)");
    assert_eq!(card.run("B0 EE 80 01 00"), [1]);
    assert_eq!(card.run("B0 EE 9F 03 00"), [9]);
}

#[test]
fn set_takes_each_form_of_a_reference() {
    let mut card = tree();
    let second = spaced(b"second");
    for (reference, value) in [("01", 1), ("0102", 2), ("01FF", 1), ("000102", 2), (&second, 2)] {
        card.run(&format!("00 22 41 A4 (83[{reference}])"));
        card.internal(0, &key(value));
    }
    card.external(0, &key(3), 0x9000);
    card.run("00 22 C1 A4 (83[01])");
    card.internal(0, &key(1));
    card.external(0, &key(1), 0x9000);
    card.run("00 22 C1 A4 (83[])");
    finds_none(&mut card, 0);
    card.external(0, &key(3), 0x6A88);
}

#[test]
fn aliases_are_found_upwards() {
    let mut card = tree();
    card.refuses(&format!("00 22 41 A4 (83[{}])", spaced(b"inner")), 0x6A80);
    card.run("00 A4 01 0C (1000)");
    card.run("00 A4 01 0C (2000)");
    card.run(&format!("00 22 41 A4 (83[{}] 80[07])", spaced(b"second")));
    card.internal(0, &key(2));
    card.run(&format!("00 22 41 A4 (83[{}])", spaced(b"inner")));
    card.internal(0, &key(8));
    card.run("00 22 41 A4 (89[2211])");
    card.refuses("00 88 00 00 (00*8) 00", 0x6985);
    card.run("00 22 41 A4 (80[])");
    card.internal(0, &key(8));
}

#[test]
fn restore_brings_the_presets_of_an_environment() {
    let mut card = tree();
    finds_none(&mut card, 0);
    card.run("00 22 F3 02");
    card.internal(0, &key(2));
    card.external(0, &key(3), 0x6A88);
    card.run("00 22 41 A4 (83[02])");
    card.internal(0, &key(3));
    card.run("00 22 F3 02");
    card.internal(0, &key(2));
    card.run("00 A4 01 0C (1000)");
    finds_none(&mut card, 0);
    card.run("00 A4 00 0C");
    card.internal(0, &key(2));
    card.play("reset");
    finds_none(&mut card, 0);
}

#[test]
fn a_key_follows_the_environment_of_its_own_df() {
    let mut card = Bench::default()
        .store([1, 0], &key(1))
        .describe("83[0100] C0[8110] 7B[80[00] A4[95[80] 89[2122]]] 7B[80[02] A4[95[40] 89[2112]]]")
        .and("[contents.files.'3F00/1000']\nname = 'D1'")
        .card();
    card.run("00 A4 01 0C (1000)");
    card.run("00 22 F3 02");
    card.refuses("00 88 00 01 (00*8) 00", 0x6985);
    card.run("00 A4 00 0C");
    card.run("00 22 F3 02");
    card.run("00 A4 01 0C (1000)");
    card.internal(1, &key(1));
    card.external(1, &key(1), 0x6985);
}
