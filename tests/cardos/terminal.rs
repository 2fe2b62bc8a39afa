//! The terminal's half of secure messaging (CardOS/M4 manual, 2.4.1 and 2.5).
//!
//! It has only the DES block function in common with the card, so that a mistake in padding,
//! chaining or framing cannot pass on both sides.

use des::Des;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

use crate::notation::{hex, spaced};

type Block = [u8; 8];

fn with_zeros(data: &[u8]) -> Vec<u8> {
    let mut padded = data.to_vec();
    padded.resize(data.len().next_multiple_of(8), 0);
    padded
}

fn with_marker(data: &[u8]) -> Vec<u8> {
    with_zeros(&[data, &[0x80]].concat())
}

fn forward(key: &Block, block: Block) -> Block {
    let mut block = block.into();
    Des::new(key.into()).encrypt_block(&mut block);
    block.into()
}

fn backward(key: &Block, block: Block) -> Block {
    let mut block = block.into();
    Des::new(key.into()).decrypt_block(&mut block);
    block.into()
}

fn xor(left: &Block, right: &Block) -> Block {
    std::array::from_fn(|index| left[index] ^ right[index])
}

/// A key of table 2.4.1.2-1. Single DES has three equal parts.
#[derive(Clone, Copy)]
pub struct Key {
    algorithm: &'static str,
    parts: [Block; 3],
    start: Block,
}

impl Key {
    /// From a profile's name for the algorithm, and the object's data.
    pub fn new(algorithm: &'static str, data: &str) -> Self {
        let (parts, start) = match (algorithm.contains('3'), hex(data).as_chunks().0) {
            (false, &[a]) => ([a, a, a], [0; 8]),
            (false, &[a, start]) => ([a, a, a], start),
            (true, &[a, b]) => ([a, b, a], [0; 8]),
            (true, &[a, b, c]) => ([a, b, c], [0; 8]),
            (true, &[a, b, c, start]) => ([a, b, c], start),
            _ => panic!("{data} is no key for {algorithm}"),
        };
        Self { algorithm, parts, start }
    }

    fn next_chain(&self, cryptogram: Block) -> Block {
        if self.algorithm == "des-ecb" { [0; 8] } else { cryptogram }
    }

    pub fn encipher(&self, plain: &[u8]) -> Vec<u8> {
        let ([a, b, c], mut chain, mut result) = (&self.parts, self.start, Vec::new());
        for block in with_marker(plain).as_chunks().0 {
            let cryptogram = forward(c, backward(b, forward(a, xor(block, &chain))));
            result.extend(cryptogram);
            chain = self.next_chain(cryptogram);
        }
        result
    }

    fn decipher(&self, cryptogram: &[u8]) -> Vec<u8> {
        let ([a, b, c], mut chain, mut padded) = (&self.parts, self.start, Vec::new());
        for &block in cryptogram.as_chunks().0 {
            padded.extend(xor(&backward(a, forward(b, backward(c, block))), &chain));
            chain = self.next_chain(block);
        }
        let plain = padded[..padded.iter().rposition(|&byte| byte != 0).unwrap()].to_vec();
        assert_eq!((with_marker(&plain), padded.len()), (padded, cryptogram.len()));
        plain
    }

    /// The MAC of `pieces`, each of which is padded by itself, after `random`, which is not.
    pub fn mac(&self, random: &[u8], pieces: &[&[u8]]) -> Block {
        let pad = if self.algorithm.starts_with('i') { with_marker } else { with_zeros };
        let mut input = random.to_vec();
        input.extend(pieces.iter().flat_map(|piece| pad(piece)));
        let [a, b, c] = &self.parts;
        let blocks = input.as_chunks().0.iter();
        let chain = blocks.fold(self.start, |chain, block| forward(a, xor(block, &chain)));
        forward(c, backward(b, chain))
    }
}

/// The forms of SM mode x4h (2.5.1).
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Sig,
    Enc,
    SigEnc,
}

/// A command in SM mode x4h. `header` is INS, P1 and P2.
pub fn x4h_as(form: Form, key: &str, header: &str, data: &str) -> String {
    let mut field = hex(data);
    if form != Form::Enc {
        let covered = hex(&format!("{header} {:02X} {data}", field.len() + 8));
        field.extend(Key::new("mac3", key).mac(&[], &[&covered]));
    }
    if form != Form::Sig {
        field = Key::new("des3-cbc", key).encipher(&field);
    }
    format!("84 {header} ({})", spaced(&field))
}

/// A command in the usual form of SM mode x4h.
pub fn x4h(key: &str, header: &str, data: &str) -> String {
    x4h_as(Form::SigEnc, key, header, data)
}

/// One direction of SM mode xCh (2.5.2). Without a key it is suppressed.
#[derive(Clone, Default)]
pub struct Protection {
    pub enc: Option<Key>,
    pub sig: Option<Key>,
    pub random: Vec<u8>,
}

impl Protection {
    /// The object that carries `data`, if there is any.
    pub fn object(&self, data: &[u8]) -> Vec<u8> {
        let covered = u8::from(self.sig.is_some());
        let (tag, value) = match self.enc {
            _ if data.is_empty() => return Vec::new(),
            Some(key) => (0x86, [vec![0x01], key.encipher(data)].concat()),
            None => (0x80, data.to_vec()),
        };
        [vec![tag + covered, value.len().try_into().unwrap()], value].concat()
    }

    /// `objects` in a row, and then the MAC of those with an odd tag.
    fn field(&self, header: &[u8], objects: &[&[u8]]) -> Vec<u8> {
        let mut field = objects.concat();
        if let Some(key) = self.sig {
            let mut covered = vec![header];
            covered.extend(objects.iter().filter(|own| own.first().is_some_and(|t| t % 2 == 1)));
            field.extend([0x8E, 0x08]);
            field.extend(key.mac(&self.random, &covered));
        }
        field
    }

    /// A command of `objects`, without Le.
    pub fn command_of(&self, header: &str, objects: &[&[u8]]) -> String {
        match self.field(&hex(header), objects) {
            field if field.is_empty() => header.to_owned(),
            field => format!("{header} ({})", spaced(&field)),
        }
    }

    /// A command with `data`, without Le.
    pub fn command(&self, header: &str, data: &str) -> String {
        self.command_of(header, &[&self.object(&hex(data))])
    }

    /// The data in `response`, whose every byte must be as the manual builds it.
    #[track_caller]
    pub fn open(&self, header: &str, response: &[u8]) -> Vec<u8> {
        if self.enc.is_none() && self.sig.is_none() {
            return response.to_vec();
        }
        let value = &response[2..][..response[1].into()];
        let data = self.enc.map_or(value.to_vec(), |key| key.decipher(&value[1..]));
        assert_eq!(spaced(response), spaced(&self.field(&hex(header), &[&self.object(&data)])));
        data
    }
}

/// These were computed from 2.5.1.3 with another DES, and not confirmed on a real card.
#[test]
fn x4h_gives_the_known_cryptograms() {
    let check = |key, header, data, field: &str| {
        assert_eq!(hex(&x4h(key, header, data)), hex(&format!("84 {header} ({field})")));
    };
    check("FF*16", "06 00 00", "", "0600000800000000F76AFC09E6D5F465");
    check(
        "FF*16",
        "40 00 01",
        "62(81(00 80) 85(01) 86(00*10))",
        "748CA3A848200B0C752DD82D5BE35CE1DE98AEBB1B4854390235B60B35A0CC19",
    );
    check(
        "FF*16",
        "40 00 01",
        "6F(85(01 00 80) 86(00*9))",
        "FD485458DA377E660434B4BC100BAAA8C80DA34BEE7C97BC14263A582837F3EC",
    );
    check("000102030405060708090A0B0C0D0E0F", "06 00 00", "", "039D69C8FCA0BCD5FA0236BF909CBD10");
}
