//! SM mode xCh (2.5.2).

use cardrig_test_support::Terminal;

use crate::notation::{Commands, MANUAL, REVISIONS, card, hex, spaced};
use crate::terminal::{Key, Protection};

/// The SM objects 01 to 09: four ciphers, four MACs, and a MAC that takes a random number.
const KEYS: [(&str, &str); 9] = [
    ("des-ecb", "0123456789ABCDEF"),
    ("des-cbc", "23456789ABCDEF01 1122334455667788"),
    ("des3-cbc", "456789ABCDEF0123 89ABCDEF01234567"),
    ("des3-cbc", "6789ABCDEF012345 ABCDEF0123456789 CDEF0123456789AB 8877665544332211"),
    ("mac", "1032547698BADCFE"),
    ("imac", "32547698BADCFE10 0102030405060708"),
    ("mac3", "547698BADCFE1032 98BADCFE10325476"),
    ("imac3", "7698BADCFE103254 BADCFE1032547698 DCFE1032547698BA"),
    ("imac3", "FE1032547698BADC 13579BDF02468ACE"),
];
pub const NONE: u8 = 0xFF;
const SELECT: &str = "00 A4 02 0C (FE 01)";
pub const READ: &str = "0C B0 00 00";
pub const UPDATE: &str = "0C D6 00 00";

pub fn keys(enc: u8, sig: u8) -> Protection {
    let key = |id: u8| KEYS.get(usize::from(id) - 1).map(|(name, data)| Key::new(name, data));
    Protection { enc: key(enc), sig: key(sig), random: Vec::new() }
}

/// A card with the keys, a PIN, and three EFs, of which the binary one is current.
pub fn prepared(version: &str) -> Terminal {
    let mut profile = String::from(
        "[contents.files.'3F00/FE01']
        text = '0123456789ABCDEF'
        access.default = 'always'
        [contents.files.'3F00/FE02']
        type = 'cyclic-fixed'
        size = 8
        records = ['0010']
        access.default = 'always'
        [contents.files.'3F00/FE03']
        type = 'linear-tlv'
        size = 200
        access.default = 'always'
        [contents.files.3F00]
        test.01 = { algorithm = 'pin', text = '1111', access.use = 'always' }\n",
    );
    for (id, (algorithm, data)) in (1..).zip(KEYS) {
        let random = if id == 9 { "flags = ['use-random'], minimum-length = 16," } else { "" };
        profile += &format!(
            "sm.0{id} = {{ algorithm = '{algorithm}', data = '{data}', tries = 3, {random} \
             access.default = 'always' }}\n"
        );
    }
    let mut card = card(&format!("{version}-blank"), &profile);
    card.run(SELECT);
    card
}

/// SM definitions, in which each pair of keys starts at the byte of that number.
fn definitions(length: usize, pairs: &[(usize, u8, u8)]) -> String {
    let mut all = vec![NONE; length];
    for &(number, enc, sig) in pairs {
        all[number - 1..=number].copy_from_slice(&[enc, sig]);
    }
    format!("8B({})", spaced(&all))
}

pub fn protect_file(card: &mut Terminal, pairs: &[(usize, u8, u8)]) {
    card.run(&format!("00 DA 01 6F ({})", definitions(24, pairs)));
}

/// Sends a command that has an answer, and opens that.
#[track_caller]
fn exchange(card: &mut Terminal, sm: [&Protection; 2], header: &str, data: &str) -> Vec<u8> {
    sm[1].open(header, &card.run(&format!("{} 00", sm[0].command(header, data))))
}

#[test]
fn every_cipher_goes_with_every_mac_in_both_directions() {
    for version in REVISIONS {
        let mut card = prepared(version);
        for enc in [NONE, 1, 2, 3, 4] {
            for sig in [NONE, 5, 6, 7, 8] {
                let sm = keys(enc, sig);
                protect_file(&mut card, &[(1, enc, sig), (3, enc, sig), (23, enc, sig)]);
                // The object of 6 bytes ends with a block, and so do 16 bytes by themselves.
                for length in [6, 16] {
                    let data = vec![enc.wrapping_mul(16) ^ sig ^ length; length.into()];
                    assert_eq!(card.run(&sm.command(UPDATE, &spaced(&data))), b"");
                    assert!(exchange(&mut card, [&sm, &sm], READ, "").starts_with(&data));
                }
            }
        }
    }
}

#[test]
fn each_direction_has_its_keys_or_is_suppressed() {
    for version in MANUAL {
        let mut card = prepared(version);
        card.run("00 A4 02 0C (FE 02)");
        for (inward, outward) in [((1, 5), (3, 8)), ((NONE, NONE), (2, 7)), ((4, 6), (NONE, NONE))]
        {
            let (a, b) = (keys(inward.0, inward.1), keys(outward.0, outward.1));
            let pairs = [(15, inward), (19, outward), (17, outward), (21, inward)];
            protect_file(&mut card, &pairs.map(|(number, (enc, sig))| (number, enc, sig)));
            assert_eq!(exchange(&mut card, [&a, &b], "8C 32 00 00", "05"), hex("00 15 05"));
            assert_eq!(exchange(&mut card, [&b, &a], "8C 30 00 00", "05"), hex("00 10 05"));
            card.refuses("80 32 00 00 (05) 00", 0x6882);
            card.refuses("80 30 00 00 (05) 00", 0x6882);
        }
    }
}

#[test]
fn records_have_the_definitions_of_their_file() {
    let mut card = prepared("m4.01");
    card.run("00 A4 02 0C (FE 03)");
    protect_file(&mut card, &[(1, 1, 5), (3, 2, 6), (5, 3, 7), (23, NONE, 8)]);
    // A length of 128 and more is one plain byte.
    card.run(&keys(3, 7).command("0C E2 00 00", "01(AA*140)"));
    card.run(&keys(2, 6).command("0C DC 01 04", "02(BB*150)"));
    let record = exchange(&mut card, [&keys(NONE, 8), &keys(1, 5)], "0C B2 01 04", "");
    assert_eq!(record, hex("02(BB*150)"));
}

#[test]
fn a_df_protects_its_administration() {
    const FILE: &str = "6F(81(00 01) 82(01 21 00) 83(10 00) 85(00 00 00) 86(00*9))";
    for version in MANUAL {
        let mut card = prepared(version);
        card.install("20 01", 0x22, 0x88, "(00 FF*64)");
        card.install("21 01", 0x02, 0x88, "(00 FF*64)");
        card.run("00 E0 00 00 (6F(81(00 00) 82(38 21 00) 83(DF 01) 85(00 01 00) 86(00*9)))");
        protect_file(&mut card, &[(11, 1, 5), (13, 2, 6), (15, 3, 7)]);
        for (sm, header, data) in [
            (keys(2, 6), "DA 01 6F", "84(A0 01)"),
            (keys(3, 7), "E0 00 00", FILE),
            (keys(1, 5), "E4 00 00", "10 00"),
        ] {
            card.refuses(&format!("00 {header} ({data})"), 0x6882);
            card.run(&sm.command(&format!("0C {header}"), data));
        }
        card.run("00 A4 00 0C");
        protect_file(&mut card, &[(19, 4, 8)]);
        card.refuses("00 46 00 00 (20 01 FE 03)", 0x6882);
        card.run(&keys(4, 8).command("0C 46 00 00", "20 01 FE 03"));
    }
}

#[test]
fn only_m4_00_has_separate_keys_for_new_objects() {
    let objects = [
        ("0C DA 02 C2", "30 21"),
        ("0C DA 02 C0", "01 82 01 AA BB 92"),
        ("0C DA 01 6D", "83(05) 86(00) 8F(00*6)"),
        ("0C DA 01 6E", "83(00 10) 85(02 03 87 03 FF FF 00 00) 86(00) 8F(31 32)"),
    ];
    for (enc, other_enc) in [(NONE, NONE), (3, 4)] {
        let (update, append) = (keys(enc, 7), keys(other_enc, 8));
        for (version, first) in [("m4.00", &append), ("m4.01", &update)] {
            let mut card = prepared(version);
            card.run("00 A4 00 0C");
            protect_file(&mut card, &[(3, enc, 7), (5, other_enc, 8)]);
            for (header, data) in objects {
                card.run(&first.command(header, data));
                // M4.00 tries the APPEND keys on what the UPDATE key does not decipher.
                let status = if version == "m4.00" && enc != NONE { 0x6882 } else { 0x6300 };
                card.refuses(&append.command(header, data), status);
                card.run(&update.command(header, data));
            }
        }
    }
}

#[test]
fn an_object_protects_its_use_change_and_unblocking() {
    let sm = definitions(16, &[(1, 1, 5), (3, 2, 6), (5, 3, 7), (15, 4, 8)]);
    let (inward, outward) = (keys(1, 5), keys(4, 8));
    let mac = Key::new("mac", "13*8");
    for version in MANUAL {
        let mut card = prepared(version);
        for (address, algorithm, data) in [
            ("00 10", "87", "31 32"),
            ("00 11", "80", "13*8"),
            ("08 01", "80", "13*8"),
            ("20 01", "80", "13*8"),
        ] {
            let head = format!("83({address}) 85(03 03 {algorithm} 03 FF FF 00 00) 86(00 10 10)");
            card.run(&format!("00 DA 01 6E ({head} {sm} 8F({data}))"));
        }
        card.refuses("00 20 00 10 (31 32)", 0x6882);
        card.run(&inward.command("0C 20 00 10", "31 32"));
        card.run(&keys(2, 6).command("0C 24 00 10", "31 32 33 34"));
        card.run(&keys(3, 7).command("0C 2C 01 10", "33 34"));

        let challenge = card.run("00 84 00 00 08");
        card.run(&inward.command("0C 82 00 11", &spaced(&mac.mac(&[], &[&challenge]))));
        card.run("00 DA 01 6D (83(05) 86(00) 8F(01 00*5))");
        card.run("00 22 F3 05");
        for header in ["0C 88 00 01", "0C 2A 8E 80"] {
            let answer = exchange(&mut card, [&inward, &outward], header, "AB");
            assert_eq!(answer, mac.mac(&[], &[&[0xAB]]));
        }
    }
}

#[test]
fn a_challenge_keeps_a_command_from_being_replayed() {
    for version in REVISIONS {
        let (mut card, mut sm) = (prepared(version), keys(3, 9));
        protect_file(&mut card, &[(3, 3, 9)]);
        card.refuses(&sm.command(UPDATE, "AA"), 0x6985);
        sm.random = card.run("00 84 00 00 08");
        card.refuses(&sm.command(UPDATE, "AA"), 0x6985);
        sm.random = card.run("00 84 00 00 18");
        card.run(SELECT);
        let command = sm.command(UPDATE, "AA");
        card.run(&command);
        card.refuses(&command, 0x6985);
        card.run("00 84 00 00 18");
        card.refuses(&command, 0x6300);
    }
}

#[test]
fn a_response_covers_the_terminals_random_number_once() {
    for version in REVISIONS {
        let (mut card, mut sm) = (prepared(version), keys(NONE, 9));
        protect_file(&mut card, &[(1, NONE, 9)]);
        card.run("80 86 00 00 (11*16)");
        card.run("80 86 00 00 (22*16)");
        sm.random = hex("22*16");
        assert_eq!(sm.open(READ, &card.run("0C B0 00 00 00")), b"0123456789ABCDEF");
        card.refuses("0C B0 00 00 00", 0x6985);
        card.run("80 86 00 00 (22*8)");
        card.refuses("0C B0 00 00 00", 0x6985);
    }
}

#[test]
fn objects_are_covered_in_the_order_in_which_they_come() {
    let (mut card, sm) = (prepared("m4.01"), keys(NONE, 8));
    card.run("00 A4 02 0C (FE 02)");
    protect_file(&mut card, &[(15, NONE, 8)]);
    let (data, le) = (hex("81(01)"), hex("97(03)"));
    for (objects, answer) in [([&*data, &*le], "00 11 01"), ([&*le, &*data], "00 12 01")] {
        let command = sm.command_of("8C 32 00 00", &objects);
        assert_eq!(card.run(&format!("{command} 03")), hex(answer));
    }
}

#[test]
fn no_changed_byte_of_a_signed_command_passes() {
    for enc in [NONE, 3] {
        let mut card = prepared("m4.01");
        protect_file(&mut card, &[(3, enc, 8)]);
        let good = hex(&keys(enc, 8).command(UPDATE, "AA BB"));
        for index in [3].into_iter().chain(5..good.len()) {
            let mut bad = good.clone();
            bad[index] ^= 0x01;
            assert_ne!(card.send(&bad).1, 0x9000, "byte {index}");
            card.run("00 2C 13 08");
        }
        assert_eq!(card.run("00 B0 00 00 00"), b"0123456789ABCDEF");
    }
}

#[test]
fn a_command_cannot_leave_out_a_protection() {
    let mut card = prepared("m4.01");
    protect_file(&mut card, &[(3, 3, 8)]);
    for weaker in [keys(NONE, NONE), keys(3, NONE), keys(NONE, 8)] {
        card.refuses(&weaker.command(UPDATE, "AA"), 0x6882);
    }
    assert_eq!(card.run("00 B0 00 00 01"), b"0");
}

/// 2.2.1, steps 3 and 4.
#[test]
fn the_mac_is_checked_before_the_right() {
    let mut card = prepared("m4.01");
    protect_file(&mut card, &[(3, NONE, 7)]);
    card.run("00 DA 01 6F (86(00 01))");
    card.refuses(&keys(NONE, 8).command(UPDATE, "AA"), 0x6300);
    card.refuses(&keys(NONE, 7).command(UPDATE, "AA"), 0x6982);
}

/// 2.3.2.
#[test]
fn m4_01_takes_an_objects_key_from_the_objects_df() {
    let near = Protection { sig: Some(Key::new("mac", "13*8")), ..Protection::default() };
    let far = keys(NONE, 5);
    for (version, right, wrong) in [("m4.00", &near, &far), ("m4.01", &far, &near)] {
        let mut card = prepared(version);
        card.run("00 DA 01 6E (83(00 10) 85(02 00 87 00 FF FF 00 00) 86(00) 8B(FF 05) 8F(31))");
        card.run("00 E0 00 00 (6F(81(00 00) 82(38 21 00) 83(DF 01) 85(00 01 00) 86(00*9)))");
        card.install("10 05", 0x03, 0x80, "13*8");
        card.refuses(&wrong.command("0C 20 00 90", "31"), 0x6300);
        card.run(&right.command("0C 20 00 90", "31"));
    }
}

/// 2.5.2.5, second step.
#[test]
fn the_terminal_may_leave_its_data_out_of_the_mac() {
    let mut card = prepared("m4.01");
    protect_file(&mut card, &[(3, NONE, 7)]);
    card.run(&keys(NONE, 7).command_of(UPDATE, &[&hex("80(AA)")]));
    assert_eq!(card.run("00 B0 00 00 01"), [0xAA]);
}
