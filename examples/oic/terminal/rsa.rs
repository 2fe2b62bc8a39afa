//! Textbook RSA, and signatures with message recovery (ISO 9796-2). Nothing here takes constant
//! time, so it is for test keys only.

use num_bigint::BigUint;
use sha1::{Digest, Sha1};

use super::{Result, tlv};

const HEADER: u8 = 0x6A;
const TRAILER: u8 = 0xBC;
const HASH_LENGTH: usize = 20;

#[derive(Clone)]
pub struct PublicKey {
    pub modulus: BigUint,
    pub exponent: BigUint,
}

pub struct PrivateKey {
    pub public: PublicKey,
    exponent: BigUint,
}

impl PublicKey {
    /// The length of the modulus in bytes.
    pub fn length(&self) -> usize {
        self.modulus.bits().div_ceil(8) as usize
    }

    /// How much of a message its signature holds.
    pub fn capacity(&self) -> usize {
        self.length() - HASH_LENGTH - 2
    }

    pub fn apply(&self, block: &[u8]) -> Vec<u8> {
        self.power(block, &self.exponent)
    }

    /// The start of the signed message, if `rest` is the rest of it.
    pub fn recover(&self, signature: &[u8], rest: &[u8]) -> Result<Vec<u8>> {
        let mut block = self.apply(signature);
        if block.last() != Some(&TRAILER) {
            block = self.negate(&block);
        }
        let start = &block[1..=self.capacity()];
        if block != frame(start, rest) {
            return Err("a signature is wrong".into());
        }
        Ok(start.to_vec())
    }

    fn power(&self, block: &[u8], exponent: &BigUint) -> Vec<u8> {
        widen(&BigUint::from_bytes_be(block).modpow(exponent, &self.modulus), self.length())
    }

    fn negate(&self, block: &[u8]) -> Vec<u8> {
        widen(&(&self.modulus - BigUint::from_bytes_be(block)), self.length())
    }
}

impl PrivateKey {
    /// From PKCS#8.
    pub fn from_pem(pem: &[u8]) -> Result<Self> {
        let der = base64(str::from_utf8(pem)?.split("-----").nth(2).ok_or("the key is not PEM")?);
        let key = tlv::find(tlv::find(tlv::find(&der, 0x30)?, 0x04)?, 0x30)?;
        let [_version, modulus, public, private, ..] = tlv::parse(key)?[..] else {
            return Err("the key is not RSA".into());
        };
        let [modulus, public, exponent] =
            [modulus, public, private].map(|(_, value)| BigUint::from_bytes_be(value));
        Ok(Self { public: PublicKey { modulus, exponent: public }, exponent })
    }

    pub fn apply(&self, block: &[u8]) -> Vec<u8> {
        self.public.power(block, &self.exponent)
    }

    /// A signature of `start` and `rest` that holds `start`.
    pub fn sign(&self, start: &[u8], rest: &[u8]) -> Vec<u8> {
        self.apply(&frame(start, rest))
    }

    /// SIGMIN, which fits below any modulus of the same length (annex D, 1).
    pub fn sign_small(&self, start: &[u8], rest: &[u8]) -> Vec<u8> {
        let signature = self.sign(start, rest);
        self.public.negate(&signature).min(signature)
    }
}

/// `number` in `length` bytes.
pub fn widen(number: &BigUint, length: usize) -> Vec<u8> {
    let digits = number.to_bytes_be();
    [vec![0; length - digits.len()], digits].concat()
}

fn frame(start: &[u8], rest: &[u8]) -> Vec<u8> {
    [&[HEADER], start, &Sha1::digest([start, rest].concat()), &[TRAILER]].concat()
}

fn base64(text: &str) -> Vec<u8> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits: Vec<usize> = text.chars().filter_map(|digit| DIGITS.find(digit)).collect();
    let byte =
        |group: &[usize], i: usize| (group[i - 1] << (2 * i) | group[i] >> (6 - 2 * i)) as u8;
    digits.chunks(4).flat_map(|group| (1..group.len()).map(move |i| byte(group, i))).collect()
}
