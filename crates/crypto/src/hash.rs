//! The hash functions that cards know.

use sha1::Digest;
use sha1::digest::common::hazmat::{SerializableState, SerializedState};

/// A hash function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Hash {
    Md5,
    Ripemd160,
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
}

impl Hash {
    /// The hash of `data`.
    pub fn of(self, data: &[u8]) -> Vec<u8> {
        match self {
            Self::Md5 => md5::Md5::digest(data).to_vec(),
            Self::Ripemd160 => ripemd::Ripemd160::digest(data).to_vec(),
            Self::Sha1 => sha1::Sha1::digest(data).to_vec(),
            Self::Sha224 => sha2::Sha224::digest(data).to_vec(),
            Self::Sha256 => sha2::Sha256::digest(data).to_vec(),
            Self::Sha384 => sha2::Sha384::digest(data).to_vec(),
            Self::Sha512 => sha2::Sha512::digest(data).to_vec(),
        }
    }

    /// The bytes of a hash.
    pub fn length(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Ripemd160 | Self::Sha1 => 20,
            Self::Sha224 => 28,
            Self::Sha256 => 32,
            Self::Sha384 => 48,
            Self::Sha512 => 64,
        }
    }

    /// The DigestInfo of PKCS#1 around `hash`.
    pub fn digest_info(self, hash: &[u8]) -> Vec<u8> {
        let identifier: &[u8] = match self {
            Self::Md5 => b"\x2A\x86\x48\x86\xF7\x0D\x02\x05",
            Self::Ripemd160 => b"\x2B\x24\x03\x02\x01",
            Self::Sha1 => b"\x2B\x0E\x03\x02\x1A",
            Self::Sha224 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x04",
            Self::Sha256 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x01",
            Self::Sha384 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x02",
            Self::Sha512 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x03",
        };
        let der = |tag: u8, value: &[u8]| [&[tag, value.len() as u8], value].concat();
        let algorithm = der(0x30, &[der(0x06, identifier), der(0x05, &[])].concat());
        der(0x30, &[algorithm, der(0x04, hash)].concat())
    }
}

/// A hash that is being computed.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Hasher {
    Ripemd160(ripemd::Ripemd160),
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
}

impl Hasher {
    /// The bytes in a block.
    pub const BLOCK: usize = 64;

    /// At its start. `None` for a function that no card computes in parts.
    pub fn new(hash: Hash) -> Option<Self> {
        match hash {
            Hash::Ripemd160 => Some(Self::Ripemd160(Digest::new())),
            Hash::Sha1 => Some(Self::Sha1(Digest::new())),
            Hash::Sha256 => Some(Self::Sha256(Digest::new())),
            _ => None,
        }
    }

    /// After `bits`, which are whole blocks. `state` is written as the final hash would be.
    pub fn resume(hash: Hash, state: &[u8], bits: u64) -> Option<Self> {
        fn restore<T: SerializableState>(bytes: &[u8]) -> Option<T> {
            let mut state = SerializedState::<T>::default();
            state.get_mut(..bytes.len())?.copy_from_slice(bytes);
            T::deserialize(&state).ok()
        }
        let block_bits = 8 * Self::BLOCK as u64;
        // Half of all counts is room enough, and keeps the count from overflowing.
        if state.len() != hash.length() || !bits.is_multiple_of(block_bits) || bits >> 63 != 0 {
            return None;
        }
        // The crates keep little-endian words and a count of blocks.
        let mut bytes = state.to_vec();
        if hash != Hash::Ripemd160 {
            bytes.chunks_mut(4).for_each(<[u8]>::reverse);
        }
        bytes.extend((bits / block_bits).to_le_bytes());
        match Self::new(hash)? {
            Self::Ripemd160(_) => restore(&bytes).map(Self::Ripemd160),
            Self::Sha1(_) => restore(&bytes).map(Self::Sha1),
            Self::Sha256(_) => restore(&bytes).map(Self::Sha256),
        }
    }

    /// Adds `data`.
    pub fn update(&mut self, data: &[u8]) {
        match self {
            Self::Ripemd160(state) => state.update(data),
            Self::Sha1(state) => state.update(data),
            Self::Sha256(state) => state.update(data),
        }
    }

    /// The hash.
    pub fn finish(self) -> Vec<u8> {
        match self {
            Self::Ripemd160(state) => state.finalize().to_vec(),
            Self::Sha1(state) => state.finalize().to_vec(),
            Self::Sha256(state) => state.finalize().to_vec(),
        }
    }
}

#[cfg(test)]
mod tests {
    use cardrig_wire::hex::decode;

    use super::*;

    #[test]
    fn resuming_from_the_standards_initial_values_is_starting() {
        let starts = [
            (Hash::Sha1, "67452301 EFCDAB89 98BADCFE 10325476 C3D2E1F0"),
            (Hash::Ripemd160, "01234567 89ABCDEF FEDCBA98 76543210 F0E1D2C3"),
            (Hash::Sha256, "6A09E667BB67AE853C6EF372A54FF53A510E527F9B05688C1F83D9AB5BE0CD19"),
        ];
        for (hash, start) in starts {
            let mut hasher = Hasher::resume(hash, &decode(start).unwrap(), 0).unwrap();
            hasher.update(b"abc");
            assert_eq!(hasher.finish(), hash.of(b"abc"));
        }
    }
}
