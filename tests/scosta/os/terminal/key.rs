//! Two-key 3DES and what is made of it (part II, 2 and 4).

use std::fmt;

use des::Des;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use sha1::{Digest, Sha1};

pub const ZERO: u64 = 0;

pub fn pad(data: &[u8]) -> Vec<u8> {
    [data, &[0x80], &[0; 7][data.len() % 8..]].concat()
}

fn blocks(data: &[u8]) -> impl Iterator<Item = u64> {
    data.chunks(8).map(|block| u64::from_be_bytes(block.try_into().unwrap()))
}

fn forward(key: u64, block: u64) -> u64 {
    let mut block = block.to_be_bytes().into();
    Des::new(&key.to_be_bytes().into()).encrypt_block(&mut block);
    u64::from_be_bytes(block.into())
}

fn backward(key: u64, block: u64) -> u64 {
    let mut block = block.to_be_bytes().into();
    Des::new(&key.to_be_bytes().into()).decrypt_block(&mut block);
    u64::from_be_bytes(block.into())
}

#[derive(Clone, Copy)]
pub struct Key(pub u64, pub u64);

impl Key {
    fn of(bytes: &[u8]) -> Self {
        let halves: Vec<_> = blocks(&bytes[..16]).collect();
        Self(halves[0], halves[1])
    }

    /// Figure 4, step 9.
    pub fn of_seed(seed: &[u8], counter: u32) -> Self {
        Self::of(&Sha1::digest([seed, &counter.to_be_bytes()].concat()))
    }

    /// 2.2.
    pub fn derive(self, data: &[u8]) -> Self {
        Self::of(&self.encipher(ZERO, data))
    }

    pub fn encipher(self, mut chain: u64, data: &[u8]) -> Vec<u8> {
        let step = |block| {
            chain = forward(self.0, backward(self.1, forward(self.0, chain ^ block)));
            chain.to_be_bytes()
        };
        blocks(data).flat_map(step).collect()
    }

    pub fn decipher(self, iv: u64, data: &[u8]) -> Vec<u8> {
        let plain =
            blocks(data).map(|own| backward(self.0, forward(self.1, backward(self.0, own))));
        let before = [iv].into_iter().chain(blocks(data));
        plain.zip(before).flat_map(|(own, before)| (own ^ before).to_be_bytes()).collect()
    }

    /// 4.2.1.
    pub fn residue(self, iv: u64, data: &[u8]) -> u64 {
        blocks(&self.encipher(iv, &pad(data))).last().unwrap()
    }

    /// ISO 9797-1, algorithm 3, with the counter as a first block.
    pub fn retail(self, counter: Option<u64>, data: &[u8]) -> u64 {
        let padded = pad(data);
        let all = counter.into_iter().chain(blocks(&padded));
        let last = all.fold(0, |chain, block| forward(self.0, chain ^ block));
        forward(self.0, backward(self.1, last))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:016X}{:016X}", self.0, self.1)
    }
}

/// ICAO Doc 9303, part 11, appendix D.
#[test]
fn the_terminal_agrees_with_icao() {
    use cardrig_test_support::bytes;

    let seed = bytes("0036D272F5C350ACAC50C3F572D23600");
    let cryptogram = Key::of_seed(&seed, 1).encipher(ZERO, &pad(&[0x01, 0x1E]));
    assert_eq!(cryptogram, bytes("6375432908C044F6"));
    let mac = Key::of_seed(&seed, 2).retail(Some(0x887022120C06C228), &bytes("99029000"));
    assert_eq!(mac, 0xFA855A5D4C50A8ED);
}
