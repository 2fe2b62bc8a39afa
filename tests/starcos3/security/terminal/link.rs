//! Secure messaging.

use cardrig_test_support::Terminal;

use super::symmetric::{ZERO, decipher, dynamized, encipher, mac, padded, unpadded};
use super::{objects, with_length};

/// What a MAC or a cipher does with its ICV.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Zero,
    /// Ciphers only.
    Chained,
    /// For a MAC, this is the CFB mode.
    Enciphered,
    Dynamic,
}

#[derive(Clone)]
pub struct Keyed(pub Vec<u8>, pub Mode);

impl Keyed {
    /// The key and the start value of plain CBC.
    fn start(&self, icv: &[u8]) -> (Vec<u8>, Vec<u8>) {
        match self.1 {
            Mode::Zero => (self.0.clone(), ZERO.to_vec()),
            Mode::Chained => (self.0.clone(), icv.to_vec()),
            Mode::Enciphered => (self.0.clone(), encipher(&self.0, &ZERO, icv)),
            Mode::Dynamic => (dynamized(&self.0, icv), ZERO.to_vec()),
        }
    }

    fn mac(&self, icv: &[u8], blocks: &[u8]) -> Vec<u8> {
        let prefix = if self.1 == Mode::Enciphered { icv } else { &[] };
        mac(&self.start(icv).0, &[prefix, blocks].concat())
    }
}

/// The protection of commands, or that of responses.
#[derive(Clone, Default)]
pub struct Way {
    pub mac: Option<Keyed>,
    pub cipher: Option<Keyed>,
    /// The ICV of the next MAC.
    pub icv: [u8; 8],
    /// The bytes that a MAC is shorter than 8.
    pub cut: usize,
}

#[derive(Clone, Default)]
pub struct Link {
    pub command: Way,
    pub response: Way,
    /// Class X8, although there is a MAC.
    pub bare_header: bool,
    /// Templates that go before the other objects of each command.
    pub templates: Vec<u8>,
    /// The send sequence counter.
    pub counter: Option<u64>,
    /// Each MAC is the ICV of the next in its direction.
    pub script: bool,
    /// A cryptogram has the ICV of the MAC, and none is sent.
    pub linked: bool,
}

fn object(tag: u8, value: &[u8]) -> Vec<u8> {
    [vec![tag], with_length(value)].concat()
}

/// What a MAC covers: each run of objects with odd tags, padded.
fn covered(field: &[u8]) -> Vec<u8> {
    let all = objects(field);
    let runs = all.split(|own| own.tag % 2 == 0).filter(|run| !run.is_empty());
    runs.flat_map(|run| padded(&run.iter().map(|own| own.whole).collect::<Vec<_>>().concat()))
        .collect()
}

impl Link {
    /// With the same keys for commands and responses.
    pub fn both_ways(mac: Option<Keyed>, cipher: Option<Keyed>) -> Self {
        let way = Way { mac, cipher, ..Way::default() };
        Self { command: way.clone(), response: way, ..Self::default() }
    }

    /// With session keys: one, or the cipher's and then the MAC's.
    pub fn session(keys: &[u8], counter: Option<u64>) -> Self {
        let mode = if counter.is_some() { Mode::Enciphered } else { Mode::Zero };
        let mac = Keyed(keys[keys.len() - 16..].to_vec(), mode);
        let cipher = Keyed(keys[..16].to_vec(), Mode::Zero);
        Self { counter, linked: true, ..Self::both_ways(Some(mac), Some(cipher)) }
    }

    /// The secured form of a plain command.
    pub fn wrap(&mut self, plain: &[u8]) -> Vec<u8> {
        let (data, le) = match plain[4..] {
            [] | [_] => (&plain[..0], &plain[4..]),
            [length, ..] => plain[5..].split_at(length.into()),
        };
        if let Some(counter) = &mut self.counter {
            self.command.icv = (*counter + 1).to_be_bytes();
            self.response.icv = (*counter + 2).to_be_bytes();
            *counter += 2;
        }
        let way = &mut self.command;
        let odd = u8::from(way.mac.is_some());
        let covers_header = way.mac.is_some() && !self.bare_header;
        let header = [&[plain[0] | if covers_header { 0x0C } else { 0x08 }], &plain[1..4]].concat();
        let mut field = self.templates.clone();
        match &way.cipher {
            _ if data.is_empty() => {}
            None => field.extend(object(0x80 | odd, data)),
            Some(cipher) => {
                let icv = if self.linked { way.icv } else { *b"terminal" };
                if !self.linked && cipher.1 != Mode::Zero {
                    field.extend(object(0xB8, &object(0x87, &icv)));
                }
                let (key, start) = cipher.start(&icv);
                let value = [vec![1], encipher(&key, &start, &padded(data))].concat();
                field.extend(object(0x86 | odd, &value));
            }
        }
        if !le.is_empty() {
            field.extend(object(0x96 | odd, le));
        }
        if let Some(key) = &way.mac {
            let first = if covers_header { padded(&header) } else { Vec::new() };
            let mac = key.mac(&way.icv, &[first, covered(&field)].concat());
            field.extend(object(0x8E, &mac[..8 - way.cut]));
            if self.script {
                way.icv.copy_from_slice(&mac);
            }
        }
        let lc = if field.is_empty() { vec![] } else { vec![field.len().try_into().unwrap()] };
        let answered = !le.is_empty() || self.response.mac.is_some();
        [header, lc, field, vec![0; answered.into()]].concat()
    }

    /// The plain data of a response, which must be protected as agreed.
    #[track_caller]
    pub fn unwrap(&mut self, field: &[u8], status: u16) -> Vec<u8> {
        let way = &mut self.response;
        let (mut all, mut icv, mut data) = (objects(field), way.icv.to_vec(), Vec::new());
        if let Some(key) = &way.mac {
            let (mac, last) = (key.mac(&way.icv, &covered(field)), all.pop().unwrap());
            assert_eq!((last.tag, last.value), (0x8E, &mac[..8 - way.cut]));
            if self.script {
                way.icv.copy_from_slice(&mac);
            }
        }
        let odd = u16::from(way.mac.is_some());
        for own in all {
            match (own.tag, &way.cipher) {
                (0x99, _) if odd == 1 => assert_eq!(own.value, status.to_be_bytes()),
                (0xB8, Some(_)) if !self.linked => {
                    icv = own.value.strip_prefix(&[0x87, 8]).unwrap().to_vec();
                }
                (tag, None) if tag == 0x80 | odd => data = own.value.to_vec(),
                (tag, Some(cipher)) if tag == 0x86 | odd => {
                    let (key, start) = cipher.start(&icv);
                    data = unpadded(&decipher(&key, &start, own.value.strip_prefix(&[1]).unwrap()));
                }
                (tag, _) => panic!("the response has an object {tag:02X}"),
            }
        }
        data
    }

    /// The plain data of a response that must end in 9000.
    #[track_caller]
    pub fn ok(&mut self, card: &mut Terminal, plain: &[u8]) -> Vec<u8> {
        let field = card.ok(&self.wrap(plain));
        self.unwrap(&field, 0x9000)
    }
}
