//! How SPK holds RSA keys. All numbers in them are little-endian.

use cardrig_crypto::rsa::{CrtKey, KeyPair, RsaKey};
use cardrig_os::Extent;

use crate::card::Card;
use crate::file::PUBLIC_KEYS;
use crate::level::Level;

/// The bits of the additional key description, for an RSA key.
pub const AUTHENTICATE: u8 = 0x01;
pub const DECIPHER: u8 = 0x02;
pub const SIGN: u8 = 0x10;

/// The bytes of the longest modulus.
pub const LONGEST: usize = 128;
/// The room that OpenSC gives a private key.
pub const PRIVATE_SIZE: u16 = 370;

// The tags in a private key's list of parts.
const MODULUS: u8 = 0x90;
const Q: u8 = 0x91;
const P: u8 = 0x92;
const D: u8 = 0x93;
const DQ: u8 = 0x94;
const DP: u8 = 0x95;
const INVERSE: u8 = 0x97;
const FILLER: u8 = 0x00;
/// The zeros before an exponent.
const GAP: usize = 16;

/// The bytes of a public key's entry before its modulus, and those that its length leaves out.
const ENTRY_HEADER: usize = 18;
const UNCOUNTED: usize = 12;
const EXPONENT: usize = 4;

fn little_endian(number: &[u8], length: usize) -> Vec<u8> {
    number.iter().rev().copied().chain(std::iter::repeat(0)).take(length).collect()
}

/// Reads a private key: the length of a list of tags and lengths, that list, and the parts.
pub fn parse_private(bytes: &[u8]) -> Option<RsaKey> {
    let (&length, rest) = bytes.split_first()?;
    let (list, mut rest) = rest.split_at_checked(length.into())?;
    let mut parts = Vec::new();
    for &[tag, length] in list.as_chunks().0.iter().filter(|[tag, _]| *tag != FILLER) {
        let part = rest.split_off(..usize::from(length))?;
        let number = part.get(if matches!(tag, D | DP | DQ) { GAP } else { 0 }..)?;
        parts.push((tag, little_endian(number, number.len())));
    }
    let part =
        |wanted| parts.iter().find(|(tag, _)| *tag == wanted).map(|(_, number)| number.clone());
    let key = match part(MODULUS) {
        Some(modulus) => RsaKey::Plain { modulus, exponent: part(D)? },
        None => RsaKey::Crt(CrtKey([part(P)?, part(Q)?, part(DP)?, part(DQ)?, part(INVERSE)?])),
    };
    (key.modulus().len() <= LONGEST).then_some(key)
}

/// The private half of `pair` in exactly `size` bytes, if they are enough.
pub fn emit_private(pair: &KeyPair, size: usize) -> Option<Vec<u8>> {
    let [p, q, dp, dq, inverse] = &pair.crt.0;
    let half = p.len().max(q.len());
    let parts = [(Q, 0, q), (P, 0, p), (DQ, GAP, dq), (DP, GAP, dp), (INVERSE, 0, inverse)];
    let mut bytes = vec![2 * parts.len() as u8];
    bytes.extend(parts.iter().flat_map(|&(tag, gap, _)| [tag, (gap + half) as u8]));
    bytes.extend(
        parts
            .iter()
            .flat_map(|&(_, gap, number)| [vec![0; gap], little_endian(number, half)].concat()),
    );
    let filler = size.checked_sub(bytes.len())?;
    Some([bytes, vec![0; filler]].concat())
}

/// An entry of the public key file for the key `id`.
pub fn public_entry(id: u8, pair: &KeyPair) -> Vec<u8> {
    let length = pair.modulus.len() as u8;
    let counted = UNCOUNTED as u8 + length;
    let header = [
        id, 0, counted, 0x9F, 0x0F, 0, 0x09, 0x4A, 0x80, counted, 6, 1, 1, 0x10, length, 0x13, 4,
        id,
    ];
    [&header[..], &public_numbers(pair), &[4, id]].concat()
}

/// What follows an entry's header.
pub fn public_numbers(pair: &KeyPair) -> Vec<u8> {
    [
        little_endian(&pair.modulus, pair.modulus.len()),
        little_endian(&pair.public_exponent, EXPONENT),
    ]
    .concat()
}

/// Where in `entry` the numbers of a key with a modulus of `length` bytes go.
pub fn place_of_numbers(entry: Extent, length: usize) -> Option<Extent> {
    entry.part(ENTRY_HEADER, length + EXPONENT)
}

impl Card<'_> {
    /// The last entry for the key `id` in a level's public key file, which starts with their count.
    pub fn public_entry(&self, level: &Level, id: u8) -> Option<(crate::file::Ef, Extent)> {
        let file =
            self.efs(level).find(|ef| ef.header.info & PUBLIC_KEYS != 0 && ef.node.is_intact())?;
        let (body, mut offset, mut found) = (file.node.body(), 1, None);
        let [count] = self.store.array(body.start);
        for _ in 0..count {
            let Some(start) = body.part(offset, 3) else { break };
            let [own, high, low] = self.store.array(start.start);
            let Some(entry) =
                body.part(offset, UNCOUNTED + usize::from(u16::from_be_bytes([high, low])))
            else {
                break;
            };
            (offset, found) = (offset + entry.size, if own == id { Some(entry) } else { found });
        }
        Some((file, found?))
    }
}
