//! "Signature Procedure".

use cardrig_chip::Work;
use cardrig_crypto::des::BLOCK;
use cardrig_crypto::group::Group;
use cardrig_crypto::rsa::RsaKey;
use cardrig_crypto::{Hash, bit_length, iso9796, padding};
use cardrig_os::Engine;

use super::Numbers;
use crate::algorithm::Scheme;
use crate::card::Card;
use crate::status::*;

fn suits(scheme: Scheme, group: &Group) -> bool {
    matches!(
        (scheme, group),
        (Scheme::Dsa, Group::Modular { .. }) | (Scheme::Ecdsa, Group::Curve { .. })
    )
}

/// Whether `input` is as long as the modulus, and less.
pub fn is_in_range(key: &RsaKey, input: &[u8]) -> bool {
    let modulus = key.modulus();
    input.len() == modulus.len() && *input < *modulus
}

impl Card<'_> {
    pub fn rsa(&mut self, key: &RsaKey, block: &[u8]) -> Result<Vec<u8>, Status> {
        self.chip().rsa(key, block).map_err(unusable)
    }

    /// Spends the time of `count` powers in `group`.
    pub fn work_in(&mut self, group: &Group, count: usize) {
        let (bits, exponent_bits) = group.effort();
        self.chip().spend(Work::Power { bits, exponent_bits: count * exponent_bits });
    }

    /// The hash in what a command brings to be signed: a DigestInfo for PKCS#1, else a bare hash.
    pub fn given_hash(&self, scheme: Scheme, data: &[u8]) -> Result<(Hash, Vec<u8>), Status> {
        let sha_2 = [Hash::Sha224, Hash::Sha256, Hash::Sha384, Hash::Sha512];
        let sha_2 = sha_2.into_iter().filter(|_| self.settings.sha_2);
        let fits = |hash: Hash| {
            let (prefix, digest) = data.split_at(data.len().checked_sub(hash.length())?);
            let is_framed = match scheme {
                Scheme::Pkcs1 => hash.digest_info(digest) == data,
                _ => prefix.is_empty(),
            };
            is_framed.then(|| (hash, digest.to_vec()))
        };
        [Hash::Sha1, Hash::Ripemd160].into_iter().chain(sha_2).find_map(fits).ok_or(WRONG_DATA)
    }

    pub fn sign(
        &mut self,
        key: &Numbers,
        scheme: Scheme,
        (hash, digest): &(Hash, Vec<u8>),
    ) -> Result<Vec<u8>, Status> {
        let key = match key {
            Numbers::Rsa(key) => key,
            Numbers::Discrete(group, secret) => {
                ensure(suits(scheme, group), UNFIT)?;
                self.work_in(group, 1);
                return group.sign(secret, digest, self.chip().random()).map_err(unusable);
            }
        };
        let modulus = key.modulus();
        let bits = bit_length(&modulus);
        let block = match scheme {
            Scheme::Din => padding::din(&self.chip().random_bytes(BLOCK), digest, bits),
            Scheme::Pkcs1 => padding::pkcs1_signature(&hash.digest_info(digest), modulus.len()),
            Scheme::Pss => {
                padding::pss(*hash, digest, &self.chip().random_bytes(digest.len()), bits)
            }
            Scheme::Dsa | Scheme::Ecdsa => return Err(UNFIT),
        };
        self.rsa(key, &block.map_err(|_| UNFIT)?)
    }

    pub fn verify(
        &mut self,
        key: &Numbers,
        scheme: Scheme,
        (hash, digest): &(Hash, Vec<u8>),
        signature: &[u8],
    ) -> Result<bool, Status> {
        let key = match key {
            Numbers::Rsa(key) => key,
            Numbers::Discrete(group, public) => {
                ensure(suits(scheme, group), UNFIT)?;
                self.work_in(group, 2);
                return group.verify(public, digest, signature).map_err(unusable);
            }
        };
        let Some(block) = self.rsa_if_in_range(key, signature)? else { return Ok(false) };
        match scheme {
            Scheme::Din => Ok(padding::strip_din(&block, bit_length(&key.modulus())) == Ok(digest)),
            Scheme::Pkcs1 => {
                Ok(padding::pkcs1_signature(&hash.digest_info(digest), block.len()) == Ok(block))
            }
            _ => Err(UNFIT),
        }
    }

    /// The message in and `outside` an ISO 9796-2 block.
    pub fn recover(&mut self, block: &[u8], outside: &[u8], hash: Hash) -> Option<Vec<u8>> {
        self.chip().spend(Work::Hash { bytes: block.len() + outside.len() });
        iso9796::recover(block, outside, hash)
    }

    /// `None` unless `input` [`is_in_range`].
    pub fn rsa_if_in_range(
        &mut self,
        key: &RsaKey,
        input: &[u8],
    ) -> Result<Option<Vec<u8>>, Status> {
        is_in_range(key, input).then(|| self.rsa(key, input)).transpose()
    }
}
