//! Key decipherment (5.10), of what OpenSSL enciphered or agreed.

use num_bigint::BigUint;
use sha1::{Digest, Sha1};

use crate::example::rsa::widen;
use crate::example::terminal::Terminal;
use crate::example::tlv;
use crate::office::{BSS, GLOBAL_PIN, RSA_CARDS, command, refusal};
use crate::openssl::{Key, fit, values};

const DECIPHER: &str = "00 2A 80 86";
const AGREE: &str = "00 2A 80 A6";
const RAW: &str = "-encrypt -pkeyopt rsa_padding_mode:none";
const CONTENT_KEY: &[u8] = b"twenty-four bytes of key";
/// The group of the card's key: RFC 5114, 2.1.
const SENDER: &str = "-algorithm DHX -pkeyopt dh_rfc5114:1";

fn ready(card: &str) -> (Terminal, Key) {
    let mut terminal = Terminal::at(card, BSS);
    let key = Key::of_certificate(&terminal.certificate(0xC200));
    terminal.verify(GLOBAL_PIN);
    terminal.set("B8", "8401 83");
    (terminal, key)
}

fn iso_9796_block(trailer: u8) -> Vec<u8> {
    [&[0x60][..], &[0; 93], &[0x01], b"\0\x01random", CONTENT_KEY, &[trailer]].concat()
}

fn decipher(terminal: &mut Terminal, indicator: u8, cryptogram: &[u8]) -> Result<Vec<u8>, String> {
    let result = terminal.ask(DECIPHER, &[&[indicator], cryptogram].concat());
    result.map_err(|error| refusal::<()>(Err(error)))
}

/// Table 76.
fn key_material(terminal: &mut Terminal, other_info: &[u8]) -> crate::example::Result<Vec<u8>> {
    let data = [tlv::encode(0x80, &[]), tlv::encode(0x80, other_info)].concat();
    terminal.run(&command("00 2A 90 A0", &data).expecting(20))
}

#[test]
fn each_padding_indicator_gives_the_key() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card);
        let block = iso_9796_block(0xBC);
        let (pkcs1, iso) = (key.compute("-encrypt", CONTENT_KEY), key.compute(RAW, &block));
        for (indicator, algorithm, cryptogram, plain) in [
            (0x81, "8001 1A", &pkcs1, CONTENT_KEY),
            (0x82, "8001 1A", &iso, CONTENT_KEY),
            (0x00, "8001 0A", &iso, &block),
        ] {
            for algorithm in ["", algorithm] {
                terminal.set("B8", &format!("8401 83 {algorithm}"));
                assert_eq!(decipher(&mut terminal, indicator, cryptogram).unwrap(), plain);
            }
        }
        terminal.log_in("bss-01");
        terminal.set("B8", "8401 83");
        assert_eq!(decipher(&mut terminal, 0x81, &pkcs1).unwrap(), CONTENT_KEY);
    }
}

#[test]
fn a_block_that_belies_its_indicator_is_refused() {
    for card in RSA_CARDS {
        let (mut terminal, key) = ready(card);
        for (indicator, cryptogram) in [
            (0x82, key.compute("-encrypt", CONTENT_KEY)),
            (0x81, key.compute(RAW, &iso_9796_block(0xBC))),
            (0x82, key.compute(RAW, &iso_9796_block(0xBD))),
            (0x83, key.compute("-encrypt", CONTENT_KEY)),
        ] {
            assert_eq!(decipher(&mut terminal, indicator, &cryptogram), Err("6A80".into()));
        }
    }
}

#[test]
fn openssl_agrees_on_the_diffie_hellman_secret() {
    for card in ["oic-dsa", "oic-ec"] {
        let (mut terminal, key) = ready(card);
        for objects in ["8401 83", "8401 83  8001 0B"] {
            let sender = Key::generate(SENDER);
            let secret = sender.derive(&key);
            terminal.set("B8", objects);
            terminal.ok(AGREE, &tlv::encode(0x9C, &fit(&values(&sender.public().1)[0], 128)));
            for other_info in [b"counter 1", b"counter 2"] {
                let expected = Sha1::digest([&secret[..], other_info].concat());
                assert_eq!(key_material(&mut terminal, other_info).unwrap(), expected[..]);
            }
            // The note to table 76.
            terminal.select("1F00");
            assert_eq!(refusal(key_material(&mut terminal, b"counter 3")), "6985");
        }
    }
}

/// RFC 2631, 2.1.2.
#[test]
fn the_secret_keeps_its_leading_zeros() {
    let (mut terminal, key) = ready("oic-dsa");
    let (group, public) = key.public();
    let [p, g, y] = [&group[0], &group[1], &values(&public)[0]].map(|n| BigUint::from_bytes_be(n));
    let (mut sender, mut secret) = (g.clone(), y.clone());
    while secret.bits() > 1016 {
        (sender, secret) = (sender * &g % &p, secret * &y % &p);
    }
    terminal.ok(AGREE, &tlv::encode(0x9C, &widen(&sender, 128)));
    let expected = Sha1::digest([&widen(&secret, 128)[..], b"info"].concat());
    assert_eq!(key_material(&mut terminal, b"info").unwrap(), expected[..]);
}

/// RFC 2785, 3.1.
#[test]
fn a_key_outside_the_subgroup_is_refused() {
    for card in ["oic-dsa", "oic-ec"] {
        let (mut terminal, key) = ready(card);
        let group = key.public().0;
        let [p, g] = [&group[0], &group[1]].map(|number| BigUint::from_bytes_be(number));
        let of_order_7 = BigUint::from(2u8).modpow(&((&p - 1u8) / 7u8), &p);
        assert_eq!((of_order_7.bits() > 1, of_order_7.modpow(&7u8.into(), &p)), (true, 1u8.into()));
        let mixed = &of_order_7 * &g % &p;
        for bad in [0u8.into(), 1u8.into(), &p - 1u8, p.clone(), &p + 1u8, of_order_7, mixed] {
            terminal.ok(AGREE, &tlv::encode(0x9C, &widen(&g, 128)));
            assert_eq!(terminal.status(AGREE, &tlv::encode(0x9C, &widen(&bad, 128))), "6A80");
            assert_eq!(refusal(key_material(&mut terminal, b"info")), "6985");
        }
    }
}
