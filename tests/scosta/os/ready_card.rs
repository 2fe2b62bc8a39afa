//! `scosta-cl` does what its profile says, and no more.

use cardrig_test_support::Terminal;

use super::terminal::{Channel, Commands, Key, Mac, ZERO, establish, hex};

const ISSUER: Key = Key(0x0123456789ABCDEF, 0xFEDCBA9876543210);
const CIPHER: Key = Key(0x1010101010101010, 0x2020202020202020);
const CHECKSUM: Key = Key(0x4040404040404040, 0x8080808080808080);
const CARD: Key = Key(0x0101010101010101, 0x0202020202020202);
const VERIFY: &str = "00200000 (313233343536)";
const ENTRY: &str = "000102030405060708090A0B0C0D0E0F";

fn application() -> Terminal {
    let mut card = Terminal::new("scosta-cl");
    assert_eq!(card.run("00CA5F20 00"), b"Specimen");
    card.run(&format!("00A4040C (F0 {})", hex(b"cardrig ID")));
    card
}

/// Which of all that can be done in the application is not refused, by short identifier.
fn rights(mut send: impl FnMut(&str, &str) -> u16) -> String {
    let mut rights = Vec::new();
    for id in [4_u8, 5, 6, 7, 1, 2] {
        let (binary, record) = (0x80 | id, id << 3);
        let [read, write, update] = match id {
            4 | 5 => ["B0", "D0", "D6"].map(|ins| format!("{ins}{binary:02X}3F")),
            _ => [("B201", 4), ("E200", 0), ("DC01", 4)]
                .map(|(start, mode)| format!("{start}{:02X}", record | mode)),
        };
        for (name, header, data) in [('r', read, ""), ('w', write, ENTRY), ('u', update, ENTRY)] {
            if send(&header, data) != 0x6982 {
                rights.push(format!("{name}{id}"));
            }
        }
    }
    for (name, header, data) in [
        ("put", "DA5F21", "01"),
        ("cipher", "2A8680", "01"),
        ("create", "E00000", "62(80(0001) 82(0141) 83(4010))"),
    ] {
        if send(header, data) != 0x6982 {
            rights.push(name.into());
        }
    }
    for id in ["FF01", "FF02", "4004", "4005", "4006", "4007"] {
        for ins in ["04", "E8", "E4"] {
            assert_eq!(send(&format!("{ins}0200"), id), 0x6982, "{ins} on {id}");
        }
    }
    rights.join(" ")
}

fn plain_rights(card: &mut Terminal) -> String {
    rights(|header, data| match data {
        "" => card.ask(&format!("00{header} 01")).1,
        _ => card.ask(&format!("00{header} ({data})")).1,
    })
}

fn secured_rights(card: &mut Terminal, mut channel: Channel) -> String {
    rights(|header, data| match data {
        "" => channel.send(card, &format!("0C{header}"), "97(00)").1,
        _ => channel.write(card, &format!("0C{header}"), data),
    })
}

#[test]
fn anyone_reads_the_name_and_checks_the_card() {
    let card = &mut application();
    assert_eq!(card.run("00B08400 08"), b"Specimen");
    assert_eq!(card.run("00880000 (0000000000000000) 08"), CARD.encipher(ZERO, &[0; 8]));
    assert_eq!(plain_rights(card), "r4");
    for command in ["00260181", "00240181 (30)", "002C0381", "00E40000", "00E60000"] {
        card.expect(command, 0x6982);
    }
    card.run("00A4000C");
    for command in ["00DA5F20 (01)", "00B20114 00", "00E40200 (FF02)", "00FE0000"] {
        card.expect(command, 0x6982);
    }
}

/// One card would answer the challenge of the next.
#[test]
fn the_card_does_not_answer_for_the_issuer() {
    application().expect("00880101 (0000000000000000) 08", 0x6985);
}

#[test]
fn the_holder_reads_and_keeps_a_log_of_five() {
    let card = &mut application();
    card.run(VERIFY);
    assert_eq!(card.run("00B08500 11"), b"1 Specimen Street");
    assert_eq!(plain_rights(card), "r4 r5 r6 r7 w7");
    (1..=6).for_each(|byte| drop(card.run(&format!("00E20038 ({})", hex(&[byte; 16])))));
    assert_eq!(card.run("00B2053C 00"), [2; 16]);
    card.expect("00B2063C 00", 0x6A83);
}

#[test]
fn an_office_changes_the_address_and_adds_endorsements() {
    let card = &mut application();
    let mut channel = establish(card, CIPHER, CHECKSUM);
    assert_eq!(plain_rights(card), "r4");
    assert_eq!(channel.write(card, "0CD68500", "32"), 0x9000);
    assert_eq!(channel.send(card, "0CB08500", "97(03)").0, b"2 S");
    assert_eq!(channel.write(card, "0CE20030", "0102"), 0x9000);
    assert_eq!(channel.write(card, "0CD20134", "0304"), 0x6985);
    assert_eq!(secured_rights(card, channel), "r4 r5 u5 r6 w6");
}

#[test]
fn the_offices_keys_give_nothing_without_a_session() {
    let channel = Channel { cipher: CIPHER, checksum: CHECKSUM, mac: Mac::Retail(0) };
    assert_eq!(secured_rights(&mut application(), channel), "r4");
}

#[test]
fn the_issuer_manages_the_card_but_reads_no_secret() {
    let card = &mut application();
    (0..3).for_each(|_| drop(card.ask("00200000 (30)")));
    card.expect(VERIFY, 0x6983);
    assert_eq!(card.prove(1, ISSUER), 0x9000);
    card.run("002C0381");
    card.expect("00200000", 0x63C3);
    assert_eq!(plain_rights(card), "r4 u4 w1 u1 w2 u2 put cipher create");
}
