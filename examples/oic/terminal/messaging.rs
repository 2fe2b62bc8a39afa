//! Secure messaging (annex D, 5).

use des::Des;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

use super::terminal::{Command, Response};
use super::{Result, tlv};

const SECURED_CLASS: u8 = 0x0C;
const PLAIN_VALUE: u16 = 0x81;
const CRYPTOGRAM: u16 = 0x87;
const CHECKSUM: u16 = 0x8E;
const EXPECTED_LENGTH: u16 = 0x97;
const STATUS: u16 = 0x99;
const ISO_PADDING: u8 = 0x01;

/// Whether the data of a command and of its response are enciphered (annex D, 5.2).
#[derive(Clone, Copy, PartialEq)]
pub enum Privacy {
    Open,
    Secret,
}

pub struct Session {
    cipher: KeyPair,
    mac: KeyPair,
    counter: u64,
    /// From 4 to 8.
    pub mac_length: usize,
}

impl Session {
    /// `keys` are Ka and Kb for cryptograms, then Ka and Kb for MACs (annex D, 4.1 and 5.5.2).
    pub fn new(keys: &[u8], card_random: &[u8], own_random: &[u8]) -> Self {
        Self {
            cipher: KeyPair::new(&keys[..16]),
            mac: KeyPair::new(&keys[16..]),
            counter: block(&[&card_random[4..], &own_random[4..]].concat()),
            mac_length: 8,
        }
    }

    /// The APDU for `command`.
    pub fn wrap(&mut self, command: &Command, privacy: Privacy) -> Vec<u8> {
        let mut header = command.header;
        header[0] |= SECURED_CLASS;
        let mut data = match privacy {
            _ if command.data.is_empty() => Vec::new(),
            Privacy::Open => tlv::encode(PLAIN_VALUE, &command.data),
            Privacy::Secret => tlv::encode(CRYPTOGRAM, &self.encipher(&command.data)),
        };
        if let Some(le) = command.le {
            data.extend(tlv::encode(EXPECTED_LENGTH, &[le]));
        }
        let checksum = self.checksum(&[&pad(&header), &data[..]].concat());
        data.extend(tlv::encode(CHECKSUM, &checksum));
        Command { header, data, le: Some(0) }.encode()
    }

    /// What a secured response holds.
    pub fn unwrap(&mut self, response: &Response, privacy: Privacy) -> Result<Response> {
        let [(tag, value), (CHECKSUM, checksum)] = tlv::parse(&response.data)?[..] else {
            return Err("the response is not secured".into());
        };
        if checksum != self.checksum(&tlv::encode(tag, value)) {
            return Err("the response has a wrong MAC".into());
        }
        let data = match (tag, privacy) {
            (STATUS, _) if value == response.status.to_be_bytes() => Vec::new(),
            (PLAIN_VALUE, Privacy::Open) => value.to_vec(),
            (CRYPTOGRAM, Privacy::Secret) => self.decipher(value)?,
            _ => return Err(format!("the response has an unexpected object {tag:02X}").into()),
        };
        Ok(Response { data, status: response.status })
    }

    /// The retail MAC, whose first block is the counter.
    fn checksum(&mut self, data: &[u8]) -> Vec<u8> {
        self.counter = self.counter.wrapping_add(1);
        let chain = |state, next| encrypt(&self.mac.a, state) ^ block(next);
        let padded = pad(data);
        let last = padded.chunks(8).fold(self.counter, chain);
        self.mac.encrypt(last).to_be_bytes()[..self.mac_length].to_vec()
    }

    fn encipher(&self, plain: &[u8]) -> Vec<u8> {
        let (mut cryptogram, mut previous) = (vec![ISO_PADDING], 0);
        for next in pad(plain).chunks(8) {
            previous = self.cipher.encrypt(previous ^ block(next));
            cryptogram.extend(previous.to_be_bytes());
        }
        cryptogram
    }

    fn decipher(&self, value: &[u8]) -> Result<Vec<u8>> {
        let cryptogram = value.strip_prefix(&[ISO_PADDING]).filter(|rest| rest.len() % 8 == 0);
        let (mut plain, mut previous) = (Vec::new(), 0);
        for next in cryptogram.ok_or("a cryptogram is malformed")?.chunks(8).map(block) {
            plain.extend((self.cipher.decrypt(next) ^ previous).to_be_bytes());
            previous = next;
        }
        let data = &plain[..plain.iter().rposition(|&byte| byte != 0).unwrap_or(0)];
        if pad(data) != plain {
            return Err("a cryptogram has wrong padding".into());
        }
        Ok(data.to_vec())
    }
}

/// Triple DES with two keys.
struct KeyPair {
    a: Des,
    b: Des,
}

impl KeyPair {
    fn new(key: &[u8]) -> Self {
        let [a, b] = [&key[..8], &key[8..]].map(|half| Des::new(&block(half).to_be_bytes().into()));
        Self { a, b }
    }

    fn encrypt(&self, block: u64) -> u64 {
        encrypt(&self.a, decrypt(&self.b, encrypt(&self.a, block)))
    }

    fn decrypt(&self, block: u64) -> u64 {
        decrypt(&self.a, encrypt(&self.b, decrypt(&self.a, block)))
    }
}

fn encrypt(key: &Des, block: u64) -> u64 {
    let mut bytes = block.to_be_bytes().into();
    key.encrypt_block(&mut bytes);
    u64::from_be_bytes(bytes.into())
}

fn decrypt(key: &Des, block: u64) -> u64 {
    let mut bytes = block.to_be_bytes().into();
    key.decrypt_block(&mut bytes);
    u64::from_be_bytes(bytes.into())
}

fn block(bytes: &[u8]) -> u64 {
    u64::from_be_bytes(bytes.try_into().expect("a block has 8 bytes"))
}

fn pad(data: &[u8]) -> Vec<u8> {
    let mut padded = [data, &[0x80]].concat();
    padded.resize(padded.len().next_multiple_of(8), 0);
    padded
}
