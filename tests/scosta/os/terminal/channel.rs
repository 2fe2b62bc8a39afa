//! Secure messaging (part II, 1) and key establishment (figure 4).

use cardrig_test_support::Terminal;

use super::{Commands, Key, ZERO, coded, hex, object, pad};

const OWN_RANDOM: [u8; 8] = *b"terminal";
const OWN_SHARE: [u8; 16] = *b"half of the seed";

#[derive(Clone, Copy)]
pub enum Mac {
    /// Algorithm 1, from an IV of zero.
    Residue,
    /// Algorithm 2, with the counter as it was last used.
    Retail(u64),
}

#[derive(Clone, Copy)]
pub struct Channel {
    pub cipher: Key,
    pub checksum: Key,
    pub mac: Mac,
}

/// The tag, the value and the whole of each object.
fn objects(mut bytes: &[u8]) -> Vec<(u8, &[u8], &[u8])> {
    let mut found = Vec::new();
    while !bytes.is_empty() {
        let start = if bytes[1] == 0x81 { 3 } else { 2 };
        let (whole, rest) = bytes.split_at(start + usize::from(bytes[start - 1]));
        found.push((whole[0], &whole[start..], whole));
        bytes = rest;
    }
    found
}

impl Channel {
    /// ISO 7816-4, 6.2.3.1: the header is padded, and so is each run of objects with odd tags.
    fn mac(&mut self, header: &[u8], context: &[u8]) -> [u8; 8] {
        let all = objects(context);
        let runs = all.split(|(tag, ..)| tag % 2 == 0).filter(|run| !run.is_empty());
        let runs = runs.map(|run| run.iter().flat_map(|own| own.2).copied().collect::<Vec<_>>());
        let joined = runs.reduce(|before, run| [pad(&before), run].concat()).unwrap_or_default();
        let input = if header.is_empty() { joined } else { [pad(header), joined].concat() };
        let mac = match &mut self.mac {
            Mac::Residue => self.checksum.residue(ZERO, &input),
            Mac::Retail(counter) => {
                *counter += 1;
                self.checksum.retail(Some(*counter), &input)
            }
        };
        mac.to_be_bytes()
    }

    /// `context` and its MAC, which covers `header` too.
    pub fn signed(&mut self, header: &str, context: &str) -> String {
        let context = coded(context);
        format!("{}{}", hex(&context), object(0x8E, &self.mac(&coded(header), &context)))
    }

    /// An object 82, 83, 86 or 87. Only the last two have a padding indicator.
    pub fn hidden(&self, tag: u8, plain: &str) -> String {
        let indicator: &[u8] = if tag >= 0x86 { &[0x01] } else { &[] };
        object(tag, &[indicator, &self.cipher.encipher(ZERO, &pad(&coded(plain)))].concat())
    }

    /// A command with a MAC, which covers the header in class 0C.
    pub fn command(&mut self, header: &str, context: &str) -> String {
        let covered = if header.starts_with("0C") { header } else { "" };
        format!("{header} ({}) 00", self.signed(covered, context))
    }

    /// The data of a cryptogram or a plain value.
    pub fn reveal(&self, response: &[u8]) -> Vec<u8> {
        match objects(response).first() {
            Some((0x81, plain, _)) => plain.to_vec(),
            Some((0x87, [0x01, cryptogram @ ..], _)) => {
                let padded = self.cipher.decipher(ZERO, cryptogram);
                let plain = &padded[..padded.iter().rposition(|byte| *byte == 0x80).unwrap()];
                assert_eq!(pad(plain), padded);
                plain.to_vec()
            }
            Some((0x99, ..)) | None => Vec::new(),
            Some(_) => panic!("{}", hex(response)),
        }
    }

    /// The data and the status in a response, whose MAC must be right.
    #[track_caller]
    pub fn open(&mut self, response: &[u8]) -> (Vec<u8>, u16) {
        let [.., (0x99, &[high, low], _), (0x8E, mac, whole)] = objects(response)[..] else {
            panic!("{}", hex(response));
        };
        assert_eq!(mac, self.mac(&[], &response[..response.len() - whole.len()]));
        (self.reveal(response), u16::from_be_bytes([high, low]))
    }

    /// Sends [`Self::command`] and opens its response.
    #[track_caller]
    pub fn send(&mut self, card: &mut Terminal, header: &str, context: &str) -> (Vec<u8>, u16) {
        let response = card.run(&self.command(header, context));
        self.open(&response)
    }

    /// The status of a command whose data is enciphered.
    #[track_caller]
    pub fn write(&mut self, card: &mut Terminal, header: &str, data: &str) -> u16 {
        self.send(card, header, &self.hidden(0x87, data)).1
    }
}

/// Steps 3 to 5: the MUTUAL AUTHENTICATE that answers `challenge`.
pub fn offer(challenge: &[u8], cipher: Key, checksum: Key) -> String {
    let cryptogram = cipher.encipher(ZERO, &[&OWN_RANDOM, challenge, &OWN_SHARE].concat());
    format!("00 82 02 00 ({}{:016X}) 28", hex(&cryptogram), checksum.retail(None, &cryptogram))
}

#[track_caller]
pub fn establish(card: &mut Terminal, cipher: Key, checksum: Key) -> Channel {
    let challenge = card.challenge();
    let response = card.run(&offer(&challenge, cipher, checksum));
    let (cryptogram, mac) = response.split_at(32);
    assert_eq!(mac, checksum.retail(None, cryptogram).to_be_bytes());
    let plain = cipher.decipher(ZERO, cryptogram);
    assert_eq!(plain[..16], [&challenge[..], &OWN_RANDOM].concat());
    let seed: Vec<_> = plain[16..].iter().zip(OWN_SHARE).map(|(own, other)| own ^ other).collect();
    let counter = [&challenge[4..], &OWN_RANDOM[4..]].concat().try_into().unwrap();
    Channel {
        cipher: Key::of_seed(&seed, 1),
        checksum: Key::of_seed(&seed, 2),
        mac: Mac::Retail(u64::from_be_bytes(counter)),
    }
}
