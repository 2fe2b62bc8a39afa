//! What limits SM mode xCh: the lengths of a response, and the counters of a key.

use crate::messaging::{NONE, READ, UPDATE, keys, prepared, protect_file};
use crate::notation::{Commands, REVISIONS, hex};
use crate::terminal::{Key, Protection};

/// Table 2.5.2.3-2.
#[test]
fn the_net_le_limits_the_data() {
    let (mut card, inward, outward) = (prepared("m4.01"), keys(NONE, 7), keys(3, 8));
    protect_file(&mut card, &[(1, 3, 8), (23, NONE, 7)]);
    for tag in ["96", "97"] {
        let read = |net: &str, le: &str| {
            format!("{} {le}", inward.command_of(READ, &[&hex(&format!("{tag}({net})"))]))
        };
        assert_eq!(outward.open(READ, &card.run(&read("", "00"))), b"0123456789ABCDEF");
        assert_eq!(outward.open(READ, &card.run(&read("03", "15"))), b"012");
        assert_eq!(outward.open(READ, &card.run(&read("03", "40"))), b"012");
        let errors = [("", ""), ("00", ""), ("03", ""), ("00", "00"), ("03", "00")];
        for (net, le) in errors.into_iter().chain([("", "40"), ("00", "40"), ("41", "40")]) {
            card.refuses(&read(net, le), 0x6C00);
        }
        // The three bytes become 21 with their padding, tags and MAC.
        card.refuses(&read("03", "14"), 0x6C00);
    }
    assert_eq!(card.run(&inward.command(READ, "")), b"");
}

#[test]
fn wrong_macs_block_the_key() {
    for version in REVISIONS {
        let mut card = prepared(version);
        protect_file(&mut card, &[(3, NONE, 7)]);
        let [good, bad] = [7, 8].map(|key| keys(NONE, key).command(UPDATE, "AA"));
        (0..2).for_each(|_| card.refuses(&bad, 0x6300));
        card.run(&good);
        (0..3).for_each(|_| card.refuses(&bad, 0x6300));
        card.refuses(&good, 0x6983);
        card.run("00 2C 13 07");
        card.run(&good);
    }
}

#[test]
fn a_key_must_exist_fit_be_allowed_and_have_a_use_left() {
    let mut card = prepared("m4.01");
    let sm = Protection { sig: Some(Key::new("mac", "13*8")), ..Protection::default() };
    let command = sm.command(UPDATE, "AA");
    protect_file(&mut card, &[(1, NONE, 0x20), (3, NONE, 0x20)]);
    card.refuses(&command, 0x6987);
    card.install("10 20", 0x03, 0x01, "13*8");
    card.refuses(&command, 0x6988);
    // The bits 01 serve responses, and 10 commands.
    card.install("10 20", 0x01, 0x80, "13*8");
    card.refuses(&command, 0x6988);
    sm.open(READ, &card.run("0C B0 00 00 00"));
    card.run("00 DA 01 6E (83(10 20) 85(02 00 80 00 01 FF 00 00) 86(01) 8F(13*8))");
    card.refuses(&command, 0x6982);
    card.run("00 20 00 01 (31*4)");
    card.refuses("0C B0 00 00 00", 0x6988);
    card.run(&command);
    card.refuses(&command, 0x6983);
}

/// Table 2.5.2.3-2, where there is no net Le.
#[test]
fn le_alone_is_the_length_of_the_protected_response() {
    let mut card = prepared("m4.01");
    for (enc, sig, le, data) in
        [(NONE, 7, 15, "012"), (3, NONE, 11, "0123456"), (3, 7, 21, "0123456")]
    {
        protect_file(&mut card, &[(1, enc, sig)]);
        let response = card.run(&format!("{READ} {le:02X}"));
        assert_eq!(response.len(), le);
        assert_eq!(keys(enc, sig).open(READ, &response), data.as_bytes());
        card.refuses(&format!("{READ} 0A"), 0x6C00);
    }
}

/// 2.3.1, USECOUNT.
#[test]
fn a_key_is_used_up_even_if_the_command_then_fails() {
    for (algorithm, name, enc, sig) in [("80", "mac", NONE, 0x20), ("01", "des-cbc", 0x20, NONE)] {
        let mut card = prepared("m4.01");
        let key = Some(Key::new(name, "13*8"));
        let (cipher, mac) = if sig == NONE { (key, None) } else { (None, key) };
        let sm = Protection { enc: cipher, sig: mac, random: Vec::new() };
        let parameters = format!("03 00 {algorithm} 00 01 FF 00 00");
        card.run(&format!("00 DA 01 6E (83(10 20) 85({parameters}) 86(00) 8F(13*8))"));
        protect_file(&mut card, &[(3, enc, sig)]);
        card.refuses(&sm.command(UPDATE, "AA*17"), 0x6A84);
        card.refuses(&sm.command(UPDATE, "AA"), 0x6983);
    }
}

#[test]
fn a_response_that_cannot_be_protected_changes_nothing() {
    let (mut card, mut sm) = (prepared("m4.01"), keys(NONE, 9));
    card.run("00 A4 02 0C (FE 02)");
    card.run("00 E2 00 00 (00 20)");
    protect_file(&mut card, &[(1, NONE, 9), (19, NONE, 9)]);
    card.refuses("8C 32 00 00 (80(01)) 00", 0x6985);
    card.refuses("0C B2 00 02 00", 0x6985);
    card.run("80 86 00 00 (22*16)");
    sm.random = hex("22*16");
    assert_eq!(sm.open("0C B2 00 04", &card.run("0C B2 00 04 00")), hex("00 20"));
}
