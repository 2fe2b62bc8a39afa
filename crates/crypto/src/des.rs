//! DES and triple DES: ECB, CBC and the CBC-MACs of ISO 9797-1. The caller pads.

use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, InnerIvInit, KeyInit};
use des::cipher::{Array, BlockCipherDecrypt, BlockCipherEncrypt};
use des::{Des, TdesEde3};

use crate::{Error, Hash};

/// The bytes in a block.
pub const BLOCK: usize = 8;

/// A block, an initial value or a MAC.
pub type Block = [u8; BLOCK];

/// A single, double or triple key.
#[derive(Clone, Debug)]
pub struct Key {
    /// Single DES is triple DES with one key three times, and a double key is A, B, A.
    parts: [Block; 3],
    triple: bool,
}

impl Key {
    /// From 8, 16 or 24 bytes.
    pub fn new(bytes: &[u8]) -> Result<Self, Error> {
        let parts = match bytes.as_chunks() {
            (&[a], []) => [a, a, a],
            (&[a, b], []) => [a, b, a],
            (&[a, b, c], []) => [a, b, c],
            _ => return Err(Error::Key),
        };
        Ok(Self { parts, triple: bytes.len() > BLOCK })
    }

    fn cipher(&self) -> TdesEde3 {
        TdesEde3::new(&Array::from_fn(|index| self.parts[index / BLOCK][index % BLOCK]))
    }

    /// The single-DES operations that enciphering or deciphering `length` bytes takes.
    pub fn cipher_operations(&self, length: usize) -> usize {
        length / BLOCK * if self.triple { 3 } else { 1 }
    }

    /// The single-DES operations that a MAC over `length` bytes takes.
    pub fn mac_operations(&self, length: usize) -> usize {
        length / BLOCK + if self.triple { 2 } else { 0 }
    }

    /// In CBC mode from `iv`, or in ECB mode without one.
    pub fn encipher(&self, iv: Option<Block>, data: &[u8]) -> Result<Vec<u8>, Error> {
        in_blocks(data, |blocks| match iv {
            Some(iv) => {
                cbc::Encryptor::inner_iv_init(self.cipher(), &iv.into()).encrypt_blocks(blocks)
            }
            None => self.cipher().encrypt_blocks(blocks),
        })
    }

    /// In CBC mode from `iv`, or in ECB mode without one.
    pub fn decipher(&self, iv: Option<Block>, data: &[u8]) -> Result<Vec<u8>, Error> {
        in_blocks(data, |blocks| match iv {
            Some(iv) => {
                cbc::Decryptor::inner_iv_init(self.cipher(), &iv.into()).decrypt_blocks(blocks)
            }
            None => self.cipher().decrypt_blocks(blocks),
        })
    }

    /// The CBC-MAC. With a longer key it is the retail MAC: single DES up to the last block, and
    /// triple DES on that.
    pub fn mac(&self, iv: Block, data: &[u8]) -> Result<Block, Error> {
        let [a, b, c] = self.parts.map(|part| Des::new(&part.into()));
        let chain = in_blocks(data, |blocks| {
            cbc::Encryptor::inner_iv_init(a, &iv.into()).encrypt_blocks(blocks);
        })?;
        let mut last = Array(*chain.last_chunk().ok_or(Error::Input)?);
        b.decrypt_block(&mut last);
        c.encrypt_block(&mut last);
        Ok(last.into())
    }
}

/// `key` with the lowest bit of each byte set so that the byte has an odd number of ones.
pub fn with_odd_parity(key: &[u8]) -> Vec<u8> {
    key.iter().map(|byte| byte ^ u8::from(byte.count_ones() % 2 == 0)).collect()
}

/// A double key for enciphering and one for MACs, from SHA-1 over `secret` and a counter. ICAO
/// 9303, E-SignK and ANSI X9.63 agree on this.
pub fn derive_keys(secret: &[u8]) -> [Vec<u8>; 2] {
    [1_u32, 2].map(|counter| {
        with_odd_parity(&Hash::Sha1.of(&[secret, &counter.to_be_bytes()].concat())[..2 * BLOCK])
    })
}

fn in_blocks(
    data: &[u8],
    work: impl FnOnce(&mut [des::cipher::Block<Des>]),
) -> Result<Vec<u8>, Error> {
    let mut data = data.to_vec();
    let (blocks, []) = Array::slice_as_chunks_mut(&mut data) else { return Err(Error::Input) };
    work(blocks);
    Ok(data)
}

#[cfg(test)]
mod tests {
    use cardrig_wire::hex::{decode, encode};

    use super::*;

    const TEXT: &[u8] = b"Now is the time for all ";

    fn key(hex: &str) -> Key {
        Key::new(&decode(hex).unwrap()).unwrap()
    }

    /// FIPS 81, tables B1 and C1.
    #[test]
    fn ecb_and_cbc() {
        let (key, iv) = (key("0123456789ABCDEF"), Some(0x1234567890ABCDEF_u64.to_be_bytes()));
        let ecb = key.encipher(None, TEXT).unwrap();
        assert_eq!(encode(&ecb), "3FA40E8A984D48156A271787AB8883F9893D51EC4B563B53");
        let cbc = key.encipher(iv, TEXT).unwrap();
        assert_eq!(encode(&cbc), "E5C7CDDE872BF27C43E934008C389C0F683788499A7C05F6");
        assert_eq!(key.decipher(iv, &cbc).unwrap(), TEXT);
        assert_eq!(key.decipher(None, &ecb[1..]), Err(Error::Input));
    }

    /// ISO 9797-1, annex B: algorithms 1 and 3.
    #[test]
    fn macs() {
        let mac = |hex| encode(&key(hex).mac([0; 8], TEXT).unwrap());
        assert_eq!(mac("0123456789ABCDEF"), "70A30640CC76DD8B");
        assert_eq!(mac("0123456789ABCDEF FEDCBA9876543210"), "A1C72E74EA3FA9B6");
    }
}
