//! Authentication with secret keys, their counters and states, and derived keys.

use cardrig_test_support::{Desk, Terminal};

use super::bench::{Bench, OWN, Steps, authenticated, command, key, secured, spaced};
use super::terminal::link::{Keyed, Link, Mode};
use super::terminal::symmetric::{ZERO, derived, encipher};

const MUTUAL: &str = "A4[89[2212]]";
const CID: &[u8] = b"card identification";

fn mutual(card: &mut Terminal, reference: u8, key: &[u8], suffix: &[u8]) -> Vec<u8> {
    let data = [&encipher(key, &ZERO, &card.challenge()), OWN, suffix].concat();
    command(&format!("00 82 00 {reference:02X}"), &data, "00")
}

fn set_cid(card: &mut Terminal, cid: &[u8]) {
    card.run(&format!("00 22 81 A4 (94[{}])", spaced(cid)));
}

#[test]
fn internal_authentication_agrees_with_openssl() {
    let mut card = Bench::default()
        .secret(1, "C0[8108]", "A4[95[40] 89[2111]]")
        .secret(2, "C0[8110]", "A4[95[40] 89[2112]]")
        .card();
    let desk = Desk::default();
    desk.write("in", OWN);
    for (number, key) in [(1, key(1)[..8].repeat(2)), (2, key(2))] {
        let key = spaced(&key).replace(' ', "");
        desk.ok(&format!("openssl enc -des-ede -nopad -K {key} -in in -out out"));
        assert_eq!(card.ok(&command(&format!("00 88 00 0{number}"), OWN, "00")), desk.read("out"));
    }
}

#[test]
fn external_authentication_sets_a_state_and_a_failure_clears_it() {
    for (length, algorithm) in [(8, "2121"), (16, "2122")] {
        let mut card = Bench::default()
            .secret(
                1,
                &format!("C0[81{length:02X}] 90[03]"),
                &format!("A4[95[80] 89[{algorithm}]]"),
            )
            .guard(&authenticated(1))
            .card();
        let (right, wrong) = (&key(1)[..length], &key(2)[..length]);
        assert!(!card.may_read(1));
        card.external(1, right, 0x9000);
        assert!(card.may_read(1));
        card.external(1, wrong, 0x63C2);
        assert!(!card.may_read(1));
        card.external(1, right, 0x9000);
        card.play("reset");
        assert!(!card.may_read(1));
        card.external(1, wrong, 0x63C1);
        card.external(1, wrong, 0x63C0);
        card.external(1, right, 0x6983);
    }
}

#[test]
fn a_challenge_serves_only_the_next_command() {
    let mut card = Bench::default().secret(1, "C0[8110]", MUTUAL).card();
    for between in
        ["> 00 A4 00 0C", "> 00 FF 00 00", "> 00 84 00 01 08", "> 80 84 00 00 08", "reset"]
    {
        let proof = command("00 82 00 01", &encipher(&key(1), &ZERO, &card.challenge()), "");
        card.play(between);
        card.answers(&proof, 0x6985);
    }
    let proof = command("00 82 00 01", &encipher(&key(1), &ZERO, &card.challenge()), "");
    card.ok(&proof);
    card.answers(&proof, 0x6985);
}

#[test]
fn mutual_authentication_takes_its_key_from_p2_the_data_or_the_environment() {
    for (length, algorithm) in [(8, "2211"), (16, "2212")] {
        let mut card = Bench::default()
            .secret(1, &format!("C0[81{length:02X}] 90[20]"), &format!("A4[89[{algorithm}]]"))
            .guard(&authenticated(1))
            .card();
        let right = &key(1)[..length];
        for (reference, suffix) in [(1, &[][..]), (0, &[0, 1, 0]), (0, &[])] {
            card.run("00 22 F3 01");
            assert!(!card.may_read(1));
            if (reference, suffix.len()) == (0, 0) {
                card.run("00 22 81 A4 (83[01])");
            }
            let proof = mutual(&mut card, reference, right, suffix);
            assert_eq!(card.ok(&proof), encipher(right, &ZERO, OWN));
            assert!(card.may_read(1));
        }
        let proof = mutual(&mut card, 1, &key(2)[..length], &[]);
        card.answers(&proof, 0x63CF);
        assert!(!card.may_read(1));
        assert_eq!(card.counter(1, 0x90), [0x1F]);
    }
}

#[test]
fn a_df_holds_three_key_states() {
    let add = |bench: Bench, n| bench.secret(n, "C0[8110]", MUTUAL).guard(&authenticated(n));
    let mut card = (1..=4).fold(Bench::default(), add).card();
    for number in [1, 2, 3, 1, 4] {
        card.external(number, &key(number), 0x9000);
    }
    assert_eq!([1, 2, 3, 4].map(|file| card.may_read(file)), [true, false, true, true]);
}

#[test]
fn every_use_counts_and_the_last_blocks_the_key() {
    let mut card = Bench::default().secret(1, "C0[8110] 91[0101]", MUTUAL).card();
    card.internal(1, &key(1));
    card.external(1, &key(2), 0x63CF);
    assert_eq!(card.counter(1, 0x91), [0x00, 0xFF]);

    let mut card = Bench::default().secret(1, "C0[8110] 91[01]", MUTUAL).card();
    card.external(1, &key(1), 0x9000);
    card.external(1, &key(1), 0x6983);
    card.refuses("00 88 00 01 (00*8) 00", 0x6983);
}

#[test]
fn an_updated_description_governs_the_next_command() {
    let mut card = Bench::default().secret(1, "C0[8110] 90[01]", "A4[95[40] 89[2112]]").card();
    card.internal(1, &key(1));
    card.external(1, &key(1), 0x6985);
    card.run("00 A4 02 0C (0013)");
    card.run("00 DC 01 04 (83[0100] C0[8110] 90[05] 7B[80[00] A4[95[80] 89[2122]]])");
    card.external(1, &key(2), 0x63C4);
    card.external(1, &key(1), 0x9000);
    card.refuses("00 88 00 01 (00*8) 00", 0x6985);
}

#[test]
fn a_rule_on_a_key_guards_its_use() {
    let mut card = Bench::default()
        .secret(1, "C0[8110]", MUTUAL)
        .secret(2, "C0[8110] 91[05] A1[8B[01]]", MUTUAL)
        .guard(&authenticated(1))
        .card();
    card.refuses("00 88 00 02 (00*8) 00", 0x6982);
    assert_eq!(card.counter(2, 0x91), [5]);
    card.external(1, &key(1), 0x9000);
    card.internal(2, &key(2));
}

#[test]
fn a_master_key_is_used_through_the_key_derived_from_it() {
    let templates = format!("BA[89[3111] {MUTUAL} B4[89[1221]] B8[95[30] 89[1121]]]");
    let mut card = Bench::default()
        .secret(1, "C1[8110] 90[05]", &templates)
        .secret(2, "C1[8110]", "BA[89[3112] A4[89[2211]]]")
        .guard(&authenticated(1))
        .guard(&secured(1, 1))
        .card();
    card.refuses("00 88 00 01 (00*8) 00", 0x6985);
    for cid in [&[0x11; 16], &[0x22; 40][..], CID] {
        set_cid(&mut card, cid);
        assert!(!card.may_read(1));
        card.internal(1, &derived(&key(1), cid));
        card.internal(2, &derived(&key(2), cid)[..8]);
        card.external(1, &derived(&key(1), cid), 0x9000);
        assert!(card.may_read(1));
    }
    card.play("reset");
    card.refuses("00 22 81 A4 (94[33*16] 87[00*8])", 0x6A80);
    let own = Some(Keyed(derived(&key(1), CID), Mode::Zero));
    card.talks(&mut Link::both_ways(own.clone(), own), 2);
    card.external(1, &key(1), 0x63C4);
}

#[test]
fn four_derived_keys_are_kept_and_each_derivation_counts() {
    let templates = format!("BA[89[3111] {MUTUAL}]");
    let add = |bench: Bench, number| bench.secret(number, "C1[8110] 91[09]", &templates);
    let mut card = (1..=5).fold(Bench::default(), add).guard(&authenticated(1)).card();
    set_cid(&mut card, CID);
    card.external(1, &derived(&key(1), CID), 0x9000);
    for number in [2, 3, 4, 1] {
        card.internal(number, &derived(&key(number), CID));
    }
    assert_eq!(card.counter(1, 0x91), [8]);
    assert!(card.may_read(1));
    card.internal(5, &derived(&key(5), CID));
    assert!(!card.may_read(1), "the state goes with the key");
    card.internal(2, &derived(&key(2), CID));
    card.internal(1, &derived(&key(1), CID));
    assert_eq!([card.counter(1, 0x91), card.counter(2, 0x91)], [[7], [8]]);
    card.run("00 22 F3 01");
    card.internal(1, &derived(&key(1), CID));
    assert_eq!(card.counter(1, 0x91), [6]);
}

#[test]
fn a_derived_key_has_uses_of_its_own() {
    let templates = format!("BA[89[3111] 9F21[02] {MUTUAL}]");
    let mut card = Bench::default().secret(1, "C1[8110] 91[02]", &templates).card();
    set_cid(&mut card, CID);
    for left in [1, 1, 0, 0] {
        card.internal(1, &derived(&key(1), CID));
        assert_eq!(card.counter(1, 0x91), [left]);
    }
    card.refuses("00 88 00 01 (00*8) 00", 0x6983);
}

#[test]
fn the_card_cannot_answer_its_own_challenge_on_another_channel() {
    let mut card = Bench::default().secret(1, "C0[8110]", MUTUAL).guard(&authenticated(1)).card();
    card.run("00 70 00 00 01");
    let challenge = card.challenge();
    let proof = card.ok(&command("01 88 00 01", &challenge, "00"));
    card.answers(&command("00 82 00 01", &proof, ""), 0x6985);
    assert!(!card.may_read(1));
}

#[test]
fn a_derived_key_that_is_used_up_leaves_no_state() {
    let templates = format!("BA[89[3111] 9F21[02] {MUTUAL}]");
    let mut card =
        Bench::default().secret(1, "C1[8110]", &templates).guard(&authenticated(1)).card();
    set_cid(&mut card, CID);
    for stays in [true, false] {
        card.external(1, &derived(&key(1), CID), 0x9000);
        assert_eq!(card.may_read(1), stays);
    }
}

#[test]
fn a_derived_key_goes_when_its_df_is_left() {
    let mut card = Bench::default()
        .and(&format!(
            "[contents.files.'3F00/1000']\nname = 'D1'
            keys.master = {{ number = 1, secret = '{}', uses = 1, algorithms = [\
                {{ name = 'derive-3des', then = ['internal-3des'] }}] }}
            [contents.files.'3F00/1000/2000']\nname = 'D2'",
            spaced(&key(1))
        ))
        .card();
    set_cid(&mut card, CID);
    for select in ["01 0C (1000)", "01 0C (2000)", "03 0C"] {
        card.run(&format!("00 A4 {select}"));
        card.internal(0x81, &derived(&key(1), CID));
    }
    card.run("00 A4 00 0C");
    card.run("00 A4 01 0C (1000)");
    card.refuses("00 88 00 81 (00*8) 00", 0x6983);
}
