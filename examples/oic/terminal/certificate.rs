//! Card verifiable certificates with RSA (annex B).

use num_bigint::BigUint;

use super::rsa::PublicKey;
use super::{Result, tlv};

pub const CERTIFICATE: u16 = 0x7F21;
pub const SIGNATURE: u16 = 0x5F37;
pub const REMAINDER: u16 = 0x5F38;
pub const AUTHORITY: u16 = 0x42;

/// A certificate as a file holds it (table B.11).
pub struct Certificate {
    pub signature: Vec<u8>,
    pub remainder: Vec<u8>,
    /// The CAR.
    pub authority: Vec<u8>,
}

/// What a certificate says.
pub struct Holder {
    pub is_ca: bool,
    /// The CHR: a CA's name behind four zeros, or a device's serial number.
    pub name: Vec<u8>,
    pub key: PublicKey,
}

impl Certificate {
    pub fn parse(file: &[u8]) -> Result<Self> {
        let objects = tlv::find(file, CERTIFICATE)?;
        Ok(Self {
            signature: tlv::find(objects, SIGNATURE)?.to_vec(),
            remainder: tlv::find(objects, REMAINDER)?.to_vec(),
            authority: tlv::find(objects, AUTHORITY)?.to_vec(),
        })
    }

    /// The content, if `signer` signed it.
    pub fn open(&self, signer: &PublicKey) -> Result<Holder> {
        let mut content = signer.recover(&self.signature, &self.remainder)?;
        content.extend(&self.remainder);
        let mut content = &content[..];
        let mut field = |length| tlv::take(&mut content, length);
        // Table B.10.
        let (is_ca, oid_length, modulus_length) = match field(1)?[0] {
            1 => (true, 7, 96),
            2 => (false, 6, 96),
            3 => (true, 7, 128),
            4 => (false, 6, 128),
            other => return Err(format!("certificate profile {other:02X} is not RSA").into()),
        };
        if field(8)? != self.authority {
            return Err("a certificate names two authorities".into());
        }
        let name = field(12)?.to_vec();
        let (_authorisation, _oid) = (field(7)?, field(oid_length)?);
        let modulus = BigUint::from_bytes_be(field(modulus_length)?);
        let key = PublicKey { modulus, exponent: BigUint::from_bytes_be(field(4)?) };
        if key.length() != modulus_length {
            return Err("a certified key is too short".into());
        }
        Ok(Holder { is_ca, name, key })
    }
}

impl Holder {
    /// A CA's country and acronym (table B.5).
    pub fn acronym(&self) -> String {
        String::from_utf8_lossy(&self.name[4..9]).into()
    }
}
