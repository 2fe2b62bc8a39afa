//! DES keys: "Symmetric Keys", "Key Derivation", and the appendix's modes.

use cardrig_chip::Chip;
use cardrig_crypto::des::{self, BLOCK, Block};
use cardrig_crypto::{padding, xor};
use cardrig_os::Engine;

use super::access::Origin;
use super::{Found, Key};
use crate::algorithm::{Algorithm, DOUBLE, Icv};
use crate::card::Card;
use crate::reserved;
use crate::status::*;

/// The tag of a DES key in a structure object.
const VALUE: u16 = 0x81;
const ZERO: Block = [0; BLOCK];

/// A DES key with its mode.
#[derive(Clone, Debug)]
pub struct Secret {
    key: des::Key,
    pub icv: Icv,
}

impl Secret {
    /// For CBC from zero.
    pub fn new(value: &[u8]) -> Result<Self, Status> {
        Ok(Self { key: des::Key::new(value).map_err(unusable)?, icv: Icv::Zero })
    }

    /// The key and the first chaining value that the mode makes of `icv`.
    fn start(&self, chip: &mut Chip, icv: Block) -> Result<(des::Key, Block), Status> {
        let mut ecb = |data: &[u8]| chip.encipher(&self.key, None, data).map_err(unusable);
        Ok(match self.icv {
            Icv::Zero => (self.key.clone(), ZERO),
            Icv::Plain => (self.key.clone(), icv),
            Icv::Enciphered => (self.key.clone(), ecb(&icv)?.try_into().unwrap_or(ZERO)),
            Icv::Dynamic => {
                let halves = [0xF0, 0x0F].map(|byte| [&icv[..2], &[byte], &icv[3..]].concat());
                (Self::new(&ecb(&halves.concat())?)?.key, ZERO)
            }
        })
    }

    pub fn encipher(&self, chip: &mut Chip, icv: Block, blocks: &[u8]) -> Result<Vec<u8>, Status> {
        let (key, iv) = self.start(chip, icv)?;
        chip.encipher(&key, Some(iv), blocks).map_err(|_| WRONG_LENGTH)
    }

    pub fn decipher(&self, chip: &mut Chip, icv: Block, blocks: &[u8]) -> Result<Vec<u8>, Status> {
        let (key, iv) = self.start(chip, icv)?;
        chip.decipher(&key, Some(iv), blocks).map_err(|_| WRONG_LENGTH)
    }

    /// What the manual calls CFB is a CBC-MAC with the ICV as its first block.
    pub fn mac(&self, chip: &mut Chip, icv: Block, blocks: &[u8]) -> Result<Block, Status> {
        let (key, iv) = self.start(chip, icv)?;
        let first: &[u8] = if self.icv == Icv::Plain { &iv } else { &[] };
        chip.mac(&key, ZERO, &[first, blocks].concat()).map_err(|_| WRONG_LENGTH)
    }
}

impl Card<'_> {
    /// The key's record in its key file, without KID and KV.
    fn stored_value(&self, key: &Found) -> Result<Vec<u8>, Status> {
        let file = key.description.files.first().copied().unwrap_or(reserved::KEYS);
        ensure(reserved::is_secret(file), INCONSISTENT)?;
        let records = self.special(key.place.depth, file);
        let value = records.iter().find_map(|record| record.strip_prefix(&key.place.id.bytes()));
        let is_sound = |value: &&[u8]| {
            Some(value.len()) == key.description.length_of(VALUE)
                && des::with_odd_parity(value) == *value
        };
        value.filter(is_sound).map(<[u8]>::to_vec).ok_or(INCONSISTENT)
    }

    /// The bytes of a symmetric key.
    pub fn value_of(&self, key: &Key) -> Result<Vec<u8>, Status> {
        match &key.origin {
            Origin::Described => self.stored_value(key),
            Origin::Derived(value) | Origin::Session(value) => Ok(value.clone()),
        }
    }

    pub fn secret_of(&self, key: &Key) -> Result<Secret, Status> {
        let value = self.value_of(key)?;
        ensure(Some(value.len()) == key.algorithm.key_length(), INCONSISTENT)?;
        let icv = match key.algorithm {
            Algorithm::Cipher(_, icv) | Algorithm::Mac(_, icv) => icv,
            _ => Icv::Zero,
        };
        Ok(Secret { icv, ..Secret::new(&value)? })
    }

    /// The CSK for a master key and the CID.
    pub(super) fn card_specific_key(
        &mut self,
        master: &Found,
        data: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let master = self.stored_value(master)?;
        ensure(master.len() == DOUBLE, INCONSISTENT)?;
        let mut halves = [[0x52; BLOCK].to_vec(), [0x25; BLOCK].to_vec()];
        for block in padding::zeros(data).chunks(BLOCK) {
            for (half, bits) in halves.iter_mut().zip([0x40, 0x20]) {
                half[0] = half[0] & !0x60 | bits;
                *half = xor(&Secret::new(half)?.encipher(self.chip(), ZERO, block)?, block);
            }
            let [left, right] = &mut halves;
            left[BLOCK / 2..].swap_with_slice(&mut right[BLOCK / 2..]);
        }
        let key = self.chip().decipher(&Secret::new(&master)?.key, None, &halves.concat());
        Ok(des::with_odd_parity(&key.map_err(unusable)?))
    }
}
