//! Session keys from MUTUAL AUTHENTICATE, and their end.

use cardrig_test_support::Terminal;

use super::bench::{
    Bench, NOTE, OWN, Steps, authenticated, command, hex, key, read, secured, spaced,
};
use super::terminal::link::{Keyed, Link, Mode};
use super::terminal::symmetric::{ZERO, decipher, derived, e_sign_keys, encipher, mac, padded};
use super::terminal::xor;

pub const HALF: &[u8; 32] = b"the terminal's half of the keys.";
const TWO_KEYS: &str = "BA[89[321140] B8[89[1121]]]";

pub fn counter(card: &[u8], terminal: &[u8]) -> u64 {
    u64::from_be_bytes([&card[4..], &terminal[4..]].concat().try_into().unwrap())
}

/// Negotiates with key 1.
#[track_caller]
pub fn negotiate(card: &mut Terminal, key: &[u8], length: usize, counted: bool) -> Link {
    let challenge = card.challenge();
    let token = encipher(key, &ZERO, &[OWN, &challenge, &HALF[..length]].concat());
    let answer = decipher(key, &ZERO, &card.ok(&command("00 82 00 01", &token, "00")));
    assert_eq!(answer[..16], [&challenge, OWN].concat());
    Link::session(&xor(&answer[16..], &HALF[..length]), counted.then(|| counter(&challenge, OWN)))
}

/// Two keys with a counter. EF 1 needs them, and EF 2 the state that comes with them.
fn session() -> (Terminal, Link) {
    let mut card = Bench::default()
        .secret(1, "C1[8110] 90[09] 91[09]", TWO_KEYS)
        .secret(2, "C0[8110]", "B4[89[1221]] B8[95[30] 89[1121]]")
        .guard(&secured(1, 1))
        .guard(&authenticated(1))
        .guard(&secured(2, 2))
        .guard(&secured(1, 2))
        .guard(&format!("AF[{} B4[83[0001FF]] B8[83[0001FF]]]", authenticated(1)))
        .guard(&format!("AF[{} B4[83[0002FF]] B8[83[0002FF]]]", authenticated(1)))
        .card();
    let link = negotiate(&mut card, &key(1), 32, true);
    (card, link)
}

#[track_caller]
pub fn has_ended(card: &mut Terminal, link: &mut Link) {
    let (data, status) = card.send(&link.wrap(&read(1)));
    assert!(data.is_empty() && matches!(status, 0x6982 | 0x6985 | 0x6A88), "{status:04X}");
}

#[test]
fn one_or_two_keys_with_or_without_a_counter() {
    for (id, length, counted) in [(1, 16, false), (2, 32, false), (3, 16, true), (4, 32, true)] {
        let (cct, cipher) =
            if counted { ("B4[89[1222]]", "1122") } else { ("B4[89[1221]]", "1121") };
        let ct = format!("B8[95[30] 89[{cipher}]]");
        let with = |templates: &str| Bench::default().secret(1, "C1[8110]", templates);
        let by_kmt = with(&format!("BA[89[3211{id}0] B8[89[{cipher}]]]")).guard(&secured(1, 1));
        let by_at = match length {
            16 => with(&format!("A4[89[3211{id}0] 83[0200]]"))
                .volatile(2, "", &format!("{cct} {ct}"))
                .guard(&secured(2, 2)),
            _ => with(&format!("A4[89[3211{id}0] 83[0200 0300]]"))
                .volatile(2, "", cct)
                .volatile(3, "", &ct)
                .guard(&secured(2, 3)),
        };
        for bench in [by_kmt, by_at] {
            let mut card = bench.card();
            has_ended(&mut card, &mut Link::session(&key(1), None));
            let mut link = negotiate(&mut card, &key(1), length, counted);
            for way in [&mut link.command, &mut link.response].into_iter().filter(|_| counted) {
                way.cipher.as_mut().unwrap().1 = Mode::Chained;
            }
            card.talks(&mut link, 1);
        }
    }
}

#[test]
fn a_two_level_master_derives_the_key_that_negotiates() {
    let kmt = format!("BA[89[3111] {TWO_KEYS}]");
    let by_kmt = Bench::default().secret(1, "C2[8110]", &kmt).guard(&secured(1, 1));
    let by_at = Bench::default()
        .secret(1, "C2[8110]", "BA[89[3111] A4[89[321140] 83[0200 0300]]]")
        .volatile(2, "", "B4[89[1222]]")
        .volatile(3, "", "B8[95[30] 89[1121]]")
        .guard(&secured(2, 3));
    for bench in [by_kmt, by_at] {
        let mut card = bench.card();
        card.run("00 22 81 A4 (94[5A*16])");
        let own = derived(&key(1), &[0x5A; 16]);
        card.refuses("00 88 00 01 (00*8) 00", 0x6985);
        card.external(1, &own, 0x6985);
        let mut link = negotiate(&mut card, &own, 32, true);
        card.talks(&mut link, 1);
    }
}

#[test]
fn a_negotiation_key_does_nothing_else() {
    let (mut card, _) = session();
    card.refuses("00 88 00 01 (00*8) 00", 0x6985);
    card.external(1, &key(1), 0x6985);
    card.challenge();
    card.refuses("00 82 00 01 (00*32) 00", 0x6700);
    card.refuses("00 82 00 01 (00*48) 00", 0x6985);
    card.challenge();
    card.refuses("00 82 00 01 (00*48) 00", 0x63C8);
}

#[test]
fn the_state_holds_only_under_the_session_keys() {
    let (mut card, mut link) = session();
    card.talks(&mut link, 5);
    assert!(!card.may_read(2));
    has_ended(&mut card, &mut link);
    assert_eq!([card.counter(1, 0x90), card.counter(1, 0x91)], [[9], [8]]);

    let (mut card, _) = session();
    let other = Some(Keyed(key(2), Mode::Zero));
    card.answers(&Link::both_ways(other.clone(), other).wrap(&read(6)), 0x6982);
}

#[test]
fn whatever_is_not_secured_with_them_ends_the_session_keys() {
    for between in [
        "> 00 A4 02 0C 02 01 01",
        "> 00 84 00 00 08",
        "> 00 FF 00 00",
        "> 0C FF 00 00",
        "> 80 B0 00 00 00",
        "reset",
    ] {
        let (mut card, mut link) = session();
        card.play(between);
        has_ended(&mut card, &mut link);
    }
    let (mut card, mut link) = session();
    let other = Some(Keyed(key(2), Mode::Zero));
    card.talks(&mut Link::both_ways(other.clone(), other.clone()), 3);
    has_ended(&mut card, &mut link);

    let (mut card, mut link) = session();
    let mut mixed = link.clone();
    mixed.response.cipher = other;
    assert!(card.send(&mixed.wrap(&read(4))).0.is_empty());
    link.counter = mixed.counter;
    has_ended(&mut card, &mut link);
}

#[test]
fn an_error_ends_the_session_keys_and_a_warning_does_not() {
    let (mut card, mut link) = session();
    let (field, status) = card.send(&link.wrap(&hex("00 B0 81 00 20")));
    assert_eq!((&link.unwrap(&field, status)[..], status), (NOTE, 0x6282));
    card.answers(&link.wrap(&hex("00 B0 81 20 01")), 0x6B00);
    has_ended(&mut card, &mut link);
}

#[test]
fn a_replay_ends_the_session_keys_and_is_a_fault() {
    let (mut card, mut link) = session();
    let first = link.wrap(&read(1));
    card.ok(&first);
    card.answers(&first, 0x6988);
    has_ended(&mut card, &mut link);
    assert_eq!(card.counter(1, 0x90), [8]);
}

#[test]
fn another_channel_has_no_use_of_the_session_keys() {
    let mut card = Bench::default()
        .and("shareable = true")
        .secret(1, "C1[8110]", TWO_KEYS)
        .guard(&secured(1, 1))
        .and("shareable = true")
        .card();
    assert_eq!(card.run("00 70 00 00 01"), [1]);
    let mut link = negotiate(&mut card, &key(1), 32, true);
    let (data, status) = card.send(&link.clone().wrap(&hex("01 B0 81 00 00")));
    assert!(data.is_empty() && matches!(status, 0x6982 | 0x6985), "{status:04X}");
    card.talks(&mut link, 1);
}

#[test]
fn e_sign_k_with_one_stored_key_or_two() {
    let serial = b"SN.ICC..";
    for (stored, gdo) in [(key(1), true), ([key(1), key(2)].concat(), true), (key(1), false)] {
        let mut bench = Bench::default()
            .store([1, 0], &stored)
            .describe(&format!(
                "83[0100] C1[81{:02X}] 90[05] 7B[80[] BA[89[324140] B8[89[1121]]]]",
                stored.len()
            ))
            .guard(&secured(1, 1));
        if gdo {
            bench = bench.and(&format!(
                "[contents.files.'3F00/2F02']\ndata = '5A 0A D276 {}'",
                spaced(serial)
            ));
        }
        let (mut card, serial) = (bench.card(), if gdo { serial } else { &ZERO });
        let [cipher_key, mac_key] =
            if stored.len() == 16 { e_sign_keys(&stored) } else { [key(1), key(2)] };
        let seal = |plain: &[u8]| {
            let cryptogram = encipher(&cipher_key, &ZERO, plain);
            [cryptogram.clone(), mac(&mac_key, &padded(&cryptogram))].concat()
        };
        let token = |challenge: &[u8], serial: &[u8]| {
            seal(&[OWN, b"SN.IFD..", challenge, serial, HALF].concat())
        };

        let challenge = card.challenge();
        let answer = card.ok(&command("00 82 00 01", &token(&challenge, serial), "00"));
        let half = decipher(&cipher_key, &ZERO, &answer[..64]).split_off(32);
        assert_eq!(answer, seal(&[&challenge[..], serial, OWN, b"SN.IFD..", &half].concat()));
        let keys = e_sign_keys(&xor(&half, HALF)).concat();
        card.talks(&mut Link::session(&keys, Some(counter(&challenge, OWN))), 1);

        card.challenge();
        card.answers(&command("00 82 00 01", &token(&challenge, serial), "00"), 0x63C4);
        let other_card = token(&card.challenge(), b"another ");
        card.answers(&command("00 82 00 01", &other_card, "00"), 0x63C3);
        let mut wrong_mac = token(&card.challenge(), serial);
        wrong_mac[71] ^= 1;
        card.answers(&command("00 82 00 01", &wrong_mac, "00"), 0x63C2);
    }
}

#[test]
fn the_descriptions_of_session_keys_must_suit_the_negotiation() {
    let (cbc, cfb, cipher) = ("B4[89[1221]]", "B4[89[1222]]", "B8[89[1121]]");
    for (algorithm, names, for_macs, for_cryptograms) in [
        // The counter would be negotiated and never used.
        ("321140", "0200 0300", cbc, cipher),
        ("321120", "0200 0300", cfb, cipher),
        ("321120", "0200 0300", cbc, "B8[89[1122]]"),
        ("321140", "0200 0300", "B4[89[1222] 87[02]]", cipher),
        ("321140", "0200 0300", "B4[95[10] 89[1222]]", cipher),
        ("321140", "0200 0300", "B4[89[1222]] B4[89[1222]]", cipher),
        ("321140", "0200 0300", cipher, cipher),
        ("321140", "0200 0300", cfb, cfb),
        ("321140", "0200", cfb, cipher),
        ("321140", "0200 0400", cfb, cipher),
        ("321140", "0200 0100", cfb, cipher),
    ] {
        let mut card = Bench::default()
            .secret(1, "C1[8110]", &format!("A4[89[{algorithm}] 83[{names}]]"))
            .volatile(2, "", for_macs)
            .volatile(3, "", for_cryptograms)
            .card();
        let token = encipher(&key(1), &ZERO, &[OWN, &card.challenge(), HALF].concat());
        card.answers(&command("00 82 00 01", &token, "00"), 0x6985);
    }
}

#[test]
fn a_session_key_with_a_description_counts_faults_there_and_no_uses() {
    let mut card = Bench::default()
        .secret(1, "C1[8110] 90[05]", "A4[89[321130] 83[0200]]")
        .volatile(2, "90[05] 91[00]", "B4[89[1222]] B8[95[30] 89[1121]]")
        .guard(&secured(2, 2))
        .card();
    let mut link = negotiate(&mut card, &key(1), 16, true);
    card.talks(&mut link, 1);
    link.wrap(&read(1));
    card.answers(&link.wrap(&read(1)), 0x6988);
    assert_eq!([card.counter(1, 0x90), card.counter(2, 0x90)], [[5], [4]]);
}
