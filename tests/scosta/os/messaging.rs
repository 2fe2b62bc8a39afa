//! Secure messaging under stored and derived keys: each object of table 9.

use super::bench::{CHANNEL, CIPHER, CONTENT, MASTER, OTHER, RESIDUE, RETAIL, bench};
use super::terminal::{Channel, Commands, Mac, ZERO, coded, hex, object};

pub const READ: &str = "0CB00000";
pub const UPDATE: &str = "0CD60000";
/// Reading and updating take a MAC with key 2.
pub const NEEDS_MAC: &str = "AB(80(03) B4(83(02) 95(30)) B4(83(02) 95(30)))";

#[test]
fn data_and_le_arrive_in_every_object() {
    let (card, mut channel) = (&mut bench(RESIDUE, ""), CHANNEL);
    for (class, first) in [("0C", 0_u8), ("08", 0x40)] {
        let header = format!("{class}D60000");
        for (tag, byte) in [0x80, 0x81, 0x82, 0x83, 0x86, 0x87, 0xB0, 0xB1].into_iter().zip(first..)
        {
            let context = match tag {
                0x80 | 0x81 => object(tag, &[byte]),
                0x82 | 0x83 => channel.hidden(tag, &object(0x80, &[byte])),
                0x86 | 0x87 => channel.hidden(tag, &hex(&[byte])),
                _ => format!("{tag:02X}({})", channel.hidden(0x87, &hex(&[byte]))),
            };
            if class == "08" && tag % 2 == 0 {
                // This MAC would be over nothing, and so fit any message.
                card.expect(&channel.command(&header, &context), 0x6988);
                card.run(&format!("{header} ({context}) 00"));
            } else {
                assert_eq!(channel.send(card, &header, &context), (vec![], 0x9000), "{tag:02X}");
            }
            assert_eq!(card.run("00B00000 01"), [byte]);
        }
    }
    for le in ["96(02)", "97(02)", "B1(97(02))", &channel.hidden(0x83, "96(02)")] {
        assert_eq!(channel.send(card, "0CB00002", le), (vec![0x33, 0x44], 0x9000), "{le}");
    }
    let unpadded = hex(&CIPHER.encipher(ZERO, b"8 bytes."));
    assert_eq!(channel.send(card, "0CDA5F20", &format!("87(02 {unpadded})")).1, 0x9000);
    assert_eq!(card.run("00CA5F20 00"), b"8 bytes.");
    // The command's own status is an object.
    assert_eq!(channel.send(card, "0CB00009", "97(01)"), (vec![], 0x6B00));
    assert_eq!(channel.send(card, "0C040000", ""), (vec![], 0x9000));
}

#[test]
fn an_even_tag_parts_what_the_mac_covers() {
    let (card, mut channel) = (&mut bench(RESIDUE, ""), CHANNEL);
    let (fcp, status) = channel.send(card, "0CA40004", "81(0003) B8(83(01) 95(F0)) 97(00)");
    assert_eq!((fcp[0], status), (0x62, 0x9000));
}

#[test]
fn without_a_cipher_the_response_is_plain() {
    let (card, mut channel) = (&mut bench("B4(83(02) 80(01) 95(30))", ""), CHANNEL);
    let response = card.run(&channel.command(READ, "97(04)"));
    assert_eq!(response[..6], coded("81(11223344)"));
    assert_eq!(channel.open(&response), (CONTENT.to_vec(), 0x9000));
    card.expect(&channel.command(UPDATE, &channel.hidden(0x87, "01")), 0x6987);
}

#[test]
fn class_08_needs_no_mac() {
    let card = &mut bench(RESIDUE, "");
    assert_eq!(card.run(&format!("08D60000 ({}) 00", CHANNEL.hidden(0x86, "55"))), b"");
    assert_eq!(card.run("08B00000 (96(02)) 00"), coded(&CHANNEL.hidden(0x86, "5522")));
    card.expect("08B00009 (96(02)) 00", 0x6B00);
    card.expect("0CB00000 (97(02)) 00", 0x6987);
}

#[test]
fn the_hidden_header_is_the_one_that_runs() {
    let (card, mut channel) = (&mut bench(RESIDUE, NEEDS_MAC), CHANNEL);
    let inner = "89(00B00001) 97(02)";
    for context in [inner, &format!("B1({inner})"), &channel.hidden(0x83, inner)] {
        for header in ["0CE40000", "08C2FFFF"] {
            assert_eq!(channel.send(card, header, context), (vec![0x22, 0x33], 0x9000));
        }
    }
    card.expect(&format!("08C20000 ({inner}) 00"), 0x6987);
    card.expect(&channel.command(READ, "89(00B000)"), 0x6988);
    assert_eq!(channel.send(card, READ, "89(80B00000) 97(01)").1, 0x6E00);
}

#[test]
fn a_nested_context_has_its_own_templates_and_mac() {
    let (card, mut channel) = (&mut bench(RESIDUE, ""), CHANNEL);
    let mut other = Channel { cipher: OTHER, checksum: OTHER, ..CHANNEL };
    let templates = "B5(83(04) 80(01) 95(30)) B9(83(04) 95(30))";
    let inner = other.signed("", &format!("{templates} {}", other.hidden(0x87, "77")));
    for context in [format!("B1({inner})"), channel.hidden(0x83, &inner)] {
        assert_eq!(channel.send(card, UPDATE, &context).1, 0x9000);
        assert_eq!(card.run("00B00000 01"), [0x77]);
        card.run("00D60000 (00)");
    }
    let forged = channel.signed("", &format!("{templates} 81(66)"));
    card.expect(&channel.command(UPDATE, &format!("B1({forged})")), 0x6988);
    // The response is under the keys of the command.
    assert_eq!(other.send(card, "0CB00001", &format!("{templates} 97(01)")), (vec![0x22], 0x9000));
    // They were for that message alone.
    assert_eq!(channel.send(card, READ, "97(01)"), (vec![0x00], 0x9000));
}

#[test]
fn a_template_in_the_message_derives_its_key() {
    let (card, data) = (&mut bench(RESIDUE, ""), b"sixteen bytes...");
    let key = MASTER.derive(data);
    let mut channel = Channel { cipher: key, checksum: key, ..CHANNEL };
    let common = format!("84(03) 95(30) 94({})", hex(data));
    let context = format!("B5(80(01) {common}) B9({common}) 97(04)");
    assert_eq!(channel.send(card, READ, &context), (CONTENT.to_vec(), 0x9000));
}

#[test]
fn a_malformed_message_runs_nothing() {
    let (card, mut channel) = (&mut bench(RESIDUE, ""), CHANNEL);
    for context in [
        "81(01) 81(01)",
        "81(01) B1(80(01))",
        "81(01) 97(01) 96(01)",
        "81(01) 89(00D60000) 89(00D60000)",
        "81(01) 99(9000)",
        "81(01) 85(00)",
        "81(01) B9(83(01)) B9(83(01))",
        "B1(B1(81(01)))",
        "87(01 001122)",
        "87(03 0011223344556677)",
        "87()",
        &format!("87(01 {})", hex(&CIPHER.encipher(ZERO, b"unpadded"))),
        &channel.hidden(0x83, "B1(81(01))"),
        &format!("B1({})", channel.hidden(0x83, "81(01)")),
    ] {
        card.expect(&channel.command(UPDATE, context), 0x6988);
    }
    let signed = channel.signed(UPDATE, "81(01)");
    card.expect(&format!("{UPDATE} ({signed} 96(01)) 00"), 0x6988);
    card.expect(&format!("0CD60001 ({signed}) 00"), 0x6988);
    card.expect(&format!("{UPDATE} (81(01) 8E()) 00"), 0x6988);
    card.expect(&format!("{UPDATE} (81(01) 8E({})) 00", &signed[signed.len() - 6..]), 0x6988);
    assert_eq!(card.run("00B00000 04"), CONTENT);
}

#[test]
fn the_counter_stops_a_replay() {
    let card = &mut bench(RETAIL, "");
    let mut channel = Channel { mac: Mac::Retail(0), ..CHANNEL };
    let command = channel.command(READ, "97(04)");
    assert_eq!(channel.open(&card.run(&command)), (CONTENT.to_vec(), 0x9000));
    assert_eq!(channel.send(card, READ, "97(01)").1, 0x9000);
    card.expect(&command, 0x6988);
}

#[test]
fn a_chained_iv_runs_from_command_to_response() {
    let card = &mut bench("B8(83(01) 95(30) 86())", "");
    let stream = CIPHER.encipher(ZERO, &coded("0003800000000000 1180000000000000"));
    card.run(&format!("08A4000C (87(01 {})) 00", hex(&stream[..8])));
    assert_eq!(card.run("08B00000 (97(01)) 00"), coded(&format!("86(01 {})", hex(&stream[8..]))));
}

#[test]
fn each_cryptogram_costs_a_use() {
    let (card, mut channel) = (&mut bench(RESIDUE, ""), CHANNEL);
    card.run(&format!("00DC0114 (81 20 0003 00 {CIPHER})"));
    assert_eq!(channel.write(card, "0CD68300", "01"), 0x9000);
    assert_eq!(channel.send(card, READ, "97(01)").0, [0x01]);
    assert_eq!(card.run("00B20114 00")[2..4], [0x00, 0x01]);
    card.expect(&channel.command("0CD68300", &channel.hidden(0x87, "02")), 0x6988);
    assert_eq!(card.expect(&channel.command("0CB08300", "97(01)"), 0x6988), b"");
}

#[test]
fn a_template_sets_the_iv_of_its_context() {
    let (card, mut channel) = (&mut bench(RESIDUE, NEEDS_MAC), CHANNEL);
    let cryptogram = hex(&CIPHER.encipher(7, &coded("5580000000000000")));
    let context = format!("B9(87(0000000000000007)) 87(01 {cryptogram})");
    assert_eq!(channel.send(card, UPDATE, &context).1, 0x9000);
    assert_eq!(channel.send(card, READ, "97(01)").0, [0x55]);
}

#[test]
fn the_outer_mac_takes_the_counter_before_the_inner() {
    let card = &mut bench(RETAIL, "");
    let at = |counter| Channel { mac: Mac::Retail(counter), ..CHANNEL };
    let response = card.run(&at(0).command(READ, &format!("B1({})", at(1).signed("", "97(04)"))));
    assert_eq!(at(2).open(&response), (CONTENT.to_vec(), 0x9000));
}
