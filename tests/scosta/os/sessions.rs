//! Key establishment (11.2.4, figure 4), and the life of its keys.

use cardrig_test_support::Terminal;
use cardrig_vreader::{Options, Reader};
use cardrig_wire::Protocol;

use super::bench::{CHANNEL, CHECKSUM, CIPHER, CONTENT, MASTER, OTHER, RETAIL, bench, copies};
use super::terminal::{Channel, Commands, Mac, ZERO, establish, hex, offer, pad};

const READ: &str = "0CB08300";

/// EF 3 is read in a session: key 1 is authenticated, and there is a MAC under key 2.
fn guarded() -> Terminal {
    let rule = "AB(80(01) AF(A4(83(01) 95(80)) B4(83(02) 95(30))))";
    bench(&format!("A4(80(02)) {RETAIL}"), rule)
}

#[test]
fn a_session_runs_on_each_protocol() {
    let fresh = copies(&guarded());
    for protocol in [Protocol::T0, Protocol::T1, Protocol::Contactless] {
        let mut options = Options::default();
        options.protocol = Some(protocol);
        let card = &mut Terminal(Reader::new(0, options));
        card.0.insert(fresh());
        card.0.connect().unwrap();
        let mut channel = establish(card, CIPHER, CHECKSUM);
        assert_eq!(channel.send(card, READ, "97(04)"), (CONTENT.to_vec(), 0x9000));
        assert_eq!(channel.write(card, "0CE00000", "62(80(0200) 82(0141) 83(0004))"), 0x9000);
        assert_eq!(channel.write(card, "0CD60000", &hex(&[0x5A; 231])), 0x9000);
        // Le 00 asks for as much as fits a response.
        assert_eq!(channel.send(card, "0CB00000", "97(00)"), (vec![0x5A; 231], 0x9000));
        let hidden = channel.hidden(0x83, "89(00B08301) 97(01)");
        assert_eq!(channel.send(card, "0CC20000", &hidden), (vec![0x22], 0x9000));
    }
}

#[test]
fn establishment_takes_both_keys_and_the_challenge() {
    let card = &mut guarded();
    card.expect(&offer(&[0; 8], CIPHER, CHECKSUM), 0x6985);
    for (cipher, checksum) in [(OTHER, CHECKSUM), (CIPHER, OTHER)] {
        let command = offer(&card.challenge(), cipher, checksum);
        assert_eq!(card.expect(&command, 0x6300), b"");
    }
    let old = offer(&card.challenge(), CIPHER, CHECKSUM);
    card.challenge();
    card.expect(&old, 0x6300);
    let named = offer(&card.challenge(), CIPHER, CHECKSUM).replace("82 02 00", "82 02 01");
    card.expect(&named, 0x6A86);
    // The stored keys make a good message, but no session.
    let mut stored = Channel { mac: Mac::Retail(0), ..CHANNEL };
    assert_eq!(stored.send(card, READ, "97(04)"), (vec![], 0x6982));
}

#[test]
fn establishment_heeds_the_types_and_usages_of_its_keys() {
    for (templates, status) in [
        ("B8(83(02)) B4(83(02))", 0x6985),
        ("B8(83(01)) B4(83(01))", 0x6985),
        ("B8(83(01) 95(80)) B4(83(02))", 0x6A88),
        ("B8(83(01)) B4(83(02) 95(40))", 0x6A88),
        ("B8(83(01))", 0x6A88),
    ] {
        let card = &mut bench(&format!("A4(80(02)) {templates}"), "");
        let command = offer(&card.challenge(), CIPHER, CHECKSUM);
        assert_eq!(card.ask(&command).1, status, "{templates}");
    }
}

#[test]
fn establishment_counts_tries_and_uses() {
    let card = &mut bench("A4(80(02)) B8(83(04)) B4(83(02))", "");
    card.run(&format!("00DC0414 (84 21 0009 23 00 {OTHER})"));
    establish(card, OTHER, CHECKSUM);
    assert_eq!(card.run("00B20414 00")[2..5], [0x00, 0x07, 0x33]);
    for status in [0x63C2, 0x63C1, 0x63C0] {
        let command = offer(&card.challenge(), CIPHER, CHECKSUM);
        card.expect(&command, status);
    }
    let command = offer(&card.challenge(), OTHER, CHECKSUM);
    card.expect(&command, 0x6983);

    let card = &mut bench("A4(80(02)) B8(83(01)) B4(83(04))", "");
    card.run(&format!("00DC0414 (84 81 03 00 {OTHER})"));
    let command = offer(&card.challenge(), CIPHER, OTHER);
    card.expect(&command, 0x6983);
}

#[test]
fn derived_keys_establish_a_session() {
    let card = &mut bench("A4(80(02)) B8(84(03)) B4(84(03))", "");
    let (one, two) = ([1; 16], [2; 16]);
    card.run(&format!("0022C1B8 (94({}))", hex(&one)));
    card.run(&format!("0022C1B4 (94({}))", hex(&two)));
    let mut channel = establish(card, MASTER.derive(&one), MASTER.derive(&two));
    assert_eq!(channel.send(card, READ, "97(04)"), (CONTENT.to_vec(), 0x9000));
    // A key that is derived later takes the session key's place.
    card.run(&format!("0022C1B8 (94({}))", hex(&two)));
    let expected = MASTER.derive(&two).encipher(ZERO, &pad(&[0x01]));
    assert_eq!(card.run("002A8680 (01) 00")[1..], expected);
}

#[test]
fn a_session_ends_with_its_environment_or_an_error() {
    let wrong = "0CB08300 (97(04) 8E(0000000000000000)) 00";
    for end in ["0022F301", "00A4000C (3F00)", wrong, "0CB08300 (97(04)) 00"] {
        let card = &mut guarded();
        let mut channel = establish(card, CIPHER, CHECKSUM);
        card.ask(end);
        // Neither the session's keys nor the stored ones have its right.
        card.expect(&channel.command(READ, "97(04)"), 0x6988);
        card.run("0022F301");
        let mut stored = Channel { mac: Mac::Retail(0), ..CHANNEL };
        assert_eq!(stored.send(card, READ, "97(04)").1, 0x6982, "{end}");
        assert_eq!(establish(card, CIPHER, CHECKSUM).send(card, READ, "97(04)").1, 0x9000);
    }
}

#[test]
fn a_bystander_can_neither_wind_a_session_back_nor_use_its_keys() {
    let card = &mut guarded();
    let mut channel = establish(card, CIPHER, CHECKSUM);
    let Mac::Retail(start) = channel.mac else { unreachable!() };
    let signed = channel.signed(READ, "97(04)");
    channel.open(&card.run(&format!("{READ} ({signed}) 00")));
    card.expect(&format!("002241B4 (87({start:016X}))"), 0x6982);
    card.expect("002A8E80 (01) 08", 0x6982);
    // A MAC under another key of the card does not make it a party to the session.
    let mut other = Channel { checksum: OTHER, ..channel };
    for (header, data) in [("0C2241B4", "87(0000000000000000)"), ("0C2A8E80", "01")] {
        let context = format!("B5(83(04)) 81({data}) 97(08)");
        assert_eq!(other.send(card, header, &context), (vec![], 0x6982));
    }
    card.expect("002A8086 (02 0011223344556677) 00", 0x6982);
    card.expect(&format!("{READ} (B4(83(02) 95(30) 87({start:016X})) {signed}) 00"), 0x6988);
}

/// Else the card would tell, byte by byte, what a recorded establishment holds.
#[test]
fn the_keys_for_establishment_open_no_cryptogram_without_a_mac() {
    for (name, df) in [("scosta-cl", "4000"), ("scosta-passport", "0100")] {
        let mut card = Terminal::new(name);
        card.run(&format!("00A4010C ({df})"));
        for context in ["86(01 0011223344556677)", "B8(83(81)) 82(0011223344556677)"] {
            card.expect(&format!("08A4020C ({context}) 00"), 0x6987);
        }
    }
}
