//! Certificates without message recovery, and device authentication with DSA and with curves
//! (tables 52 to 55 and B.10; annex D, 3 and 4).

use cardrig_test_support::bytes;
use num_bigint::BigUint;
use sha1::{Digest, Sha1};

use crate::authentication::{assert_has_no_right, assert_reads_enhanced_data};
use crate::example::messaging::{Privacy, Session};
use crate::example::rsa::widen;
use crate::example::terminal::Terminal;
use crate::example::{Result, shipped, tlv};
use crate::office::{IDD, MF, command, refusal};
use crate::openssl::{Key, der_signature, fit, multiply, values};

const CONTENT: u16 = 0x5F4E;
const SIGNATURE: u16 = 0x5F37;
const CARD_SERIAL: &str = "D276000000 00000000000001";
const OTHER_CA: &[u8] = b"\0\0\0\0DEXYZ\x11\x01\x26";
const SERIAL: &[u8] = b"\0\0terminal-1";
const NO_RIGHT: &str = "D27600006601 00";
const ALL_DATA: &str = "D27600006603 03";
const RANDOM: &[u8] = b"a random";
/// The terminal's ephemeral secret, rb.
const EPHEMERAL: &[u8] = b"nineteen byte value";

/// A card, and what a terminal knows of it.
pub struct Family {
    pub card: &'static str,
    prefix: &'static str,
    /// The algorithm reference in the names of its root and its CA.
    number: u8,
    /// Of r and of s, as the terminal and its CAs send them.
    length: usize,
    device: Key,
    domain: Vec<Vec<u8>>,
    /// KT.B1.
    token: Vec<u8>,
}

struct Certificate {
    content: Vec<u8>,
    signature: Vec<u8>,
}

impl Certificate {
    /// Table B.12.
    fn parse(file: &[u8]) -> Self {
        let objects = tlv::find(file, 0x7F21).unwrap();
        let [content, signature] =
            [CONTENT, SIGNATURE].map(|tag| tlv::find(objects, tag).unwrap().to_vec());
        Self { content, signature }
    }

    /// Tables 46 and 52 to 55. Content that one APDU cannot hold goes on in the next.
    fn present(&self, terminal: &mut Terminal) -> Result<()> {
        terminal.run(&command("00 22 81 B6", &tlv::encode(0x83, &self.content[1..9])))?;
        for piece in tlv::encode(CONTENT, &self.content).chunks(255) {
            terminal.run(&command("10 2A 00 AE", piece))?;
        }
        terminal.run(&command("00 2A 00 AE", &tlv::encode(SIGNATURE, &self.signature))).map(drop)
    }
}

/// What is signed in a certificate of profile `cpi` (table B.10).
fn content(cpi: u8, car: &[u8], name: &[u8], cha: &str, key: &Key) -> Vec<u8> {
    let oid = match cpi {
        5 => "2B0E03021B",
        6 => "2B240701020101",
        7 | 9 | 11 => "2B2403030201",
        _ => "2B240701020201",
    };
    let (domain, public) = key.public();
    let point = |point: &[u8]| -> Vec<u8> {
        point[1..].chunks(point.len() / 2).flat_map(|half| fit(half, 32)).collect()
    };
    let curve = || {
        let [a, b] = [0, 1].map(|index| fit(&values(&domain[2])[index], 32));
        [a, b, point(&domain[3]), fit(&domain[4], 32), point(&public)].concat()
    };
    let key = match cpi {
        5 | 6 => {
            let y = &values(&public)[0];
            [fit(&domain[0], 128), fit(&domain[1], 20), fit(&domain[2], 128), fit(y, 128)].concat()
        }
        7 | 8 => [fit(&values(&domain[1])[1], 32), curve()].concat(),
        9 | 10 => {
            let basis = values(&values(&domain[1])[1]);
            [curve(), fit(&basis[0], 1), fit(&basis[2], 1)].concat()
        }
        _ => point(&public),
    };
    [&[cpi], car, name, &bytes(cha), &bytes(oid), &key].concat()
}

impl Family {
    pub fn dsa() -> Self {
        Self::new("oic-dsa", "dsa", 2, 20, |domain| domain[2].clone())
    }

    pub fn curves() -> Self {
        Self::new("oic-ec", "ec", 3, 32, |domain| domain[3][1..].to_vec())
    }

    fn new(
        card: &'static str,
        prefix: &'static str,
        number: u8,
        length: usize,
        generator: fn(&[Vec<u8>]) -> Vec<u8>,
    ) -> Self {
        let device = Key::shipped(&format!("{prefix}-device"));
        let domain = device.public().0;
        let mut family = Self { card, prefix, number, length, device, domain, token: Vec::new() };
        family.token = family.raise(&generator(&family.domain));
        family
    }

    fn key(&self, name: &str) -> Key {
        Key::shipped(&format!("{}-{name}", self.prefix))
    }

    fn root_name(&self) -> Vec<u8> {
        [&b"DERIG"[..], &[0x10, self.number, 0x26]].concat()
    }

    fn ca_name(&self) -> Vec<u8> {
        [&b"DERIG"[..], &[0x11, self.number, 0x26]].concat()
    }

    fn certify(&self, signer: &Key, content: Vec<u8>) -> Certificate {
        Certificate { signature: signer.sign(&content, self.length), content }
    }

    fn shipped_certificate(&self, role: &str) -> Certificate {
        let path = format!("examples/oic/certificates/{}-{role}.cvc", self.prefix);
        Certificate::parse(&shipped(&path).unwrap())
    }

    /// An element of the card's group to the power of the ephemeral secret.
    fn raise(&self, element: &[u8]) -> Vec<u8> {
        if self.prefix == "ec" {
            return multiply(&self.domain, element, EPHEMERAL);
        }
        let [base, exponent, p] = [element, EPHEMERAL, &self.domain[0]].map(BigUint::from_bytes_be);
        widen(&base.modpow(&exponent, &p), 128)
    }

    /// Tables D.3 to D.6, with `token` as KT.B1.
    fn authenticate(
        &self,
        terminal: &mut Terminal,
        name: &[u8],
        key: &Key,
        token: &[u8],
    ) -> Result<()> {
        terminal
            .run(&command("00 22 C1 A4", &[tlv::encode(0x83, name), bytes("8401 01")].concat()))?;
        let challenge = [RANDOM, &name[4..]].concat();
        let response = terminal.ask("00 88 00 00", &challenge)?;
        let (card_token, signature) = response.split_at(self.token.len());
        self.device.verify("sha1", &[&challenge, card_token].concat(), &der_signature(signature));

        let card_random = terminal.run(&command("00 84 00 00", &[]).expecting(8))?;
        let signature =
            key.sign(&[&card_random, &bytes(CARD_SERIAL)[4..], token].concat(), self.length);
        terminal.run(&command("00 82 00 00", &[token, &signature].concat()))?;

        // Annex D, 4.2, with the bits counted from the left as in ANSI X9.63.
        let secret = self.raise(card_token);
        let keys = [1u32, 2].map(|counter| {
            let hash = Sha1::digest([&secret[..], &counter.to_be_bytes()].concat());
            hash[..16].to_vec()
        });
        terminal.session = Some(Session::new(&keys.concat(), &card_random, RANDOM));
        Ok(())
    }

    /// Authenticates with the shipped certificate of `role`.
    pub fn log_in(&self, terminal: &mut Terminal, role: &str) {
        let certificate = self.shipped_certificate(role);
        certificate.present(terminal).unwrap();
        let name = &certificate.content[9..21];
        self.authenticate(terminal, name, &self.key("terminal"), &self.token).unwrap();
    }

    /// From the root through a CA of profile `cpi` to a terminal of the next profile.
    fn two_steps(&self, cpi: u8, ca: &Key, key: &Key) {
        let mut terminal = Terminal::at(self.card, IDD);
        let first = content(cpi, &self.root_name(), OTHER_CA, NO_RIGHT, ca);
        self.certify(&self.key("root"), first).present(&mut terminal).unwrap();
        let second = content(cpi + 1, &OTHER_CA[4..], SERIAL, ALL_DATA, key);
        self.certify(ca, second).present(&mut terminal).unwrap();
        self.authenticate(&mut terminal, SERIAL, key, &self.token).unwrap();
        assert_reads_enhanced_data(&mut terminal);
    }
}

#[test]
fn the_certificates_of_the_card_lead_to_the_root() {
    for (family, cpi) in [(Family::dsa(), 5), (Family::curves(), 7)] {
        let (mut terminal, ca) = (Terminal::at(family.card, MF), family.key("ca"));
        let (ca_name, serial) = ([vec![0; 4], family.ca_name()].concat(), bytes(CARD_SERIAL));
        for (file, signer, expected) in [
            (
                0x2F04,
                &family.key("root"),
                content(cpi, &family.root_name(), &ca_name, NO_RIGHT, &ca),
            ),
            (0x2F03, &ca, content(cpi + 1, &family.ca_name(), &serial, NO_RIGHT, &family.device)),
        ] {
            let certificate = Certificate::parse(&terminal.read_file(file, Privacy::Open).unwrap());
            assert_eq!(certificate.content, expected);
            signer.verify("sha1", &expected, &der_signature(&certificate.signature));
        }
    }
}

#[test]
fn profiles_05_and_06_have_dsa_keys() {
    let family = Family::dsa();
    family.two_steps(5, &family.key("client"), &family.key("signature"));
}

#[test]
fn profiles_07_and_08_bring_their_own_prime_curves() {
    Family::curves().two_steps(7, &Key::on_curve("brainpoolP256r1"), &Key::on_curve("secp256k1"));
}

#[test]
fn r_and_s_are_as_long_as_the_order_or_as_its_field_in_the_certificate() {
    let (family, key) = (Family::curves(), Key::on_curve("prime192v1"));
    let certificate =
        family.certify(&family.key("ca"), content(8, &family.ca_name(), SERIAL, ALL_DATA, &key));
    for length in [24, 32] {
        let mut terminal = Terminal::at(family.card, IDD);
        certificate.present(&mut terminal).unwrap();
        let family = Family { length, ..Family::curves() };
        family.authenticate(&mut terminal, SERIAL, &key, &family.token).unwrap();
        assert_reads_enhanced_data(&mut terminal);
    }
}

#[test]
fn profiles_09_and_0a_bring_binary_curves() {
    Family::curves().two_steps(9, &Key::on_curve("sect233r1"), &Key::on_curve("sect239k1"));
}

#[test]
fn profiles_0b_and_0c_have_only_a_point() {
    Family::curves().two_steps(11, &Key::on_curve("prime256v1"), &Key::on_curve("prime256v1"));
}

#[test]
fn a_forged_certificate_gets_no_right() {
    for family in [Family::dsa(), Family::curves()] {
        let mut promoted = family.shipped_certificate("idd-01");
        promoted.content[27] = 0x03;
        let self_signed = family.certify(&family.key("terminal"), promoted.content.clone());
        let zeros = Certificate {
            content: promoted.content.clone(),
            signature: vec![0; 2 * family.length],
        };
        for forged in [promoted, self_signed, zeros] {
            let mut terminal = Terminal::at(family.card, IDD);
            assert_eq!(refusal(forged.present(&mut terminal)), "63CF");
            let (name, key) = (&forged.content[9..21], family.key("terminal"));
            assert_eq!(
                refusal(family.authenticate(&mut terminal, name, &key, &family.token)),
                "6A80"
            );
            assert_has_no_right(&mut terminal);
        }
    }
}

#[test]
fn a_wrong_key_or_a_token_outside_the_group_gets_no_right() {
    for family in [Family::dsa(), Family::curves()] {
        let certificate = family.shipped_certificate("idd-03");
        let mut outside = family.token.clone();
        outside[5] ^= 1;
        for (key, token) in [
            ("client", &family.token),
            ("terminal", &outside),
            ("terminal", &fit(&[1], outside.len())),
        ] {
            let mut terminal = Terminal::at(family.card, IDD);
            certificate.present(&mut terminal).unwrap();
            let name = &certificate.content[9..21];
            let result = family.authenticate(&mut terminal, name, &family.key(key), token);
            assert_eq!(refusal(result), "63CF");
            assert_has_no_right(&mut terminal);
        }
    }
}
