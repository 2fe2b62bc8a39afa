//! The terminal's half of the manual's protocols. It takes one DES block from the `des` crate, and
//! shares nothing with the card.

use cardrig_test_support::{Terminal, bytes};
use des::Des;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

pub type Block = [u8; 8];

pub const SECURE_DECREASE: u8 = 0x34;
pub const SECURE_INCREASE: u8 = 0x36;

/// A DES key.
#[derive(Clone, Copy)]
pub struct Key(pub Block);

fn xor(left: Block, right: Block) -> Block {
    std::array::from_fn(|index| left[index] ^ right[index])
}

fn blocks(data: &[u8]) -> &[Block] {
    let (blocks, rest) = data.as_chunks();
    assert!(rest.is_empty(), "{} bytes are not whole blocks", data.len());
    blocks
}

/// ISO 9797, method 2.
pub fn padded(text: &[u8]) -> Vec<u8> {
    [text, &[0x80], &vec![0; 7 - text.len() % 8]].concat()
}

impl Key {
    pub const fn new(value: u64) -> Self {
        Self(value.to_be_bytes())
    }

    pub fn encipher(self, block: Block) -> Block {
        let mut block = block.into();
        Des::new(&self.0.into()).encrypt_block(&mut block);
        block.into()
    }

    fn decipher(self, block: Block) -> Block {
        let mut block = block.into();
        Des::new(&self.0.into()).decrypt_block(&mut block);
        block.into()
    }

    /// From an initial value of zero, without padding.
    pub fn encipher_cbc(self, text: &[u8]) -> Vec<u8> {
        let mut last = [0; 8];
        let next = |&block| {
            last = self.encipher(xor(block, last));
            last
        };
        blocks(text).iter().flat_map(next).collect()
    }

    pub fn decipher_cbc(self, cryptogram: &[u8]) -> Vec<u8> {
        let before = [[0; 8]].iter().chain(blocks(cryptogram));
        let pairs = blocks(cryptogram).iter().zip(before);
        pairs.flat_map(|(&block, &before)| xor(self.decipher(block), before)).collect()
    }

    /// CRYPT's MAC.
    pub fn mac(self, text: &[u8]) -> Vec<u8> {
        blocks(&self.encipher_cbc(&padded(text))).last().unwrap()[..4].to_vec()
    }

    fn counter_mac(self, random: Block, covered: &[u8]) -> Vec<u8> {
        self.encipher(xor(random, covered.try_into().unwrap()))[..4].to_vec()
    }

    /// SECURE INCREASE or SECURE DECREASE, by its first four bytes.
    pub fn secure_command(self, head: [u8; 4], amount: u32, card: Block, own: Block) -> Vec<u8> {
        let covered = [&head[..], &[0x0F], &amount.to_be_bytes()[1..]].concat();
        [&covered[..], &self.counter_mac(card, &covered), &own, &[0]].concat()
    }

    /// What the card must answer to that.
    pub fn secure_response(self, value: u32, amount: u32, own: Block) -> Vec<u8> {
        let numbers = [&value.to_be_bytes()[1..], &amount.to_be_bytes()[1..]].concat();
        [&numbers[..], &self.counter_mac(own, &[&numbers[..], &[0, 0]].concat())].concat()
    }
}

/// The "AT&T" checksum, as the card's page defines it.
pub fn checksum(data: &[u8]) -> [u8; 2] {
    data.iter().fold(0u16, |sum, &byte| sum.wrapping_add(byte.into())).to_be_bytes()
}

/// A command with data, and without Le.
pub fn command(head: [u8; 4], data: &[u8]) -> Vec<u8> {
    [&head[..], &[data.len().try_into().unwrap()], data].concat()
}

pub fn challenge(card: &mut Terminal) -> Block {
    card.ok(&bytes("00 84 00 00 08")).try_into().unwrap()
}

pub fn serial(card: &mut Terminal) -> Block {
    card.ok(&bytes("80 F6 00 00 00")).try_into().unwrap()
}

#[test]
fn des_and_cbc_give_the_examples_of_fips_81() {
    let (key, text) = (Key::new(0x0123_4567_89AB_CDEF), b"Now is the time for all ");
    assert_eq!(key.encipher(blocks(text)[0])[..], bytes("3FA40E8A984D4815"));
    // The example's initial value goes into the first block.
    let first = xor(blocks(text)[0], 0x1234_5678_90AB_CDEF_u64.to_be_bytes());
    let text = [&first[..], &text[8..]].concat();
    let cryptogram = bytes("E5C7CDDE872BF27C 43E934008C389C0F 683788499A7C05F6");
    assert_eq!(key.encipher_cbc(&text), cryptogram);
    assert_eq!(key.decipher_cbc(&cryptogram), text);
}

#[test]
fn the_formulas_give_values_computed_elsewhere() {
    let key = Key::new(0x0123_4567_89AB_CDEF);
    let [card, own] = [0x1122_3344_5566_7788, 0xA1A2_A3A4_A5A6_A7A8].map(u64::to_be_bytes);
    assert_eq!(key.encipher(card)[..], bytes("B4CC3FD9D8D95214"));
    assert_eq!(key.encipher_cbc(&padded(b"abc")), bytes("E02A4391910F4208"));
    assert_eq!(key.mac(b"abc"), bytes("E02A4391"));
    assert_eq!(
        key.secure_command([0x80, SECURE_INCREASE, 0x06, 0x81], 100, card, own),
        bytes("80 36 06 81 0F 000064 7B312637 A1A2A3A4A5A6A7A8 00")
    );
    assert_eq!(key.secure_response(100, 100, own), bytes("000064 000064 4B46D479"));
}
