//! SM mode x4h, with the system keys (2.5.1).

use bitflags::bitflags;
use cardrig_crypto::des::{BLOCK, Block};
use cardrig_wire::Status;

use super::Mode;
use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::commands::Request;
use crate::key::SecretKey;
use crate::status::*;
use crate::system::{KEY_TRIES, SystemKey};

bitflags! {
    /// The steps of mode x4h. The bits are ours: they are those of INITIALIZE EEPROM's P1 and of a
    /// placeholder's control byte.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Protection: u8 {
        const MAC = 0x01;
        const ENCIPHERED = 0x02;
    }
}

impl Card<'_> {
    /// The data of a command that has a MAC and is enciphered.
    pub fn open(&mut self, request: &Request<'_>, key: SystemKey) -> Result<Vec<u8>, Status> {
        self.open_with(request, key, Protection::all())
    }

    pub fn open_with(
        &mut self,
        request: &Request<'_>,
        key: SystemKey,
        protection: Protection,
    ) -> Result<Vec<u8>, Status> {
        ensure(request.mode == Mode::System, WRONG_SM_MODE)?;
        ensure(self.key_tries(key) > 0, BLOCKED)?;
        let mut plain = Some(request.data.to_vec());
        if protection.contains(Protection::ENCIPHERED) {
            let cipher = SecretKey::new(Algorithm::Des3Cbc, &self.key_value(key))?;
            plain = cipher.decipher(self, request.data)?;
        }
        if !protection.contains(Protection::MAC) {
            return plain.ok_or(WRONG_DATA);
        }
        ensure(request.data.len() >= BLOCK, WRONG_LC)?;

        // Wrong padding is what a wrong key looks like, so it costs a try as a wrong MAC does.
        let plain = plain.unwrap_or_default();
        let (data, mac) = plain.split_at(plain.len().saturating_sub(BLOCK));
        let header = request.header;
        let covered = [&[header.ins, header.p1, header.p2, plain.len() as u8], data].concat();
        self.check_mac(key, &covered, mac)?;
        Ok(data.to_vec())
    }

    /// Verifies a MAC with a system key, and keeps that key's error counter (2.2.2.1).
    pub fn check_mac(&mut self, key: SystemKey, data: &[u8], mac: &[u8]) -> Result<(), Status> {
        let fewer = self.key_tries(key).checked_sub(1).ok_or(BLOCKED)?;
        // A cut in the power may cost a try (3.4), so these count first. The package key cannot,
        // since nothing ever raises its counter.
        let restored = key != SystemKey::Package;
        if restored {
            self.set_key_tries(key, fewer);
            self.commit()?;
        }
        let secret = SecretKey::new(Algorithm::Mac3, &self.key_value(key))?;
        let right: Block = secret.mac(self, &secret.pad(data))?;
        match (right == mac, restored) {
            (true, true) => self.set_key_tries(key, KEY_TRIES),
            (true, false) => {}
            (false, _) => self.set_key_tries(key, fewer),
        }
        self.commit()?;
        ensure(right == mac, AUTHENTICATION_FAILED)
    }
}
