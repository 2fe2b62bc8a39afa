//! Signatures (5.7, annex A) and client authentication (5.9), as OpenSSL judges them.

use cardrig_test_support::{Desk, bytes};
use ripemd::Ripemd160;
use sha1::{Digest, Sha1};

use crate::example::terminal::Terminal;
use crate::example::tlv;
use crate::office::{BSS, GLOBAL_PIN, RSA_CARDS, SIGNATURE_PIN, refusal};
use crate::openssl::{Key, der_signature};

const SIGN: &str = "00 2A 9E 9A";
const HASH: &str = "00 2A 90 A0";
const CHAINED_HASH: &str = "10 2A 90 A0";
const AUTHENTICATE: &str = "00 88 00 00";
const MESSAGE: &[u8] = b"Leave is granted.";

struct Hash {
    name: &'static str,
    /// The first digit of an AlgID (table A.1).
    digit: u8,
    /// Annex A, 2.1.2.
    info: &'static str,
    of: fn(&[u8]) -> Vec<u8>,
    count: fn(u64) -> [u8; 8],
}

const SHA1: Hash = Hash {
    name: "sha1",
    digit: 1,
    info: "3021 3009 06052B0E03021A 0500 0414",
    of: |data| Sha1::digest(data).to_vec(),
    count: u64::to_be_bytes,
};
const RIPEMD160: Hash = Hash {
    name: "ripemd160",
    digit: 2,
    info: "3021 3009 06052B24030201 0500 0414",
    of: |data| Ripemd160::digest(data).to_vec(),
    count: u64::to_le_bytes,
};

impl Hash {
    fn digest_info(&self) -> Vec<u8> {
        [bytes(self.info), (self.of)(MESSAGE)].concat()
    }

    /// A first block, and the object 90 for it. The block is `MESSAGE` with the function's own
    /// padding, so the state behind it is the hash of `MESSAGE`.
    fn first_round(&self) -> (Vec<u8>, Vec<u8>) {
        let mut block = [MESSAGE, &[0x80]].concat();
        block.resize(56, 0);
        block.extend((self.count)(8 * MESSAGE.len() as u64));
        (block, tlv::encode(0x90, &[(self.of)(MESSAGE), 512u64.to_be_bytes().into()].concat()))
    }

    /// Signs in each way of table 26 and annex A, 1, and has `check` see message and signature.
    fn sign_on_card(&self, terminal: &mut Terminal, format: u8, check: impl Fn(&[u8], &[u8])) {
        terminal.set("B6", &format!("8001 {}{format}", self.digit));
        terminal.set("AA", &format!("8001 {}0", self.digit));

        terminal.ok(HASH, &tlv::encode(0x90, &(self.of)(MESSAGE)));
        check(MESSAGE, &terminal.ask(SIGN, &[]).unwrap());

        let (block, state) = self.first_round();
        for last in [&b"x"[..], &[b'y'; 64]] {
            terminal.ok(HASH, &[&state[..], &tlv::encode(0x80, last)].concat());
            check(&[&block, last].concat(), &terminal.ask(SIGN, &[]).unwrap());
        }

        terminal.ok(CHAINED_HASH, &state);
        terminal.ok(CHAINED_HASH, &tlv::encode(0x80, &[b'z'; 64]));
        terminal.ok(HASH, &tlv::encode(0x80, b"end"));
        check(&[&block[..], &[b'z'; 64], b"end"].concat(), &terminal.ask(SIGN, &[]).unwrap());
    }
}

/// A terminal that has presented `pin`, and the key of the card's certificate in `file`.
fn ready(card: &str, pin: &str, file: u16) -> (Terminal, Key) {
    let mut terminal = Terminal::at(card, BSS);
    let key = Key::of_certificate(&terminal.certificate(file));
    terminal.verify(pin);
    (terminal, key)
}

/// The random number in a signature of `hash` (annex A, 2.1.1).
#[track_caller]
fn open_iso_9796(key: &Key, hash: &[u8], signature: &[u8]) -> Vec<u8> {
    let block = key.compute("-verifyrecover -pkeyopt rsa_padding_mode:none", signature);
    let random = &block[99..107];
    assert_eq!(block, [&[0x60][..], &[0; 97], &[0x01], random, hash, &[0xBC]].concat());
    random.to_vec()
}

#[test]
fn pkcs1_is_the_default_and_can_be_repeated() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card, SIGNATURE_PIN, 0xC000);
        for hash in [SHA1, RIPEMD160] {
            key.verify(hash.name, MESSAGE, &terminal.ask(SIGN, &hash.digest_info()).unwrap());
        }
        terminal.ok(HASH, &tlv::encode(0x90, &(SHA1.of)(MESSAGE)));
        key.verify("sha1", MESSAGE, &terminal.ask(SIGN, &[]).unwrap());
        terminal.set("B6", "8401 84  8001 02");
        key.verify("sha1", MESSAGE, &terminal.ask(SIGN, &SHA1.digest_info()).unwrap());
    }
}

#[test]
fn pkcs1_with_hashing_on_the_card() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card, SIGNATURE_PIN, 0xC000);
        for hash in [SHA1, RIPEMD160] {
            hash.sign_on_card(&mut terminal, 2, |text, signed| key.verify(hash.name, text, signed));
        }
    }
}

#[test]
fn iso_9796_without_hashing_has_a_new_random_number_each_time() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card, SIGNATURE_PIN, 0xC000);
        terminal.set("B6", "8001 01");
        let hash = (SHA1.of)(MESSAGE);
        let mut random = || open_iso_9796(&key, &hash, &terminal.ask(SIGN, &hash).unwrap());
        assert_ne!(random(), random());
    }
}

#[test]
fn iso_9796_with_hashing_on_the_card() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card, SIGNATURE_PIN, 0xC000);
        for hash in [SHA1, RIPEMD160] {
            hash.sign_on_card(&mut terminal, 1, |text, signed| {
                open_iso_9796(&key, &(hash.of)(text), signed);
            });
        }
    }
}

#[test]
fn dsa_and_ecdsa_with_and_without_hashing_on_the_card() {
    for (card, format, length) in [("oic-dsa", 3, 40), ("oic-ec", 4, 64)] {
        let (mut terminal, key) = ready(card, SIGNATURE_PIN, 0xC000);
        for hash in [SHA1, RIPEMD160] {
            let check = |text: &[u8], signature: &[u8]| {
                assert_eq!(signature.len(), length);
                key.verify(hash.name, text, &der_signature(signature));
            };
            terminal.set("B6", &format!("8001 0{format}"));
            check(MESSAGE, &terminal.ask(SIGN, &(hash.of)(MESSAGE)).unwrap());
            hash.sign_on_card(&mut terminal, format, check);
        }
    }
}

#[test]
fn dsa_and_ecdsa_draw_a_new_number_for_each_signature() {
    for card in ["oic-dsa", "oic-ec"] {
        let mut terminal = Terminal::at(card, BSS);
        terminal.verify(SIGNATURE_PIN);
        let mut r = |hash| terminal.ask(SIGN, &[hash; 20]).unwrap()[..20].to_vec();
        assert_ne!(r(1), r(2));
    }
}

#[test]
fn a_public_terminal_signs_under_secure_messaging() {
    for card in RSA_CARDS {
        let mut terminal = Terminal::at(card, BSS);
        terminal.log_in("bss-01");
        let key = Key::of_certificate(&terminal.certificate(0xC000));
        terminal.verify(SIGNATURE_PIN);
        key.verify("sha1", MESSAGE, &terminal.ask(SIGN, &SHA1.digest_info()).unwrap());
        RIPEMD160
            .sign_on_card(&mut terminal, 2, |text, signed| key.verify("ripemd160", text, signed));
        assert!(terminal.session.is_some());
    }
}

#[test]
fn no_role_stands_in_for_the_pin() {
    for (card, role) in [("oic", "bss-01"), ("oic-3.0", "bss-02")] {
        let mut terminal = Terminal::at(card, BSS);
        terminal.log_in(role);
        assert_eq!(refusal(terminal.ask(SIGN, &SHA1.digest_info())), "6982");
    }
}

#[test]
fn the_client_key_signs_for_kerberos_tls_and_wtls() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card, GLOBAL_PIN, 0xC500);
        for objects in ["8401 82", "8401 82  8001 05"] {
            terminal.set("A4", objects);
            for input in [SHA1.digest_info(), vec![0x36; 36], vec![0x20; 20]] {
                let signature = terminal.ask(AUTHENTICATE, &input).unwrap();
                assert_eq!(key.compute("-verifyrecover", &signature), input);
            }
        }
        terminal.set("A4", "8401 82  8001 02");
        key.verify("sha1", MESSAGE, &terminal.ask(AUTHENTICATE, &SHA1.digest_info()).unwrap());
        terminal.set("A4", "8401 82  8001 01");
        open_iso_9796(&key, &[7; 20], &terminal.ask(AUTHENTICATE, &[7; 20]).unwrap());
    }
}

#[test]
fn the_client_key_signs_under_secure_messaging() {
    let (mut terminal, key) = ready("oic", GLOBAL_PIN, 0xC500);
    terminal.log_in("bss-01");
    terminal.set("A4", "8401 82");
    let signature = terminal.ask(AUTHENTICATE, &[0x36; 36]).unwrap();
    assert_eq!(key.compute("-verifyrecover", &signature), [0x36; 36]);
}

#[test]
fn the_client_key_signs_with_dsa_and_on_a_binary_curve() {
    for (card, algorithm) in [("oic-dsa", "8001 03"), ("oic-ec", "8001 04")] {
        let (mut terminal, key) = ready(card, GLOBAL_PIN, 0xC500);
        for algorithm in ["", algorithm] {
            terminal.set("A4", &format!("8401 82 {algorithm}"));
            let signature = terminal.ask(AUTHENTICATE, &(SHA1.of)(MESSAGE)).unwrap();
            key.verify("sha1", MESSAGE, &der_signature(&signature));
        }
    }
}

#[test]
fn a_profile_may_bring_a_key_on_any_curve() {
    // A pentanomial, an order longer than the field, and a field that does not fill its bytes.
    for curve in ["sect163k1", "secp160r1", "secp521r1"] {
        let (key, desk) = (Key::on_curve(curve), Desk::default());
        std::fs::copy(key.path(), desk.path("own.pem")).unwrap();
        let setting = "'3F00/4016'.keys.signature.private = 'own.pem'";
        desk.write("own.toml", format!("extends = 'oic-ec'\ncontents.files.{setting}"));
        let mut terminal = Terminal::at(desk.path("own.toml"), BSS);
        terminal.verify(SIGNATURE_PIN);
        let signature = terminal.ask(SIGN, &(SHA1.of)(MESSAGE)).unwrap();
        key.verify("sha1", MESSAGE, &der_signature(&signature));
    }
}
