//! What the card says of itself: its ATR (annex F), its service descriptors (annex E), and the
//! certificates and keys of 5.11.

use cardrig_test_support::{Desk, bytes};
use cardrig_wire::hex;
use sha1::{Digest, Sha1};

use crate::example::messaging::Privacy;
use crate::example::terminal::Terminal;
use crate::example::tlv;
use crate::office::{ALL_CARDS, BSS, GLOBAL_PIN, MF, RSA_CARDS, SIGNATURE_PIN};
use crate::openssl::{Key, der_signature, fit, values};

/// The SHA-1 of "abc" (FIPS 180-1, appendix A).
const HASH: &str = "A9993E364706816ABA3E25717850C26C9CD0D89D";
const SHA1_INFO: &str = "3021 3009 06052B0E03021A 0500 0414";

/// A template of table E.1.
struct Service {
    tag: u16,
    objects: Vec<u8>,
}

impl Service {
    fn all(terminal: &mut Terminal, tag: u16) -> Vec<Self> {
        let file = terminal.read_file(0x1F00, Privacy::Open).unwrap();
        let templates = tlv::parse(&file).unwrap().into_iter().filter(|object| object.0 == tag);
        let all: Vec<_> =
            templates.map(|(tag, value)| Self { tag, objects: value.into() }).collect();
        assert!(!all.is_empty(), "there is no template {tag:02X}");
        all
    }

    fn get(&self, tag: u16) -> String {
        hex::encode(tlv::find(&self.objects, tag).unwrap())
    }

    /// Its command headers, with P1 and P2 00 where they are left out.
    fn commands(&self) -> Vec<String> {
        let mappings = tlv::parse(&self.objects).unwrap().into_iter().filter(|own| own.0 == 0x80);
        mappings.map(|(_, header)| format!("{:0<8}", hex::encode(header))).collect()
    }

    /// Sends its first command with its key and algorithm. Gives the other commands, and the key of
    /// its certificate.
    fn start(&self, terminal: &mut Terminal) -> (Vec<String>, Key) {
        let file = u16::from_str_radix(&self.get(0x85), 16).unwrap();
        let key = Key::of_certificate(&terminal.certificate(file));
        terminal.verify(if self.tag == 0xA4 { SIGNATURE_PIN } else { GLOBAL_PIN });
        let mut commands = self.commands();
        let objects = format!("8401 {} 8001 {}", self.get(0x82), self.get(0x81));
        terminal.ok(&commands.remove(0), &bytes(&objects));
        (commands, key)
    }
}

#[test]
fn the_atr_follows_figures_f1_and_f2() {
    for card in ["oic-3.0", "oic-dsa", "oic-ec"] {
        let terminal = Terminal::at(card, MF);
        let atr = terminal.reader.atr().unwrap();
        let [0x3B, t0, _ta1, 0x81, 0xB1, 0x80..=0xFE, 0x42, 0x1F, classes, historical @ .., _tck] =
            atr
        else {
            panic!("{atr:02X?}");
        };
        assert_eq!(usize::from(*t0), 0x90 + historical.len());
        assert!(matches!(classes & 0x3F, 1..=3));
        let known =
            matches!(historical, [0x00, 0x63, 0x01..=0x10, _, _, 0x31, 0x80, 0x00, 0x90, 0x00]);
        assert!(known, "{historical:02X?}");
        assert_eq!(atr[1..].iter().fold(0, |sum, byte| sum ^ byte), 0);
    }
}

#[test]
fn the_descriptors_of_pins_are_true() {
    for card in ALL_CARDS {
        let mut terminal = Terminal::at(card, BSS);
        let services = Service::all(&mut terminal, 0xA0);
        assert_eq!(services.len(), 2);
        for service in services {
            // ASCII, and any number of signatures.
            assert_eq!(service.get(0x5F2F), "8000");
            let [verify, change, reset] = &service.commands()[..] else { panic!() };
            terminal.ok(change, b"123456654321");
            for status in ["63C2", "63C1", "63C0"] {
                assert_eq!(terminal.status(verify, b"123456"), status);
            }
            terminal.ok(reset, b"12345678abcdef");
            terminal.ok(verify, b"abcdef");
        }
        for _ in 0..16 {
            let input = if RSA_CARDS.contains(&card) { SHA1_INFO } else { "" };
            terminal.ask("00 2A 9E 9A", &bytes(&format!("{input} {HASH}"))).unwrap();
        }
    }
}

#[test]
fn the_descriptors_of_signatures_are_true() {
    for card in ALL_CARDS {
        let mut terminal = Terminal::at(card, BSS);
        for service in [0xA1, 0xA4].map(|tag| Service::all(&mut terminal, tag)).iter().flatten() {
            let (commands, key) = service.start(&mut terminal);
            let algorithm = service.get(0x81);
            let is_pkcs1 = algorithm.ends_with(['2', '5']);
            let signature = match (&algorithm[..1], &commands[..]) {
                ("0", [sign]) if is_pkcs1 => {
                    terminal.ask(sign, &bytes(&[SHA1_INFO, HASH].concat()))
                }
                ("0", [sign]) => terminal.ask(sign, &bytes(HASH)),
                ("1", [hash, sign]) => {
                    terminal.ok(hash, &tlv::encode(0x90, &bytes(HASH)));
                    terminal.ask(sign, &[])
                }
                _ => panic!("{algorithm} with {commands:?}"),
            }
            .unwrap();
            if is_pkcs1 {
                key.verify("sha1", b"abc", &signature);
            } else if algorithm.ends_with('1') {
                let block =
                    key.compute("-verifyrecover -pkeyopt rsa_padding_mode:none", &signature);
                assert!(block.ends_with(&bytes(&[HASH, "BC"].concat())));
            } else {
                key.verify("sha1", b"abc", &der_signature(&signature));
            }
        }
    }
}

#[test]
fn the_descriptor_of_decipherment_is_true() {
    for card in ALL_CARDS {
        let mut terminal = Terminal::at(card, BSS);
        let service = Service::all(&mut terminal, 0xAA).remove(0);
        let (commands, key) = service.start(&mut terminal);
        match (&service.get(0x81)[..], &commands[..]) {
            ("1A", [decipher]) => {
                let data = [vec![0x81], key.compute("-encrypt", b"a key")].concat();
                assert_eq!(terminal.ask(decipher, &data).unwrap(), b"a key");
            }
            ("0B", [agree, hash]) => {
                // With the generator as the sender's key, the secret is the card's public key.
                let (group, public) = key.public();
                terminal.ok(agree, &tlv::encode(0x9C, &fit(&group[1], 128)));
                let input = [fit(&values(&public)[0], 128), vec![0x01]].concat();
                let expected = Sha1::digest(input);
                assert_eq!(terminal.ask(hash, &bytes("8000 8001 01")).unwrap(), expected[..]);
            }
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn the_descriptor_of_device_authentication_is_true() {
    for (card, algorithm) in ALL_CARDS.into_iter().zip(["17", "17", "18", "19"]) {
        let mut terminal = Terminal::at(card, BSS);
        let service = Service::all(&mut terminal, 0xA3).remove(0);
        let of_clause_5_8 =
            ["002281B6", "002A00AE", "0022C1A4", "00880000", "00840000", "00820000"];
        assert_eq!(service.commands(), of_clause_5_8);
        assert_eq!(
            [0x81, 0x82, 0x85, 0x88].map(|tag| service.get(tag)),
            [algorithm, "01", "2F03", "01"]
        );
        terminal.set("A4", &format!("8401 01  8001 {algorithm}"));
    }
}

#[test]
fn the_x509_certificates_lead_to_the_keys_on_the_card() {
    for card in ALL_CARDS {
        let (mut terminal, desk) = (Terminal::at(card, BSS), Desk::default());
        for file in [0xB000, 0xB001, 0xC000, 0xC008, 0xC200, 0xC500] {
            desk.write(&format!("{file:04X}"), terminal.certificate(file));
        }
        // The root has a key and no certificate, so its signature is checked by hand.
        let ca = values(&values(&desk.read("C008"))[0]);
        desk.write("signed", tlv::encode(0x30, &ca[0]));
        desk.write("signature", &ca[2][1..]);
        desk.ok("openssl dgst -sha256 -keyform DER -verify B000 -signature signature signed
            openssl x509 -inform DER -in C008 -out ca
            openssl x509 -in ca -noout -pubkey | openssl pkey -pubin -outform DER | cmp - B001
            openssl verify -no_check_time -partial_chain -CAfile ca C000 C200 C500");
        // 5.2.
        for (file, usage) in
            [("C000", "Non Repudiation"), ("C200", "Key "), ("C500", "Digital Signature")]
        {
            let shown =
                desk.ok(&format!("openssl x509 -inform DER -in {file} -noout -ext keyUsage"));
            assert!(shown.lines().nth(1).unwrap().trim().starts_with(usage), "{file}: {shown}");
        }
    }
}
