//! The files of the application (PKCS#15 v1.1, clause 6).

use cardrig_crypto::bit_length;
use cardrig_wire::tlv::ber::emit;

use crate::der::{bits, constructed, integer, octets, sequence, text, unsigned};
use crate::{Key, Token};

/// The name of the application's directory.
pub const APPLICATION_ID: &[u8] = b"\xA0\x00\x00\x00\x63PKCS-15";

const MF: u16 = 0x3F00;
const DIR: u16 = 0x2F00;
const ODF: u16 = 0x5031;
const TOKEN_INFO: u16 = 0x5032;
// The standard leaves these open. They are the ones that `pkcs15-init` takes, so that it can add
// to the card later.
const AODF: u16 = 0x4401;
const PRKDF: u16 = 0x4402;
const PUKDF: u16 = 0x4403;
const CDF: u16 = 0x4404;
const FIRST_PUBLIC_KEY: u16 = 0x3003;
const FIRST_CERTIFICATE: u16 = 0x3104;

// Named bits.
const PRIVATE: u8 = 0;
const MODIFIABLE: u8 = 1;
const PIN_INITIALIZED: u8 = 4;
const PIN_NEEDS_PADDING: u8 = 5;
const SENSITIVE: u8 = 0;
const PRN_GENERATION: u8 = 2;
const ENCRYPT_AND_WRAP: [u8; 2] = [0, 4];
const DECRYPT_AND_UNWRAP: [u8; 2] = [1, 5];
const SIGN: [u8; 2] = [2, 3];
const VERIFY: [u8; 2] = [6, 7];

/// Where an OS puts the application. PINs are in the MF.
#[derive(Clone, Debug)]
pub struct Placement {
    /// The card's serial number.
    pub serial: Vec<u8>,
    /// The reference of each PIN.
    pub pin_references: Vec<u8>,
    /// The fewest and the most characters of a PIN.
    pub pin_lengths: (usize, usize),
    /// Whether a PIN is padded with zeros to the most.
    pub pads_pins: bool,
    /// The reference of each key.
    pub key_references: Vec<u8>,
}

/// A transparent file that anyone may read.
#[derive(Clone, Debug)]
pub struct File {
    /// The identifiers from the MF on.
    pub path: Vec<u16>,
    /// Its content.
    pub content: Vec<u8>,
    /// Whether it lists objects, and so should have room to grow.
    pub grows: bool,
}

fn path_bytes(path: &[u16]) -> Vec<u8> {
    path.iter().flat_map(|id| id.to_be_bytes()).collect()
}

fn path(path: &[u16]) -> Vec<u8> {
    sequence(&[octets(&path_bytes(path))])
}

/// An object: its common attributes, those of its class, and those of its type.
fn object(common: &[Vec<u8>], class: &[Vec<u8>], own: &[Vec<u8>]) -> Vec<u8> {
    sequence(&[sequence(common), sequence(class), emit(0xA1, &sequence(own))])
}

fn auth_id(pin: usize) -> Vec<u8> {
    octets(&[pin as u8 + 1])
}

impl Key {
    fn usage_bits(&self, signing: [u8; 2], ciphering: [u8; 2]) -> Vec<u8> {
        let signing = signing.into_iter().filter(|_| self.usage.sign);
        bits(
            &signing
                .chain(ciphering.into_iter().filter(|_| self.usage.decrypt))
                .collect::<Vec<_>>(),
        )
    }
}

impl Token {
    /// The application's files, for an OS that places it so.
    pub fn files(&self, at: &Placement) -> Vec<File> {
        let inside = |id: u16| vec![MF, self.directory, id];
        let mut values = Vec::new();
        let mut store = |id: u16, content: Vec<u8>| {
            values.push(File { path: inside(id), content, grows: false });
            path(&inside(id))
        };

        let (mut private_keys, mut public_keys, mut certificates) = (vec![], vec![], vec![]);
        for ((key, &reference), index) in self.keys.iter().zip(&at.key_references).zip(0..) {
            let (label, id) = (text(&key.label), octets(&key.id));
            let size = integer(bit_length(&key.pair.modulus));
            let usage = key.usage_bits(SIGN, DECRYPT_AND_UNWRAP);
            private_keys.extend(object(
                &[label.clone(), bits(&[PRIVATE, MODIFIABLE]), auth_id(key.pin)],
                &[id.clone(), usage, bits(&[SENSITIVE]), integer(reference.into())],
                &[path(&[MF, self.directory]), size.clone()],
            ));

            let common = [label, bits(&[MODIFIABLE])];
            let numbers = [&key.pair.modulus, &key.pair.public_exponent].map(|n| unsigned(0x02, n));
            public_keys.extend(object(
                &common,
                &[id.clone(), key.usage_bits(VERIFY, ENCRYPT_AND_WRAP)],
                &[store(FIRST_PUBLIC_KEY + index, sequence(&numbers)), size],
            ));
            if let Some(certificate) = &key.certificate {
                let value = store(FIRST_CERTIFICATE + index, certificate.der().to_vec());
                certificates.extend(object(&common, &[id], &[value]));
            }
        }

        let lists = [(0xA8, AODF), (0xA0, PRKDF), (0xA1, PUKDF), (0xA4, CDF)];
        let odf = lists.iter().flat_map(|&(tag, id)| emit(tag, &path(&inside(id)))).collect();
        let lists = [
            (vec![MF, DIR], self.directory_entry()),
            (inside(ODF), odf),
            (inside(TOKEN_INFO), self.token_info(at)),
            (inside(AODF), self.pin_list(at)),
            (inside(PRKDF), private_keys),
            (inside(PUKDF), public_keys),
            (inside(CDF), certificates),
        ];
        let lists = lists.into_iter().map(|(path, content)| File { path, content, grows: true });
        lists.chain(values).filter(|_| self.has_files).collect()
    }

    fn directory_entry(&self) -> Vec<u8> {
        let place = emit(0x51, &path_bytes(&[MF, self.directory]));
        constructed(0x61, &[emit(0x4F, APPLICATION_ID), emit(0x50, self.label.as_bytes()), place])
    }

    fn token_info(&self, at: &Placement) -> Vec<u8> {
        let label = emit(0x80, self.label.as_bytes());
        sequence(&[integer(0), octets(&at.serial), text("cardrig"), label, bits(&[PRN_GENERATION])])
    }

    fn pin_list(&self, at: &Placement) -> Vec<u8> {
        const ASCII_NUMERIC: u8 = 1;
        let (least, most) = at.pin_lengths;
        let (flags, stored): (&[u8], _) = match at.pads_pins {
            true => (&[PIN_INITIALIZED, PIN_NEEDS_PADDING], most),
            false => (&[PIN_INITIALIZED], 0),
        };
        let pins = self.pins.iter().zip(&at.pin_references).enumerate();
        pins.flat_map(|(index, (pin, &reference))| {
            object(
                &[text(&pin.label), bits(&[PRIVATE, MODIFIABLE])],
                &[auth_id(index)],
                &[
                    bits(flags),
                    unsigned(0x0A, &[ASCII_NUMERIC]),
                    integer(least),
                    integer(stored),
                    integer(most),
                    unsigned(0x80, &[reference]),
                    octets(&[0]),
                ],
            )
        })
        .collect()
    }
}
