//! Secure messaging with stored keys.

use cardrig_test_support::Terminal;

use super::bench::{Bench, NOTE, OWN, Steps, command, hex, key, read, secured, spaced};
use super::terminal::link::{Keyed, Link, Mode, Way};
use super::terminal::symmetric::{ZERO, encipher, mac, padded};

const RETAIL: &str = "B4[89[1221]]";
const CIPHER: &str = "B8[95[30] 89[1121]]";
const MAC_RULE: &str = "B4[83[00 01 00]]";

fn keyed(number: u8, mode: Mode) -> Option<Keyed> {
    Some(Keyed(key(number), mode))
}

fn mac_card(counters: &str, template: &str, rule: &str) -> Terminal {
    Bench::default().secret(1, &format!("C0[8110] {counters}"), template).guard(rule).card()
}

fn mac_link() -> Link {
    Link::both_ways(keyed(1, Mode::Zero), None)
}

/// Exchanges the ICVs of both MACs.
fn prepare(card: &mut Terminal, link: &mut Link) {
    link.command.icv.copy_from_slice(&card.challenge());
    link.response.icv.copy_from_slice(OWN);
    link.templates = hex(&format!("BA[B4[87[{}]]]", spaced(OWN)));
}

#[test]
fn each_of_the_fifteen_kinds_works_in_its_cases() {
    let parts = [
        "B4[95[10] 83[000100]]",
        "B4[95[20] 83[000200]]",
        "B8[95[10] 83[000300]]",
        "B8[95[20] 83[000400]]",
    ];
    for kind in 1..16u8 {
        let has = |part: u8| kind >> (part - 1) & 1 == 1;
        let rule: String = (1..=4).filter(|&n| has(n)).map(|n| parts[usize::from(n - 1)]).collect();
        let mut card = Bench::default()
            .secret(1, "C0[8110]", "B4[95[10] 89[1221]]")
            .secret(2, "C0[8110]", "B4[95[20] 89[1221]]")
            .secret(3, "C0[8110]", "B8[89[1121]]")
            .secret(4, "C0[8110]", "B8[95[20] 89[1121]]")
            .secret(5, "C0[8110] A1[8B[01]]", "A4[89[2212]]")
            .guard(&if kind.count_ones() > 1 { format!("AF[{rule}]") } else { rule })
            .card();
        let own = |number| keyed(number, Mode::Zero).filter(|_| has(number));
        let way = |mac, cipher| Way { mac: own(mac), cipher: own(cipher), ..Way::default() };
        let mut link = Link { command: way(1, 3), response: way(2, 4), ..Link::default() };
        let case_4 = command("00 88 00 05", OWN, "00");
        card.answers(&case_4, 0x6982);
        assert_eq!(link.ok(&mut card, &case_4), encipher(&key(5), &ZERO, OWN));
        card.run("00 A4 02 0C (0101)");
        if has(1) || has(2) || has(3) {
            assert_eq!(link.ok(&mut card, &command("00 D6 00 00", b"A GUARDE", "")), b"");
            if has(1) || has(2) || has(4) {
                assert_eq!(link.ok(&mut card, &hex("00 B0 00 00 09")), b"A GUARDEd");
            }
        } else {
            assert_eq!(link.ok(&mut card, &read(1)), NOTE);
        }
        if has(1) || has(2) {
            assert_eq!(link.ok(&mut card, &hex("00 04 00 00")), b"");
            card.refuses("00 A4 02 0C (0101)", 0x6283);
        }
    }
}

#[test]
fn every_mac_mode_goes_with_every_cipher_mode() {
    use Mode::{Chained, Dynamic, Enciphered, Zero};
    let macs = [
        ("1211", Zero),
        ("1212", Enciphered),
        ("1221", Zero),
        ("1222", Enciphered),
        ("1223", Dynamic),
    ];
    let ciphers = [
        ("1111", Zero),
        ("1112", Chained),
        ("1113", Enciphered),
        ("1121", Zero),
        ("1122", Chained),
        ("1123", Enciphered),
        ("1124", Dynamic),
    ];
    let length = |id: &str| if &id[2..3] == "1" { 8 } else { 16 };
    for (mac, mac_mode) in macs {
        for (cipher, mode) in ciphers {
            let structure = |id| format!("C0[81{:02X}]", length(id));
            let mut card = Bench::default()
                .secret(1, &structure(mac), &format!("B4[89[{mac}]]"))
                .secret(2, &structure(cipher), &format!("B8[95[30] 89[{cipher}]]"))
                .secret(3, &structure(cipher), &format!("B8[95[30] 89[{cipher}] 87[02]]"))
                .guard(&secured(1, 2))
                .guard(&secured(1, 3))
                .card();
            for (file, linked) in [(1, false), (2, true)] {
                let own = |number, id, mode| Some(Keyed(key(number)[..length(id)].to_vec(), mode));
                let keys = Link::both_ways(own(1, mac, mac_mode), own(file + 1, cipher, mode));
                let mut link = Link { linked, ..keys };
                let update = command(&format!("00 D6 8{file} 00"), b"fourteen bytes", "");
                for (plain, data) in [(update, &b""[..]), (read(file), b"fourteen bytes")] {
                    if mac_mode != Zero {
                        prepare(&mut card, &mut link);
                    }
                    if linked && mac_mode == Zero && mode != Zero {
                        card.answers(&link.wrap(&plain), 0x6400);
                    } else {
                        assert_eq!(link.ok(&mut card, &plain), data, "{mac} {cipher} {linked}");
                    }
                }
            }
        }
    }
}

#[test]
fn icvs_must_be_fresh_or_set() {
    let mut card = mac_card("", "B4[89[1222]]", MAC_RULE);
    let mut link = Link::both_ways(keyed(1, Mode::Enciphered), None);
    prepare(&mut card, &mut link);
    assert_eq!(link.ok(&mut card, &read(1)), NOTE);
    card.answers(&link.wrap(&read(1)), 0x6985);

    card.run("00 22 21 B4 (87[55*8])");
    prepare(&mut card, &mut link);
    assert_eq!(link.ok(&mut card, &read(1)), NOTE, "the ICV in the command comes first");
    for end in ["00 22 21 B4 (87[])", "00 22 F3 01", "00 A4 00 0C"] {
        card.run("00 22 21 B4 (87[55*8])");
        (link.templates, link.response.icv) = (Vec::new(), [0x55; 8]);
        for _ in 0..2 {
            link.command.icv.copy_from_slice(&card.challenge());
            assert_eq!(link.ok(&mut card, &read(1)), NOTE);
        }
        card.run(end);
        link.command.icv.copy_from_slice(&card.challenge());
        card.answers(&link.wrap(&read(1)), 0x6985);
    }
}

#[test]
fn a_script_chains_whole_macs_until_something_comes_between() {
    let mut card = mac_card("", "B4[89[1222] 87[02] 8E[04]]", MAC_RULE);
    let mut link = Link { script: true, ..Link::both_ways(keyed(1, Mode::Enciphered), None) };
    (link.command.cut, link.response.cut) = (4, 4);
    for between in ["> 00 A4 02 0C 02 01 01", "> 00 FF 00 00", "reset"] {
        prepare(&mut card, &mut link);
        link.ok(&mut card, &read(1));
        link.templates.clear();
        card.talks(&mut link, 1);
        card.play(between);
        card.answers(&link.wrap(&read(1)), 0x6985);
    }
}

#[test]
fn mac_lengths_follow_the_key_or_the_rule() {
    // The tag in the key, that in the rule, and the bytes of the two MACs.
    for (in_key, in_rule, sent, answered) in [
        ("", "", 8, Some(8)),
        ("", "", 7, None),
        ("8E[04]", "", 6, Some(4)),
        ("8E[04]", "", 3, None),
        ("", "8E[F5]", 7, Some(7)),
        ("", "8E[F5]", 4, None),
        ("8E[06]", "8E[06]", 8, Some(6)),
        ("8E[06]", "8E[06]", 0, None),
    ] {
        let mut card =
            mac_card("", &format!("B4[89[1221] {in_key}]"), &format!("B4[83[000100] {in_rule}]"));
        let mut link = mac_link();
        (link.command.cut, link.response.cut) = (8 - sent, 8 - answered.unwrap_or(8));
        match answered {
            Some(_) => card.talks(&mut link, 1),
            None => card.answers(&link.wrap(&read(1)), 0x6988),
        }
    }
    for (in_key, in_rule) in [("8E[04]", "8E[06]"), ("8E[03]", ""), ("8E[09]", ""), ("8E[14]", "")]
    {
        let mut card =
            mac_card("", &format!("B4[89[1221] {in_key}]"), &format!("B4[83[000100] {in_rule}]"));
        card.answers(&mac_link().wrap(&read(1)), 0x6400);
    }
}

#[test]
fn the_header_is_covered_where_the_key_or_the_rule_says_so() {
    let mut bare = Link { bare_header: true, ..mac_link() };
    mac_card("", RETAIL, MAC_RULE).talks(&mut bare, 1);
    for (template, rule) in [("B4[89[1221] 8B[01]]", MAC_RULE), (RETAIL, "B4[83[000100] 8B[01]]")] {
        let mut card = mac_card("", template, rule);
        card.talks(&mut mac_link(), 1);
        let (data, status) = card.send(&bare.wrap(&read(1)));
        assert!(data.is_empty() && matches!(status, 0x6982 | 0x6987 | 0x6988), "{status:04X}");
    }
}

#[test]
fn no_changed_bit_of_a_secured_command_has_an_effect() {
    let mut card = Bench::default()
        .secret(1, "C0[8110]", &format!("{RETAIL} {CIPHER}"))
        .guard(&secured(1, 1))
        .card();
    let mut link = Link::both_ways(keyed(1, Mode::Zero), keyed(1, Mode::Zero));
    let right = link.wrap(&command("00 D6 81 00", b"changed", ""));
    for bit in 0..(right.len() - 1) * 8 {
        let mut wrong = right.clone();
        wrong[bit / 8] ^= 1 << (bit % 8);
        let (data, status) = card.send(&wrong);
        assert!(data.is_empty() && status >= 0x6400 && status != 0x9000, "{}", spaced(&wrong));
    }
    assert_eq!(link.ok(&mut card, &read(1)), NOTE);
}

#[test]
fn data_outside_the_mac_are_refused() {
    let mut card = mac_card("", RETAIL, MAC_RULE);
    let header = spaced(&mac(&key(1), &padded(&hex("0C D6 81 00"))));
    for field in ["80[41] 8E[MAC]", "8E[MAC] 81[41]", "8E[MAC] 80[41]", "81[41]"] {
        let (data, status) =
            card.send(&hex(&format!("0C D6 81 00 ({}) 00", field.replace("MAC", &header))));
        assert!(data.is_empty() && matches!(status, 0x6987 | 0x6988), "{field}: {status:04X}");
    }
    assert_eq!(mac_link().ok(&mut card, &read(1)), NOTE);
}

#[test]
fn a_wrong_mac_is_a_fault_and_each_mac_a_use() {
    let mut card = mac_card("90[02] 91[09]", RETAIL, MAC_RULE);
    let mut wrong = Link::both_ways(keyed(2, Mode::Zero), None);
    card.answers(&wrong.wrap(&read(1)), 0x6988);
    assert_eq!([card.counter(1, 0x90), card.counter(1, 0x91)], [[1], [8]]);
    card.answers(&wrong.wrap(&read(1)), 0x6988);
    card.answers(&mac_link().wrap(&read(1)), 0x6983);
}

#[test]
fn a_rule_without_a_version_needs_one_from_the_terminal() {
    let mut card = mac_card("", RETAIL, "B4[83[00 01]]");
    card.answers(&mac_link().wrap(&read(1)), 0x6987);
    for reference in ["00", "FF", "0001", "0100", "000100"] {
        let templates = hex(&format!("B4[83[{reference}]] BA[B4[83[{reference}]]]"));
        card.talks(&mut Link { templates, ..mac_link() }, 1);
    }
    for set in [&["31"][..], &["11", "21"]] {
        card.run("00 22 F3 01");
        for p1 in set {
            card.answers(&mac_link().wrap(&read(1)), 0x6987);
            card.run(&format!("00 22 {p1} B4 (83[01 00])"));
        }
        card.talks(&mut mac_link(), 1);
    }
}

#[test]
fn the_terminal_cannot_put_another_key_in_the_place_of_the_rules() {
    let mut card = Bench::default()
        .secret(1, "C0[8110]", RETAIL)
        .secret(2, "C0[8110]", RETAIL)
        .guard(MAC_RULE)
        .guard("B4[83[00 01]]")
        .card();
    let mut link = Link::both_ways(keyed(2, Mode::Zero), None);
    card.run("00 22 31 B4 (83[02])");
    for templates in ["", "B4[83[000200]] BA[B4[83[000200]]]"] {
        link.templates = hex(templates);
        for file in [1, 2] {
            let (data, status) = card.send(&link.wrap(&read(file)));
            assert!(data.is_empty() && matches!(status, 0x6982 | 0x6987 | 0x6988), "{status:04X}");
        }
    }
}

#[test]
fn a_warning_is_protected_and_an_error_is_not() {
    let (mut card, mut link) = (mac_card("", RETAIL, MAC_RULE), mac_link());
    let (field, status) = card.send(&link.wrap(&hex("00 B0 81 00 20")));
    assert_eq!((&link.unwrap(&field, status)[..], status), (NOTE, 0x6282));
    card.answers(&link.wrap(&hex("00 B0 81 20 01")), 0x6B00);
}

#[test]
fn a_rule_for_cryptograms_alone_admits_no_command_that_has_none() {
    let mut card = Bench::default()
        .secret(1, "C0[8110]", CIPHER)
        .guard("B8[95[10] 83[000100]]")
        .guard("B8[83[000100]]")
        .guard("B8[95[20] 83[000100]]")
        .card();
    card.refuses("08 B0 81 00 (96[00]) 00", 0x6982);
    card.refuses("08 D6 83 00 (80[41] 96[00]) 00", 0x6982);
    for file in 1..=3 {
        card.run(&format!("00 A4 02 0C (010{file})"));
        card.refuses("08 04 00 00", 0x6982);
        card.refuses("08 04 00 00 (96[00]) 00", 0x6982);
    }
    card.talks(&mut Link::both_ways(None, keyed(1, Mode::Zero)), 2);
}

#[test]
fn version_ff_in_a_rule_means_the_first_key_alone() {
    let mut card = Bench::default()
        .secret(1, "C0[8110]", RETAIL)
        .describe(&format!("83[0107] C0[8110] 7B[80[] {RETAIL}]"))
        .store([1, 7], &key(7))
        .guard("B4[83[0001FF]]")
        .guard("B4[83[0001]]")
        .card();
    let templates = hex("B4[83[07]] BA[B4[83[07]]]");
    let mut second = Link { templates, ..Link::both_ways(keyed(7, Mode::Zero), None) };
    card.talks(&mut second, 2);
    card.answers(&second.wrap(&read(1)), 0x6982);
    card.talks(&mut mac_link(), 1);
}

#[test]
fn the_left_half_of_a_mac_length_does_not_concern_commands() {
    let mut link = mac_link();
    (link.command.cut, link.response.mac) = (4, None);
    for (in_key, in_rule) in [("8E[F4]", "8E[04]"), ("95[10] 8E[24]", "8E[74]")] {
        let rule = format!("B4[95[10] 83[000100] {in_rule}]");
        mac_card("", &format!("B4[{in_key} 89[1221]]"), &rule).talks(&mut link, 1);
    }
}

#[test]
fn ef_se_and_set_choose_the_version_for_cryptograms() {
    let mut card = Bench::default()
        .secret(1, "C0[8110]", CIPHER)
        .guard("B8[83[0001]]")
        .and("[contents.files.'3F00/0033']")
        .and("records = ['02 B8 { 95 { 10 } 83 { 000100 } } B8 { 83 { 000100 } }']")
        .card();
    let mut link = Link::both_ways(None, keyed(1, Mode::Zero));
    for steps in [&["F3 02"][..], &["31 B8 (83[01])"], &["11 B8 (83[01])", "21 B8 (83[01])"]] {
        card.run("00 22 F3 01");
        for step in steps {
            card.answers(&link.wrap(&read(1)), 0x6987);
            card.run(&format!("00 22 {step}"));
        }
        card.talks(&mut link, 1);
    }
}

#[test]
fn a_cryptogram_needs_its_icv_and_iso_padding() {
    let template = "B8[89[1122]]";
    let mut card = mac_card("90[05]", template, "B8[95[10] 83[000100]]");
    let cryptogram = |plain: &str| spaced(&encipher(&key(1), &ZERO, &hex(plain)));
    let (right, wrong) = (cryptogram("41 80 00*6"), cryptogram("41 81 00*6"));
    card.run(&format!("08 D6 81 00 (B8[87[00*8]] 86[01 {right}])"));
    card.refuses(&format!("08 D6 81 00 (86[01 {right}])"), 0x6987);
    card.refuses("08 D6 81 00 (80[41])", 0x6987);
    card.refuses(&format!("08 D6 81 00 (B8[87[00*8]] 86[02 {right}])"), 0x6988);
    card.refuses(&format!("08 D6 81 00 (B8[87[00*8]] 86[01 {wrong}])"), 0x6988);
    assert_eq!(card.counter(1, 0x90), [4]);
}

#[test]
fn each_step_of_a_chain_is_secured_by_itself() {
    let mut card = Bench::default()
        .and("access.hash = 'mac(guard)'")
        .and(&format!(
            "keys.guard = {{ number = 1, secret = '{}', algorithms = ['retail-mac'] }}",
            spaced(&key(1))
        ))
        .card();
    let steps = ["10 2A 90 A0 (90[])", "10 2A 90 A0 (80[00*64])", "00 2A 90 A0 (80[00])"].map(hex);
    let mut link = mac_link();
    card.answers(&steps[0], 0x6982);
    for step in &steps {
        assert_eq!(link.ok(&mut card, step), b"");
    }
    link.ok(&mut card, &steps[0]);
    card.answers(&steps[2], 0x6883);
}
