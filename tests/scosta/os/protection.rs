//! Which secured messages meet a rule, and that none gets a right without its key.

use super::bench::{CHANNEL, CIPHER, CONTENT, OTHER, RESIDUE, bench};
use super::messaging::{NEEDS_MAC, READ, UPDATE};
use super::terminal::{Channel, Commands, ZERO, coded, hex};

#[test]
fn a_rule_takes_only_a_mac_of_its_key_over_all_of_the_command() {
    let card = &mut bench(RESIDUE, NEEDS_MAC);
    let (mut channel, mut other) = (CHANNEL, Channel { checksum: OTHER, ..CHANNEL });
    card.expect("00D60000 (01)", 0x6982);
    card.expect("08D60000 (81(01)) 00", 0x6982);
    assert_eq!(other.send(card, UPDATE, "B5(83(04) 80(01) 95(30)) 81(01)").1, 0x6982);
    // Whoever relays such a message could change its data.
    for context in ["80(01)", "B0(81(01))", &channel.hidden(0x86, "01")] {
        assert_eq!(channel.send(card, UPDATE, context).1, 0x6982, "{context}");
    }
    let beside = channel.signed("", "97(01)");
    let response = card.ask(&format!("08D60000 (81(01) B1({beside})) 00"));
    assert_eq!(channel.open(&response.0).1, 0x6982);
    assert_eq!(channel.send(card, READ, "97(04)"), (CONTENT.to_vec(), 0x9000));
    assert_eq!(channel.send(card, UPDATE, "81(01)").1, 0x9000);
    // Table 2: the terminal may choose to leave the header out.
    assert_eq!(channel.send(card, "08D60000", "81(01)").1, 0x9000);
}

#[test]
fn a_relay_cannot_slip_a_header_under_anothers_mac() {
    let (card, mut channel) = (&mut bench(RESIDUE, NEEDS_MAC), CHANNEL);
    let mut other = Channel { checksum: OTHER, ..CHANNEL };
    let erase = other.signed("", "B5(83(04)) 89(000E0000)");
    let read = channel.signed(READ, "97(04)");
    let response = card.run(&format!("{READ} (B0({erase}) {read}) 00"));
    assert_eq!(channel.open(&response).1, 0x6982);
    // Nor can it wrap a context of another's in a header of its own.
    let wrapped = format!("B5(83(04)) B1({})", channel.signed("", "B5(83(02)) 81(01)"));
    assert_eq!(other.send(card, UPDATE, &wrapped).1, 0x6982);
}

/// The IV goes into the first block of a residue, which is the header.
#[test]
fn a_relay_cannot_change_a_header_by_an_iv() {
    let (card, mut channel) = (&mut bench(RESIDUE, NEEDS_MAC), CHANNEL);
    let read = channel.signed(READ, "97(04)");
    let iv = format!("B4(87(00{:02X}000000000000))", 0xB0 ^ 0x0E);
    assert_eq!(card.run(&format!("0C0E0000 ({iv} {read}) 00"))[..4], coded("99(6982)"));
    // An IV in a message is for that message alone.
    card.run(&format!("08A4020C ({iv} 80(0003)) 00"));
    card.expect(&format!("0C0E0000 ({read}) 00"), 0x6988);
    assert_eq!(channel.send(card, READ, "97(04)"), (CONTENT.to_vec(), 0x9000));
}

#[test]
fn an_enciphered_challenge_is_not_its_own_answer() {
    let card = &mut bench("", "AB(80(01) A4(83(04) 95(80)))");
    let response = card.run("08840000 (B8(83(04)) 96(08)) 00");
    card.expect(&format!("00820104 ({})", hex(&response[3..11])), 0x6985);
    card.expect("00B00000 04", 0x6982);
    // Under another key it still serves.
    let challenge = CIPHER.decipher(ZERO, &card.run("08840000 (B8(83(01)) 96(08)) 00")[3..11]);
    card.run(&format!("00820104 ({})", hex(&OTHER.encipher(ZERO, &challenge))));
    card.run("00B00000 04");
}

#[test]
fn the_rest_of_a_response_is_as_protected_as_its_start() {
    let (card, mut channel) = (&mut bench(RESIDUE, ""), CHANNEL);
    card.run(&format!("00DA5F20 ({})", hex(&[0x5A; 255])));
    assert_eq!(channel.send(card, "0CCA5F20", "97(00)"), (vec![0x5A; 231], 0x6118));
    assert_eq!(channel.send(card, "0CC00000", "97(18)"), (vec![0x5A; 24], 0x9000));
    for fetch in ["00C00000 18", "08C00000 (B8(83(04)) 96(18)) 00"] {
        channel.send(card, "0CCA5F20", "97(00)");
        assert_eq!(card.expect(fetch, 0x6982), b"");
    }
}

#[test]
fn a_key_that_is_not_valid_demands_no_mac() {
    let card = &mut bench(RESIDUE, NEEDS_MAC);
    card.run(&format!("00DC0214 (02 80 00 {OTHER})"));
    assert_eq!(card.run("00B08300 04"), CONTENT);
}

#[test]
fn a_rule_takes_only_cryptograms_of_its_key() {
    let rules = "AB(80(03) B8(83(01) 95(30)) B8(83(01) 95(30)))";
    let (card, mut channel) = (&mut bench(RESIDUE, rules), CHANNEL);
    let mut other = Channel { cipher: OTHER, ..CHANNEL };
    card.expect("00B00000 04", 0x6982);
    assert_eq!(channel.send(card, UPDATE, "81(01)").1, 0x6982);
    let beside = format!("81(01) {}", channel.hidden(0x83, "97(01)"));
    assert_eq!(channel.send(card, UPDATE, &beside).1, 0x6982);
    assert_eq!(other.send(card, READ, "B9(83(04) 95(30)) 97(04)"), (vec![], 0x6982));
    assert_eq!(channel.send(card, READ, "97(04)"), (CONTENT.to_vec(), 0x9000));
    assert_eq!(channel.write(card, UPDATE, "01"), 0x9000);
}

#[test]
fn a_compact_rule_takes_what_its_environment_has() {
    let (card, mut channel) = (&mut bench(RESIDUE, "8C(03 41 41)"), CHANNEL);
    card.expect("00B00000 04", 0x6982);
    card.expect("08B00000 (97(04)) 00", 0x6982);
    assert_eq!(channel.send(card, UPDATE, "81(01)").1, 0x6982);
    assert_eq!(channel.write(card, UPDATE, "01"), 0x9000);
    assert_eq!(channel.send(card, READ, "97(01)"), (vec![0x01], 0x9000));
    // An environment without templates protects nothing, and so allows nothing.
    bench("", "8C(01 41)").expect("08B00000 (97(04)) 00", 0x6982);
}
