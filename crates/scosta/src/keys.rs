//! Using keys: their types and counters (10.2), derivation (II 2) and the algorithms (II 4).

use cardrig_crypto::des::{self, BLOCK, Block};
use cardrig_crypto::padding;
use cardrig_os::Engine;
use cardrig_os::iso::messaging::{ISO_PADDED, crt};

use crate::card::Card;
use crate::environment::{Iv, Template};
use crate::repository::{Place, Repository, key_type};
use crate::status::*;

/// The algorithm of a CCT that is the last block of triple DES. The others are the retail MAC.
const RESIDUE: u8 = 1;
/// The algorithm of an AT that establishes session keys.
pub const ESTABLISHMENT: u8 = 2;
/// The padding indicator for data that fills its blocks.
const NOT_PADDED: u8 = 0x02;
const UNCOUNTED: u16 = 0xFFFF;

/// A key that was found fit for a use.
#[derive(Clone, Debug)]
pub struct Key {
    pub place: Place,
    pub algorithm: u8,
    pub is_session_key: bool,
    value: des::Key,
}

impl Card<'_> {
    /// The key that `template` names, or derives for one of `uses`. Its type must have `bits`.
    pub fn stored_key(&mut self, template: &Template, uses: u8, bits: u8) -> Result<Key, Status> {
        let most = if template.tag == crt::CONFIDENTIALITY { 1 } else { 2 };
        ensure(template.algorithm <= most, NOT_FOUND)?;
        let entry = self.referenced(Repository::Keys, template.key.ok_or(NOT_FOUND)?)?;
        ensure(entry.is_valid(), INVALIDATED)?;
        ensure(entry.has(bits) && entry.has(key_type::MASTER) == template.derives, UNFIT)?;
        let mut value = des::Key::new(entry.secret().unwrap_or_default()).map_err(|_| UNFIT)?;
        if template.derives {
            let (data, _) = template
                .derivation
                .filter(|(_, derived_for)| derived_for & uses != 0)
                .ok_or(UNFIT)?;
            let derived = self.chip().encipher(&value, Some(Block::default()), &data);
            value = derived.and_then(|derived| des::Key::new(&derived)).map_err(|_| UNFIT)?;
        }
        Ok(Key { place: entry.place, algorithm: template.algorithm, is_session_key: false, value })
    }

    /// The key of a CT or a CCT: the session key that stands in for it, if there is one.
    pub fn working_key(&mut self, template: &Template, uses: u8) -> Result<Key, Status> {
        let is_cipher = template.tag == crt::CONFIDENTIALITY;
        let key = self.stored_key(
            template,
            uses,
            if is_cipher { key_type::CIPHER } else { key_type::CHECKSUM },
        )?;
        let session = self.session.environment.session_keys.as_ref();
        match session.map(|keys| if is_cipher { &keys.cipher } else { &keys.checksum }) {
            Some((place, value)) if *place == key.place => Ok(Key {
                is_session_key: true,
                value: des::Key::new(value).map_err(|_| UNFIT)?,
                ..key
            }),
            _ => Ok(key),
        }
    }

    /// Counts a use, for good, on the counter that goes with a `bit` of the key's type.
    pub fn spend(&mut self, key: &Key, bit: u8) -> Result<(), Status> {
        if key.is_session_key {
            return Ok(());
        }
        let mut entry = self.entry(key.place)?;
        let offset = entry.offset_of(bit);
        let digits = entry.bytes[offset..].first_chunk_mut().ok_or(UNFIT)?;
        let left = match u16::from_be_bytes(*digits) {
            UNCOUNTED => return Ok(()),
            count => count.saturating_sub(1),
        };
        *digits = left.to_be_bytes();
        self.store(&entry)?;
        self.commit()?;
        ensure(left > 0, UNFIT)
    }

    pub fn encipher(&mut self, key: &Key, iv: &mut Iv, blocks: &[u8]) -> Result<Vec<u8>, Status> {
        let cryptogram =
            self.chip().encipher(&key.value, Some(iv.value), blocks).map_err(|_| WRONG_LENGTH)?;
        chain(iv, &cryptogram);
        Ok(cryptogram)
    }

    pub fn decipher(
        &mut self,
        key: &Key,
        iv: &mut Iv,
        cryptogram: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let blocks = self
            .chip()
            .decipher(&key.value, Some(iv.value), cryptogram)
            .map_err(|_| WRONG_LENGTH)?;
        chain(iv, cryptogram);
        Ok(blocks)
    }

    /// The plain text of a padding indicator and a cryptogram.
    pub fn decipher_indicated(
        &mut self,
        key: &Key,
        iv: &mut Iv,
        value: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let (&indicator @ (ISO_PADDED | NOT_PADDED), cryptogram) =
            value.split_first().ok_or(WRONG_LENGTH)?
        else {
            return Err(WRONG_DATA);
        };
        ensure(!cryptogram.is_empty(), WRONG_LENGTH)?;
        let blocks = self.decipher(key, iv, cryptogram)?;
        if indicator == NOT_PADDED {
            Ok(blocks)
        } else {
            padding::strip_iso(&blocks).map(<[u8]>::to_vec).map_err(|_| WRONG_DATA)
        }
    }

    /// The checksum of padded `blocks`, in `length` bytes. Without an IV, it starts from nothing.
    pub fn checksum(
        &mut self,
        key: &Key,
        iv: Option<&mut Iv>,
        blocks: &[u8],
        length: usize,
    ) -> Result<Vec<u8>, Status> {
        if key.algorithm == RESIDUE {
            let cryptogram = self.encipher(key, iv.unwrap_or(&mut Iv::default()), blocks)?;
            return Ok(cryptogram[cryptogram.len() - length..].to_vec());
        }
        // The IV is ICAO's send sequence counter.
        let counter = iv.map(|iv| {
            iv.increment();
            iv.value
        });
        let input = [counter.as_ref().map_or(&[][..], |counter| counter), blocks].concat();
        Ok(self.chip().mac(&key.value, [0; BLOCK], &input).map_err(|_| WRONG_LENGTH)?[..length]
            .to_vec())
    }
}

fn chain(iv: &mut Iv, cryptogram: &[u8]) {
    if let Some(&last) = cryptogram.last_chunk().filter(|_| iv.is_chained) {
        iv.value = last;
    }
}
