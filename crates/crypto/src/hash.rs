//! The hash functions that cards know.

use sha1::Digest;

/// A hash function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Hash {
    Md5,
    Ripemd160,
    Sha1,
    Sha256,
}

impl Hash {
    /// The hash of `data`.
    pub fn of(self, data: &[u8]) -> Vec<u8> {
        match self {
            Self::Md5 => md5::Md5::digest(data).to_vec(),
            Self::Ripemd160 => ripemd::Ripemd160::digest(data).to_vec(),
            Self::Sha1 => sha1::Sha1::digest(data).to_vec(),
            Self::Sha256 => sha2::Sha256::digest(data).to_vec(),
        }
    }

    /// The bytes of a hash.
    pub fn length(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Ripemd160 | Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    /// The DigestInfo of PKCS#1 around `hash`.
    pub fn digest_info(self, hash: &[u8]) -> Vec<u8> {
        let identifier: &[u8] = match self {
            Self::Md5 => b"\x2A\x86\x48\x86\xF7\x0D\x02\x05",
            Self::Ripemd160 => b"\x2B\x24\x03\x02\x01",
            Self::Sha1 => b"\x2B\x0E\x03\x02\x1A",
            Self::Sha256 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x01",
        };
        let der = |tag: u8, value: &[u8]| [&[tag, value.len() as u8], value].concat();
        let algorithm = der(0x30, &[der(0x06, identifier), der(0x05, &[])].concat());
        der(0x30, &[algorithm, der(0x04, hash)].concat())
    }
}
