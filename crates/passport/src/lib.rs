//! The files and access keys of an e-passport (ICAO Doc 9303, parts 10 and 11), from a machine
//! readable zone and a picture. A profile puts them on a card.

mod face;
mod mrz;
mod security_object;

use cardrig_crypto::rsa::KeyPair;
use cardrig_crypto::{Hash, des};
use cardrig_wire::tlv::ber::emit;

pub use face::Picture;
pub use mrz::Mrz;

const COM: u16 = 0x60;
const DG1: u16 = 0x61;
const DG2: u16 = 0x75;
const SOD: u16 = 0x77;
const LDS_VERSION: u16 = 0x5F01;
const UNICODE_VERSION: u16 = 0x5F36;
const TAG_LIST: u16 = 0x5C;
const ZONE: u16 = 0x5F1F;

/// Why no passport can be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Error {
    #[error(
        "an MRZ is two lines of 44 or 36 characters, or three of 30, and this has lines of {0:?}"
    )]
    Shape(Vec<usize>),
    #[error("an MRZ has only A to Z, 0 to 9 and `<`, and this has {0:?}")]
    Character(char),
    #[error("the check digit of {field} is {found}, and should be {expected}")]
    CheckDigit { field: &'static str, found: char, expected: char },
    #[error("it is not a JPEG or JPEG 2000 picture")]
    NotAPicture,
    #[error("it has {0} bytes, and READ BINARY reaches {most}", most = face::LARGEST)]
    LargePicture(usize),
    #[error("the signer's key and certificate cannot sign")]
    Signer,
}

/// What the chip of a passport holds.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Passport {
    pub com: Vec<u8>,
    pub dg1: Vec<u8>,
    pub dg2: Vec<u8>,
    pub sod: Vec<u8>,
    /// The keys of Basic Access Control.
    pub cipher_key: Vec<u8>,
    pub mac_key: Vec<u8>,
}

impl Passport {
    /// Signed with `key`, whose X.509 `certificate` goes into EF.SOD.
    pub fn issue(
        mrz: &Mrz,
        picture: &Picture,
        key: &KeyPair,
        certificate: &[u8],
    ) -> Result<Self, Error> {
        let listed = [
            emit(LDS_VERSION, b"0106"),
            emit(UNICODE_VERSION, b"040000"),
            emit(TAG_LIST, &[DG1 as u8, DG2 as u8]),
        ];
        let (dg1, dg2) =
            (emit(DG1, &emit(ZONE, mrz.text().as_bytes())), emit(DG2, &picture.group_template()));
        let signed = security_object::sign(&[&dg1, &dg2], key, certificate).ok_or(Error::Signer)?;
        let [cipher_key, mac_key] =
            des::derive_keys(&Hash::Sha1.of(mrz.access_data().as_bytes())[..16]);
        Ok(Self {
            com: emit(COM, &listed.concat()),
            dg1,
            dg2,
            sod: emit(SOD, &signed),
            cipher_key,
            mac_key,
        })
    }
}
