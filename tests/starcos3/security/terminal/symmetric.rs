//! DES modes, MACs and key derivation (appendix; Key Management).

use des::Des;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

use super::{Hash, xor};

pub const ZERO: [u8; 8] = [0; 8];

fn des(key: &[u8], block: &[u8], forward: bool) -> Vec<u8> {
    let cipher = Des::new_from_slice(key).unwrap();
    let mut block = <[u8; 8]>::try_from(block).unwrap().into();
    if forward {
        cipher.encrypt_block(&mut block)
    } else {
        cipher.decrypt_block(&mut block)
    }
    block.to_vec()
}

fn block(key: &[u8], input: &[u8], forward: bool) -> Vec<u8> {
    let (left, right) = key.split_at(8);
    let first = des(left, input, forward);
    if right.is_empty() { first } else { des(left, &des(right, &first, !forward), forward) }
}

/// CBC with DES or triple DES, as the key's length says.
pub fn encipher(key: &[u8], icv: &[u8], plain: &[u8]) -> Vec<u8> {
    let mut chain = icv.to_vec();
    for part in plain.chunks(8) {
        chain.extend(block(key, &xor(&chain[chain.len() - 8..], part), true));
    }
    chain.split_off(8)
}

pub fn decipher(key: &[u8], icv: &[u8], cryptogram: &[u8]) -> Vec<u8> {
    let chain = [icv, cryptogram].concat();
    let pairs = cryptogram.chunks(8).zip(chain.chunks(8));
    pairs.flat_map(|(part, before)| xor(&block(key, part, false), before)).collect()
}

/// The simple or the retail CBC MAC of whole blocks.
pub fn mac(key: &[u8], blocks: &[u8]) -> Vec<u8> {
    let (most, last) = blocks.split_at(blocks.len() - 8);
    let interim = most.chunks(8).fold(ZERO.to_vec(), |y, x| des(&key[..8], &xor(&y, x), true));
    block(key, &xor(&interim, last), true)
}

pub fn dynamized(key: &[u8], random: &[u8]) -> Vec<u8> {
    let half = |mark| block(key, &[&random[..2], &[mark], &random[3..]].concat(), true);
    [half(0xF0), half(0x0F)].concat()
}

pub fn padded(message: &[u8]) -> Vec<u8> {
    [message, &[0x80], &ZERO[..7 - message.len() % 8]].concat()
}

pub fn unpadded(blocks: &[u8]) -> Vec<u8> {
    let message = &blocks[..blocks.iter().rposition(|&byte| byte != 0).unwrap()];
    assert_eq!(padded(message), blocks);
    message.to_vec()
}

pub fn zero_padded(message: &[u8]) -> Vec<u8> {
    [message, &ZERO[..(8 - message.len() % 8) % 8]].concat()
}

pub fn with_parity(key: &[u8]) -> Vec<u8> {
    key.iter().map(|&byte| byte ^ u8::from(byte.count_ones() % 2 == 0)).collect()
}

/// The hash H of the key derivation.
fn compress(blocks: &[u8]) -> Vec<u8> {
    let (mut left, mut right) = (vec![0x52; 8], vec![0x25; 8]);
    for x in blocks.chunks(8) {
        left[0] = left[0] & 0x9F | 0x40;
        right[0] = right[0] & 0x9F | 0x20;
        let (a, b) = (xor(&des(&left, x, true), x), xor(&des(&right, x, true), x));
        (left, right) = ([&a[..4], &b[4..]].concat(), [&b[..4], &a[4..]].concat());
    }
    [left, right].concat()
}

/// The card-specific key for the card identification data `cid`.
pub fn derived(master: &[u8], cid: &[u8]) -> Vec<u8> {
    let hash = compress(&zero_padded(cid));
    with_parity(&[block(master, &hash[..8], false), block(master, &hash[8..], false)].concat())
}

/// E-SignK's cipher key and MAC key.
pub fn e_sign_keys(seed: &[u8]) -> [Vec<u8>; 2] {
    [1, 2].map(|count| with_parity(&Hash::Sha1.of(&[seed, &[0, 0, 0, count]].concat())[..16]))
}

#[test]
fn the_terminal_gives_published_values() {
    use cardrig_test_support::bytes;

    // FIPS 81, table C1.
    let (key, icv) = (bytes("0123456789ABCDEF"), bytes("1234567890ABCDEF"));
    assert_eq!(
        encipher(&key, &icv, b"Now is the time "),
        bytes("E5C7CDDE872BF27C43E934008C389C0F")
    );
    // H is MDC-2. The vector is the one in OpenSSL's tests.
    assert_eq!(compress(b"Now is the time for all "), bytes("42E50CD224BACEBA760BDD2BD409281A"));
    // ICAO 9303 part 11, appendix D.
    let [cipher_key, mac_key] = e_sign_keys(&bytes("239AB9CB282DAF66231DC5A4DF6BFBAE"));
    assert_eq!(cipher_key, bytes("AB94FDECF2674FDFB9B391F85D7F76F2"));
    let plain = bytes("781723860C06C2264608F919887022120B795240CB7049B01C19B33E32804F0B");
    let cryptogram = encipher(&cipher_key, &ZERO, &plain);
    assert_eq!(cryptogram[..8], bytes("72C29C2371CC9BDB"));
    assert_eq!(mac(&mac_key, &padded(&cryptogram)), bytes("5F1448EEA8AD90A7"));
}
