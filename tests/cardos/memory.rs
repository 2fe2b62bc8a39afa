//! What files and objects cost, and what happens when EEPROM or XRAM run out.

use cardrig_test_support::Terminal;

use crate::notation::{Commands, MANUAL, card, hex};

const LARGEST_BLOCK: u8 = 0x8A;
const FREE_IN_BODY: u8 = 0x85;

fn create(id: usize, kind: &str, size: usize) -> String {
    format!("00 E0 00 00 (6F(81({size:04X}) 82({kind}) 83({id:04X}) 85(00 00 00) 86(00*9)))")
}

fn create_df(body: usize) -> String {
    format!("00 E0 00 00 (6F(81(00 00) 82(38 21 00) 83(DF 01) 85(00 {body:04X}) 86(00*9)))")
}

fn cost(card: &mut Terminal, mode: u8, command: &str) -> usize {
    let before = card.amount(mode);
    card.run(command);
    before - card.amount(mode)
}

/// 3.6.
#[test]
fn a_file_costs_its_size_and_16_and_a_cyclic_record_one_more() {
    for version in MANUAL {
        let mut card = card(&format!("{version}-blank"), "");
        for (command, bytes) in [
            (create(1, "01 21 00", 100), 116),
            (create(2, "02 21 0A", 100), 116),
            (create(3, "05 21 00", 100), 116),
            (create(4, "06 21 0A", 100), 126),
            (create_df(200), 216),
        ] {
            assert_eq!(cost(&mut card, LARGEST_BLOCK, &command), bytes, "{command}");
        }
    }
}

/// 3.28.
#[test]
fn objects_cost_room_in_their_dfs_body() {
    let mut card = card("m4.01-blank", "");
    for (command, bytes) in [
        ("00 DA 01 6E (83(00 01) 85(02 03 87 03 FF FF 00 00) 86(00) 8F(31*8))", 8 + 14),
        ("00 DA 01 6D (83(01) 86(00) 8F(00*6))", 11),
        ("00 DA 02 C2 (00*15)", 15 + 2),
        ("00 DA 02 C0 (01 82 01 AA BB 92)", 5 + 3),
    ] {
        assert_eq!(cost(&mut card, FREE_IN_BODY, command), bytes, "{command}");
        assert_eq!(cost(&mut card, FREE_IN_BODY, command), 0, "overwriting with {command}");
    }
    card.run(&create_df(20));
    card.refuses("00 DA 02 C2 (00*19)", 0x6A84);
    card.run("00 DA 02 C2 (00*18)");
    card.refuses("00 DA 02 C2 (00*19)", 0x6A84);
    assert_eq!(card.amount(FREE_IN_BODY), 0);
}

/// 3.9.
#[test]
fn freed_space_is_not_compacted() {
    let mut card = card("m4.01-blank", "");
    for id in 1..=3 {
        card.run(&create(id, "01 21 00", 100));
        card.run("00 D6 00 00 (AA*100)");
    }
    let rest = card.amount(LARGEST_BLOCK) - 16;
    card.refuses(&create(4, "01 21 00", rest + 1), 0x6A84);
    card.run(&create(4, "01 21 00", rest));
    card.run("00 E4 00 00 (00 01)");
    card.run("00 E4 00 00 (00 03)");
    assert_eq!(card.amount(LARGEST_BLOCK), 116);
    card.refuses(&create(5, "01 21 00", 101), 0x6A84);
    card.run("00 E4 00 00 (00 02)");
    card.run(&create(5, "01 21 00", 3 * 116 - 16));
    assert_eq!(card.run("00 B0 00 00 00"), [0; 256]);
}

/// 3.38.
#[test]
fn a_file_takes_254_records() {
    let mut card = card("m4.01-blank", "");
    card.run(&create(1, "05 21 00", 600));
    for tag in 1..=254 {
        card.run(&format!("00 E2 00 00 ({tag:02X} 00)"));
    }
    card.refuses("00 E2 00 00 (FF 00)", 0x6F00);
    assert_eq!(card.run("00 B2 FE 04 00"), [0xFE, 0x00]);
}

/// 3.10.
#[test]
fn a_long_directory_comes_in_pages() {
    let mut card = card("m4.01-blank", "");
    (1..=60).for_each(|id| drop(card.run(&create(id, "01 21 00", 1))));
    let (mut found, mut offset) = (Vec::new(), Some(0));
    while let Some(skipped) = offset.take() {
        let page = card.ok(&[0x80, 0x16, 0x01, skipped, 0x00]);
        assert!(page.len() <= 255);
        let mut rest = &page[..];
        while !rest.is_empty() {
            rest = match rest {
                [0x6F, _, more @ ..] | [0x82, 1, 0x01, more @ ..] => more,
                [0x86, 2, 0, id, more @ ..] => {
                    found.push(*id);
                    more
                }
                [0x8A, 1, next] => {
                    offset = Some(*next);
                    &[]
                }
                _ => panic!("{rest:02X?}"),
            };
        }
    }
    assert_eq!(found, Vec::from_iter(1..=60));
}

#[test]
fn random_numbers_channels_nesting_and_generation_share_the_xram() {
    let mut card = card("m4.01-blank", "chip.ram = 640");
    card.run("00 84 00 00 F8");
    card.refuses("80 86 00 00 (00*248)", 0x6F82);
    card.refuses("00 70 00 01", 0x6F82);
    card.reset();

    card.run("00 70 00 01");
    card.refuses("01 84 00 00 F8", 0x6F82);
    card.run("00 70 80 01");
    card.run("80 86 00 00 (00*248)");
    card.run(&create_df(0));
    card.refuses(&create_df(0), 0x6F82);
    card.reset();

    card.install("20 01", 0x22, 0x88, "(00 FF*64)");
    card.install("21 01", 0x02, 0x88, "(00 FF*64)");
    card.run(&create(1, "05 21 00", 200));
    card.refuses("00 46 00 00 (20 01 00 01)", 0x6F82);
}

#[test]
fn a_worn_page_warns_and_then_fails_without_a_change() {
    let mut card = card("m4.01-blank", "chip.eeprom.endurance = 20");
    card.run(&create(1, "01 21 00", 4));
    let (mut statuses, mut kept) = (Vec::new(), 0);
    for value in 1..=200 {
        let (_, status) = card.send(&[0x00, 0xD6, 0x00, 0x00, 0x01, value]);
        statuses.push(status);
        if status == 0x6581 {
            break;
        }
        kept = value;
    }
    statuses.dedup();
    assert_eq!(statuses, [0x9000, 0x9001, 0x6581]);
    card.reset();
    card.run("00 A4 02 0C (00 01)");
    assert_eq!(card.run("00 B0 00 00 01"), [kept]);
}

/// 2.3.1, bit w.
#[test]
fn only_a_pre_decrement_counter_wears_on_success() {
    for (counter, wears) in [("03", false), ("43", true)] {
        let mut card = card("m4.01-blank", "chip.eeprom.endurance = 20");
        card.run(&format!(
            "00 DA 01 6E (83(00 01) 85(02 03 87 {counter} FF FF 00 00) 86(00) 8F(31))"
        ));
        assert_eq!((0..50).any(|_| card.send(&hex("00 20 00 01 (31)")).1 != 0x9000), wears);
    }
}
