//! The phases from manufacturing to death (2.2.3), and the system keys (2.2.2.1).

use cardrig_test_support::Terminal;

use crate::notation::{Commands, MANUAL, card, hex};
use crate::terminal::{Form, x4h, x4h_as};

const FACTORY: &str = "FF*16";
const OWN: &str = "000102030405060708090A0B0C0D0E0F";

/// Table 2.2.3-1: CLA and INS, by the initials of their phases. E is ERASE IN PROGRESS.
const COMMANDS: [(&str, &str); 9] = [
    ("MIPAODE", "00CA"),
    ("MIPAE", "8406"),
    ("MIP", "8424"),
    ("M", "8440"),
    ("I", "8002 8400"),
    ("IA", "8020 80E4"),
    ("P", "8008"),
    ("A", "00E0 00E4 0046 00DA"),
    (
        "AO",
        "0044 00E2 0024 0004 8030 8016 0082 0084 8086 8032 0088 0070 0022 002A 8010 00B0 00B2 \
         002C 80EA 00A4 00D6 00DC 0020",
    ),
];

fn formatted(version: &str, status: u8, conditions: &str) -> Terminal {
    let mut card = card(&format!("{version}-factory"), "");
    card.run(&x4h(FACTORY, "40 00 01", &format!("6F(85({status:02X} 01 00) 86({conditions}))")));
    card
}

#[test]
fn each_phase_has_its_commands() {
    for (initial, code, name, state) in [
        ('M', 0x34, "manufacturing", "factory"),
        ('I', 0x26, "initialization", "factory"),
        ('P', 0x24, "personalization", "blank"),
        ('A', 0x20, "administration", "blank"),
        ('O', 0x10, "operational", "blank"),
        ('E', 0x29, "erasing", "blank"),
        ('D', 0x3F, "death", "blank"),
    ] {
        let mut card = card(&format!("m4.01-{state}"), &format!("contents.phase = '{name}'"));
        assert_eq!(card.get(0x83), [code]);
        let mut count = 0;
        for (phases, commands) in COMMANDS {
            for command in commands.split_whitespace() {
                let (_, status) = card.send(&hex(&format!("{command} 7F 7F")));
                assert_eq!(status != 0x6D00, phases.contains(initial), "{command} in {name}");
                count += 1;
            }
        }
        assert_eq!(count, 36);
    }
}

#[test]
fn ten_failures_in_a_row_block_the_start_key() {
    for version in MANUAL {
        let mut card = card(&format!("{version}-factory"), "");
        for (failures, outcome) in [(9, 0x9000), (10, 0x6983)] {
            for failure in 1..=failures {
                card.refuses(&x4h(OWN, "06 00 00", ""), 0x6300);
                assert_eq!(card.get(0x96)[3], 10 - failure);
            }
            card.reset();
            assert_eq!(card.send(&hex(&x4h(FACTORY, "06 00 00", ""))).1, outcome);
        }
        card.refuses(&x4h(FACTORY, "40 00 00", ""), 0x6983);
        card.refuses(&x4h(FACTORY, "24 00 00", OWN), 0x6983);
    }
}

#[test]
fn only_initialize_eeprom_takes_half_of_x4h() {
    let mut card = card("m4.01-factory", "");
    for form in [Form::Sig, Form::Enc] {
        card.refuses(&x4h_as(form, FACTORY, "24 00 00", OWN), 0x6300);
    }
    // The MAC covers the header.
    card.refuses(&x4h(FACTORY, "24 00 01", OWN).replace("24 00 01", "24 00 00"), 0x6300);
    card.refuses("84 24 00 00 (00*31)", 0x6700);
    card.run(&x4h(FACTORY, "40 00 00", ""));
}

#[test]
fn each_system_key_is_changed_under_itself() {
    for version in MANUAL {
        let mut card = card(&format!("{version}-factory"), "");
        card.run(&x4h(FACTORY, "24 00 00", OWN));
        card.refuses(&x4h(OWN, "24 00 01", OWN), 0x6300);
        card.run(&x4h(FACTORY, "24 00 01", "13*8 57*8"));
        card.run(&x4h("13*8 57*8", "24 00 01", OWN));
        assert_eq!(card.get(0x96)[1], 9, "the package key never gets a try back");
        card.refuses(&x4h(FACTORY, "40 00 00", ""), 0x6300);
        card.run(&x4h(OWN, "40 00 00", ""));
        card.run(&x4h(OWN, "24 00 00", FACTORY));
        card.refuses(&x4h(FACTORY, "24 07 02", OWN), 0x6A83);
    }
}

#[test]
fn only_m4_01_takes_a_key_version() {
    let [start, package] = [("24 00 00", "11"), ("24 00 01", "22")]
        .map(|(header, version)| x4h(FACTORY, header, &format!("{OWN} {version}")));
    card("m4.00-factory", "").refuses(&start, 0x6700);
    let mut card = card("m4.01-factory", "");
    card.run(&start);
    card.run(&package);
    card.run(&x4h(OWN, "24 00 00", FACTORY));
    assert_eq!(card.get(0x96), hex("22 0A 11 0A"));
}

#[test]
fn only_m4_01_needs_the_right_to_erase() {
    let erase = x4h(FACTORY, "06 00 00", "");
    formatted("m4.00", 0, "00*5 01").run(&erase);
    let mut card = formatted("m4.01", 0, "00*5 01");
    card.refuses(&erase, 0x6982);
    card.install("00 01", 0x02, 0x87, "31");
    card.run("00 20 00 01 (31)");
    card.run(&erase);
    assert_eq!(card.get(0x83), [0x34]);
}

#[test]
fn erasing_takes_files_packages_and_the_atr() {
    let mut card = card("m4.00", "");
    let rom = hex("3B E2 00 FF C1 10 31 FE 55 C8 02 9C");
    assert_eq!(card.0.atr().unwrap(), rom);
    card.run("80 10 00 00");
    card.run("00 DA 02 C0 (01 82 01 AA BB 92)");
    card.reset();
    assert_eq!(card.0.atr().unwrap(), hex("3B 82 01 AA BB 92"));
    card.run("80 10 00 00");
    card.run(&x4h(FACTORY, "06 00 00", ""));
    card.reset();
    assert_eq!(card.0.atr().unwrap(), rom);
    assert_eq!((card.get(0x83), card.get(0x88)), (vec![0x34], vec![]));
    assert_eq!(card.amount(0x8A), self::card("m4.00-factory", "").amount(0x8A));
}

#[test]
fn m4_01_has_the_manuals_atr() {
    let atr = hex("3B F2 98 00 FF C1 10 31 FE 55 C8 03 15");
    assert_eq!(card("m4.01-factory", "").0.atr().unwrap(), atr);
}

#[test]
fn an_interrupted_erase_can_be_finished() {
    let mut card = card("m4.01-blank", "contents.phase = 'erasing'");
    card.run(&x4h(FACTORY, "06 00 00", ""));
    assert_eq!(card.get(0x83), [0x34]);
}

#[test]
fn the_last_use_kills_the_card_if_every_df_agrees() {
    for (version, mf, df, phase) in [
        ("m4.01", 0x10, 0x10, 0x3F),
        ("m4.01", 0x10, 0x00, 0x20),
        ("m4.01", 0x00, 0x10, 0x20),
        ("m4.00", 0x10, 0x10, 0x20),
    ] {
        let mut card = formatted(version, mf, "00*9");
        let status = format!("85({df:02X} 00 40)");
        card.run(&format!("00 E0 00 00 (6F(81(00 00) 82(38 21 00) 83(DF 01) {status} 86(00*9)))"));
        card.run("00 DA 01 6E (83(00 01) 85(02 80 87 00 02 FF 00 00) 86(00) 8F(31))");
        card.run("00 20 00 81 (31)");
        assert_eq!(card.get(0x83), [0x20]);
        card.run("00 20 00 81 (31)");
        card.reset();
        assert_eq!(card.get(0x83), [phase], "{version} {mf} {df}");
    }
}

/// 3.11 warns of this.
#[test]
fn rights_outlive_erasing_until_a_reset() {
    let mut card = formatted("m4.01", 0, "00*9");
    card.install("00 01", 0x02, 0x87, "31");
    card.run("00 20 00 01 (31)");
    card.run(&x4h(FACTORY, "06 00 00", ""));
    card.run(&x4h(FACTORY, "40 00 01", "6F(85(00 01 00) 86(00*9))"));
    assert_eq!(card.get(0x84), [0x01]);
    card.reset();
    assert_eq!(card.get(0x84), b"");
}
