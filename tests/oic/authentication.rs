//! CV certificates and device authentication with RSA (5.8, annexes B and D), and the example.

use cardrig_test_support::{Desk, bytes};

use crate::example::authentication::{authenticate, check_card, present};
use crate::example::certificate::{Certificate, Holder};
use crate::example::messaging::Privacy;
use crate::example::rsa::{PrivateKey, PublicKey, widen};
use crate::example::terminal::Terminal;
use crate::example::{Result, identify, tlv};
use crate::office::{
    BSS, IDD, MF, RSA_CARDS, command, refusal, rsa_certificate, rsa_device, rsa_key,
};
use crate::openssl::Key;

const ROOT: &[u8] = b"DERIG\x10\x01\x26";
const CA: &[u8] = b"DERIG\x11\x01\x26";
const OTHER_CA: &[u8] = b"DEXYZ\x11\x01\x26";
const SERIAL: &[u8] = b"\0\0terminal-1";
const NO_RIGHT: &str = "D27600006601 00";
const ALL_DATA: &str = "D27600006603 03";

/// A certificate after table B.10. A name of 8 bytes is a CA's.
fn issue(car: &[u8], signer: &PrivateKey, name: &[u8], cha: &str, key: &PublicKey) -> Certificate {
    let (cpi, oid) = if name.len() == 8 { (1, "2B240304020201") } else { (2, "2B2407020101") };
    let content = [
        &[if key.length() == 96 { cpi } else { cpi + 2 }],
        car,
        &vec![0; 12 - name.len()],
        name,
        &bytes(cha),
        &bytes(oid),
        &widen(&key.modulus, key.length()),
        &widen(&key.exponent, 4),
    ]
    .concat();
    let (start, rest) = content.split_at(signer.public.capacity());
    Certificate {
        signature: signer.sign(start, rest),
        remainder: rest.into(),
        authority: car.into(),
    }
}

pub fn terminal_certificate(cha: &str) -> Certificate {
    issue(CA, &rsa_key("ca"), SERIAL, cha, &rsa_key("terminal").public)
}

pub fn log_in_with(terminal: &mut Terminal, certificate: &Certificate) -> Result<()> {
    present(terminal, certificate)?;
    authenticate(terminal, SERIAL, &rsa_key("terminal"), &rsa_device())
}

fn short_key() -> (Key, PrivateKey) {
    let file = Key::generate("-algorithm RSA -pkeyopt rsa_keygen_bits:768");
    let key = PrivateKey::from_pem(&std::fs::read(file.path()).unwrap()).unwrap();
    (file, key)
}

#[track_caller]
pub fn assert_reads_enhanced_data(terminal: &mut Terminal) {
    let content = terminal.read_file(0xD002, Privacy::Secret).unwrap();
    assert_eq!(tlv::find(&content, 0x84).unwrap(), b"00000001");
}

#[track_caller]
pub fn assert_has_no_right(terminal: &mut Terminal) {
    assert_eq!(refusal(terminal.read_file(0xD001, Privacy::Secret)), "6982");
}

#[test]
fn the_example_prints_what_a_role_may_read() {
    for card in RSA_CARDS {
        let mut out = Vec::new();
        identify(card, "idd-03", &mut out).unwrap();
        let out = String::from_utf8(out).unwrap();
        for words in ["certified by DERIG", "Specimen office", "no privileges", "no photograph"] {
            assert!(out.contains(words), "{out}");
        }
        for (role, file) in [("idd-01", "Enhanced data"), ("bss-02", "Basic data")] {
            let error = identify(card, role, &mut Vec::new()).unwrap_err();
            assert_eq!(error.to_string(), format!("{file}: the card answers 6982"));
        }
    }
}

#[test]
fn the_card_has_the_serial_number_of_its_certificate_and_no_other_root() {
    let mut terminal = Terminal::at("oic", MF);
    let objects = terminal.read_file(0x2F02, Privacy::Open).unwrap();
    assert_eq!(tlv::find(&objects, 0x5A).unwrap(), rsa_device().name);
    let error = check_card(&mut terminal, &rsa_key("ca").public).err().unwrap();
    assert_eq!(error.to_string(), "a signature is wrong");
}

#[test]
fn the_root_vouches_for_another_ca_of_either_length() {
    for (card, ca) in [("oic", rsa_key("client")), ("oic-3.0", short_key().1)] {
        let mut terminal = Terminal::at(card, IDD);
        let own = issue(OTHER_CA, &ca, SERIAL, ALL_DATA, &rsa_key("terminal").public);
        assert_eq!(refusal(present(&mut terminal, &own)), "6A80");
        present(&mut terminal, &issue(ROOT, &rsa_key("root"), OTHER_CA, NO_RIGHT, &ca.public))
            .unwrap();
        log_in_with(&mut terminal, &own).unwrap();
        assert_reads_enhanced_data(&mut terminal);
    }
}

#[test]
fn a_device_key_of_768_bits_takes_profile_02() {
    let ((file, device), key, desk) = (short_key(), short_key().1, Desk::default());
    std::fs::copy(file.path(), desk.path("short.pem")).unwrap();
    desk.write(
        "short.toml",
        "extends = 'oic-3.0'\ncontents.files.3F00.keys.device.private = 'short.pem'",
    );
    let own = issue(CA, &rsa_key("ca"), SERIAL, ALL_DATA, &key.public);
    let mut terminal = Terminal::at(desk.path("short.toml"), IDD);
    present(&mut terminal, &own).unwrap();
    let device = Holder { key: device.public, ..rsa_device() };
    authenticate(&mut terminal, SERIAL, &key, &device).unwrap();
    assert_reads_enhanced_data(&mut terminal);

    // Annex D, 1: the moduli are equally long.
    let mut terminal = Terminal::at("oic", IDD);
    present(&mut terminal, &own).unwrap();
    assert_eq!(refusal(authenticate(&mut terminal, SERIAL, &key, &rsa_device())), "6985");
}

#[test]
fn only_the_root_makes_a_ca_and_a_terminal_certifies_nothing() {
    let (mut terminal, key) = (Terminal::at("oic", IDD), rsa_key("terminal"));
    let sub_ca = issue(CA, &rsa_key("ca"), OTHER_CA, NO_RIGHT, &key.public);
    assert_eq!(refusal(present(&mut terminal, &sub_ca)), "6A80");

    let posing_as_ca = [&[0; 4], OTHER_CA].concat();
    present(&mut terminal, &issue(CA, &rsa_key("ca"), &posing_as_ca, NO_RIGHT, &key.public))
        .unwrap();
    let promoted = issue(OTHER_CA, &key, SERIAL, ALL_DATA, &key.public);
    assert_eq!(refusal(present(&mut terminal, &promoted)), "6982");
}

#[test]
fn a_forged_certificate_gets_no_right() {
    let key = rsa_key("terminal");
    let mut other_key = terminal_certificate(ALL_DATA);
    other_key.remainder[0] ^= 1;
    let mut other_signature = terminal_certificate(ALL_DATA);
    other_signature.signature[64] ^= 1;
    let self_signed = issue(CA, &key, SERIAL, ALL_DATA, &key.public);
    for card in RSA_CARDS {
        for forged in [&other_key, &other_signature, &self_signed] {
            let mut terminal = Terminal::at(card, IDD);
            assert_eq!(refusal(present(&mut terminal, forged)), "63CF");
            assert_eq!(refusal(authenticate(&mut terminal, SERIAL, &key, &rsa_device())), "6A80");
            assert_has_no_right(&mut terminal);
        }
    }
}

/// Tables 56 and 58, by a terminal that does not check the card's token.
fn begin(terminal: &mut Terminal, serial: &[u8]) -> Result<Vec<u8>> {
    present(terminal, &terminal_certificate(ALL_DATA))?;
    terminal.ok("00 22 C1 A4", &[tlv::encode(0x83, SERIAL), bytes("8401 01")].concat());
    terminal.ask("00 88 00 00", &[b"a random", serial].concat())
}

/// The token of table D.2 for a new challenge.
fn token(terminal: &mut Terminal, key: &PrivateKey, card_serial: &[u8]) -> Vec<u8> {
    let challenge = terminal.run(&command("00 84 00 00", &[]).expecting(8)).unwrap();
    rsa_device().key.apply(&key.sign_small(&[0x55; 106], &[&challenge, card_serial].concat()))
}

#[test]
fn a_wrong_key_a_wrong_serial_number_or_an_old_token_gets_no_right() {
    let serial = rsa_device().name.split_off(4);
    for card in RSA_CARDS {
        let mut terminal = Terminal::at(card, IDD);
        begin(&mut terminal, &SERIAL[4..]).unwrap();
        let old = token(&mut terminal, &rsa_key("terminal"), &serial);
        terminal.ok("00 82 00 00", &old);

        for (key, serial, replay) in [
            ("client", &serial[..], None),
            ("terminal", b"stranger", None),
            ("terminal", &serial, Some(old)),
        ] {
            terminal.enter(IDD);
            begin(&mut terminal, &SERIAL[4..]).unwrap();
            let fresh = token(&mut terminal, &rsa_key(key), serial);
            assert_eq!(terminal.status("00 82 00 00", &replay.unwrap_or(fresh)), "63CF");
            assert_has_no_right(&mut terminal);
        }
        assert_eq!(refusal(begin(&mut terminal, b"stranger")), "6A80");
    }
}

#[test]
fn a_certificate_alone_gets_no_right() {
    let mut terminal = Terminal::at("oic", IDD);
    present(&mut terminal, &rsa_certificate("idd-03")).unwrap();
    assert_has_no_right(&mut terminal);
}

#[test]
fn a_second_terminal_does_not_inherit_the_role() {
    let mut terminal = Terminal::at("oic", IDD);
    terminal.log_in("idd-03");
    terminal.session = None;
    terminal.log_in("bss-01");
    assert_has_no_right(&mut terminal);
}

#[test]
fn the_algorithm_may_be_named_in_any_df() {
    for df in [MF, BSS, IDD] {
        let mut terminal = Terminal::at("oic", df);
        present(&mut terminal, &terminal_certificate(ALL_DATA)).unwrap();
        terminal
            .ok("00 22 C1 A4", &[tlv::encode(0x83, SERIAL), bytes("8401 01  8001 17")].concat());
        let challenge = [b"a random", &SERIAL[4..]].concat();
        let token = rsa_key("terminal").apply(&terminal.ask("00 88 00 00", &challenge).unwrap());
        rsa_device().key.recover(&token, &challenge).unwrap();
    }
}
