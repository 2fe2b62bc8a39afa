//! Cryptography on a chip: each operation takes its time there.

use cardrig_chip::{Chip, Work};
use cardrig_crypto::des::{self, Block};
use cardrig_crypto::rsa::RsaKey;
use cardrig_crypto::{Error, Hash, bit_length};

/// What a chip's cryptographic units do. The caller pads.
pub trait Engine {
    /// DES in CBC mode from `iv`, or in ECB mode without one.
    fn encipher(
        &mut self,
        key: &des::Key,
        iv: Option<Block>,
        data: &[u8],
    ) -> Result<Vec<u8>, Error>;

    /// The reverse.
    fn decipher(
        &mut self,
        key: &des::Key,
        iv: Option<Block>,
        data: &[u8],
    ) -> Result<Vec<u8>, Error>;

    /// The CBC-MAC, or with a longer key the retail MAC.
    fn mac(&mut self, key: &des::Key, iv: Block, data: &[u8]) -> Result<Block, Error>;

    /// A hash.
    fn hash(&mut self, hash: Hash, data: &[u8]) -> Vec<u8>;

    /// Raw RSA.
    fn rsa(&mut self, key: &RsaKey, block: &[u8]) -> Result<Vec<u8>, Error>;

    /// The two keys of [`des::derive_keys`].
    fn derive_keys(&mut self, secret: &[u8]) -> [Vec<u8>; 2];
}

impl Engine for Chip {
    fn derive_keys(&mut self, secret: &[u8]) -> [Vec<u8>; 2] {
        (0..2).for_each(|_| self.spend(Work::Hash { bytes: secret.len() + 4 }));
        des::derive_keys(secret)
    }

    fn encipher(
        &mut self,
        key: &des::Key,
        iv: Option<Block>,
        data: &[u8],
    ) -> Result<Vec<u8>, Error> {
        self.spend(Work::Des { blocks: key.cipher_operations(data.len()) });
        key.encipher(iv, data)
    }

    fn decipher(
        &mut self,
        key: &des::Key,
        iv: Option<Block>,
        data: &[u8],
    ) -> Result<Vec<u8>, Error> {
        self.spend(Work::Des { blocks: key.cipher_operations(data.len()) });
        key.decipher(iv, data)
    }

    fn mac(&mut self, key: &des::Key, iv: Block, data: &[u8]) -> Result<Block, Error> {
        self.spend(Work::Des { blocks: key.mac_operations(data.len()) });
        key.mac(iv, data)
    }

    fn hash(&mut self, hash: Hash, data: &[u8]) -> Vec<u8> {
        self.spend(Work::Hash { bytes: data.len() });
        hash.of(data)
    }

    fn rsa(&mut self, key: &RsaKey, block: &[u8]) -> Result<Vec<u8>, Error> {
        let bits = bit_length(&key.modulus());
        self.spend(match key {
            RsaKey::Plain { exponent, .. } => {
                Work::Power { bits, exponent_bits: bit_length(exponent) }
            }
            RsaKey::Crt(_) => Work::RsaCrt { bits },
        });
        key.power(block)
    }
}
