//! Keys, and what the algorithms do with them (2.4).

use cardrig_chip::Work;
use cardrig_crypto::des::{self, BLOCK, Block};
use cardrig_crypto::rsa::{CrtKey, KeyPair, RsaKey};
use cardrig_crypto::{Digest, Sha1, bit_length, dsa, padding};
use cardrig_os::Engine;
use cardrig_wire::Status;

use crate::algorithm::{Algorithm, Material, Purpose};
use crate::card::Card;
use crate::memory::Kind;
use crate::object::{Flags, Object};
use crate::settings::Feature;
use crate::status::*;

/// The longest component of an asymmetric key, in bytes.
pub const LONGEST_NUMBER: usize = 128;
/// The bytes of Q, and so of what DSA signs.
const DSA_HASH: usize = 20;
/// The bytes that PKCS#1 padding adds at least. The card does not insist on eight of filler.
const PKCS1_FRAME: usize = 3;

/// A number in CCMS format (2.4.2.1).
pub fn ccms(number: &[u8]) -> Vec<u8> {
    [&[number.len() as u8 + 1, 0], number].concat()
}

/// The components of the private half of `pair`, as its objects hold them.
pub fn private_components(pair: &KeyPair, material: Material) -> Vec<Vec<u8>> {
    let widened =
        |number: &Vec<u8>, length| padding::leading_zeros(number, length).unwrap_or(number.clone());
    let length = pair.modulus.len();
    match material {
        Material::RsaCrt => {
            pair.crt.0.iter().map(|number| widened(number, length.div_ceil(2))).collect()
        }
        _ => vec![ccms(&pair.modulus), ccms(&widened(&pair.private_exponent, length))],
    }
}

fn from_ccms(data: &[u8]) -> Result<Vec<u8>, Status> {
    match data {
        [length, 0, number @ ..] if usize::from(*length) == number.len() + 1 => Ok(number.to_vec()),
        _ => Err(WRONG_KEY_FORMAT),
    }
}

/// A key for the DES-based algorithms.
#[derive(Clone, Debug)]
pub struct SecretKey {
    algorithm: Algorithm,
    key: des::Key,
    iv: Block,
}

impl SecretKey {
    /// Table 2.4.1.2-1.
    pub fn new(algorithm: Algorithm, data: &[u8]) -> Result<Self, Status> {
        let key_length = match (algorithm.material(), data.len()) {
            (Material::Des, 8) => 8,
            (Material::Des, 16) if algorithm != Algorithm::DesEcb => 8,
            (Material::TripleDes, 16) => 16,
            (Material::TripleDes, 24 | 32) => 24,
            _ => return Err(WRONG_OBJECT_FORMAT),
        };
        let (key, iv) = data.split_at(key_length);
        let key = des::Key::new(key).map_err(Refusal::status)?;
        Ok(Self { algorithm, key, iv: iv.try_into().unwrap_or_default() })
    }

    fn chaining(&self) -> Option<Block> {
        (self.algorithm != Algorithm::DesEcb).then_some(self.iv)
    }

    /// The padding of this MAC algorithm.
    pub fn pad(&self, data: &[u8]) -> Vec<u8> {
        if self.algorithm.pads_by_iso() { padding::iso(data) } else { padding::zeros(data) }
    }

    /// The MAC over `blocks`, which are padded already.
    pub fn mac(&self, card: &mut Card<'_>, blocks: &[u8]) -> Result<Block, Status> {
        card.store.chip.mac(&self.key, self.iv, blocks).map_err(|_| WRONG_LC)
    }

    pub fn encipher(&self, card: &mut Card<'_>, data: &[u8]) -> Result<Vec<u8>, Status> {
        let padded = padding::iso(data);
        card.store.chip.encipher(&self.key, self.chaining(), &padded).map_err(Refusal::status)
    }

    /// `None` if the padding is wrong.
    pub fn decipher(&self, card: &mut Card<'_>, data: &[u8]) -> Result<Option<Vec<u8>>, Status> {
        ensure(!data.is_empty() && data.len().is_multiple_of(BLOCK), WRONG_LC)?;
        let padded =
            card.store.chip.decipher(&self.key, self.chaining(), data).map_err(Refusal::status)?;
        Ok(padding::strip_iso(&padded).ok().map(<[u8]>::to_vec))
    }
}

#[derive(Clone, Debug)]
enum Numbers {
    Secret(SecretKey),
    Rsa(RsaKey),
    /// P, Q, G, and X or Y.
    Dsa([Vec<u8>; 4]),
}

/// A key that was found fit for its use.
#[derive(Clone, Debug)]
pub struct Key {
    pub algorithm: Algorithm,
    numbers: Numbers,
}

impl Card<'_> {
    /// The key in `object`, if it has one of `purposes` and the tt bit `usage`.
    pub fn load_key(
        &self,
        object: &Object,
        purposes: &[Purpose],
        usage: Flags,
    ) -> Result<Key, Status> {
        let algorithm = self.known_algorithm(object)?;
        let material = algorithm.material();
        // An asymmetric key is one half of a pair, so it cannot have both bits.
        let both = object.has(Flags::PRIVATE_USE | Flags::PUBLIC_USE);
        let fit = purposes.contains(&algorithm.purpose()) && object.has(usage);
        ensure(fit && !(both && material.is_asymmetric()), WRONG_OBJECT_FORMAT)?;
        ensure(!object.awaits_generation(), WRONG_OBJECT_FORMAT)?;
        ensure(!object.is_blocked(), BLOCKED)?;

        let mut parts: Vec<_> =
            self.components(object)?.iter().map(|c| self.object_data(c)).collect();
        ensure(parts.len() == material.components(), WRONG_OBJECT_FORMAT)?;
        if matches!(material, Material::Rsa | Material::Dsa) {
            parts = parts.iter().map(|part| from_ccms(part)).collect::<Result<_, _>>()?;
        }
        ensure(parts.iter().all(|part| part.len() <= LONGEST_NUMBER), WRONG_KEY_FORMAT)?;
        let mut parts = parts.into_iter();
        let mut next = || parts.next().unwrap_or_default();
        let numbers = match material {
            Material::Rsa => Numbers::Rsa(RsaKey::Plain { modulus: next(), exponent: next() }),
            Material::RsaCrt => Numbers::Rsa(RsaKey::Crt(CrtKey(std::array::from_fn(|_| next())))),
            Material::Dsa => Numbers::Dsa(std::array::from_fn(|_| next())),
            _ => Numbers::Secret(SecretKey::new(algorithm, &next())?),
        };
        Ok(Key { algorithm, numbers })
    }

    pub fn known_algorithm(&self, object: &Object) -> Result<Algorithm, Status> {
        let known =
            |algorithm: &Algorithm| algorithm.material().feature().is_none_or(|f| self.has(f));
        object.algorithm().filter(known).ok_or(WRONG_OBJECT_FORMAT)
    }

    fn rsa(&mut self, key: &RsaKey, block: &[u8]) -> Result<Vec<u8>, Status> {
        self.store.chip.rsa(key, block).map_err(Refusal::status)
    }

    /// Adds `data` to a hash, at its cost.
    pub fn hash(&mut self, mut state: Sha1, data: &[u8]) -> Sha1 {
        self.spend(Work::Hash { bytes: data.len() });
        state.update(data);
        state
    }
}

/// Table 2.4.2.3-1.
fn dsa_domain([p, q, g, _]: &[Vec<u8>; 4]) -> Result<dsa::Domain<'_>, Status> {
    let p_fits = bit_length(p) >= 512 && bit_length(p).is_multiple_of(64);
    ensure(p_fits && bit_length(q) == 8 * DSA_HASH, WRONG_KEY_FORMAT)?;
    Ok(dsa::Domain { p, q, g })
}

impl Key {
    pub fn secret(self) -> Result<SecretKey, Status> {
        if let Numbers::Secret(key) = self.numbers { Ok(key) } else { Err(WRONG_OBJECT_FORMAT) }
    }

    /// What the key signs for `data`: its hash, if the algorithm hashes.
    pub fn digest(&self, card: &mut Card<'_>, data: &[u8]) -> Vec<u8> {
        if self.algorithm.hashes() {
            card.hash(Sha1::new(), data).finalize().to_vec()
        } else {
            data.to_vec()
        }
    }

    /// Pads `input` to `length` bytes (2.4.2.2).
    fn rsa_block(
        &self,
        card: &mut Card<'_>,
        input: &[u8],
        length: usize,
    ) -> Result<Vec<u8>, Status> {
        let block = match (self.algorithm.pads_by_pkcs1(), self.algorithm.purpose()) {
            (true, Purpose::Cipher) => {
                padding::pkcs1_encryption(input, length, card.store.chip.random())
            }
            (true, _) => padding::pkcs1_signature(input, length),
            (false, _) => {
                let block_type_0 = !card.has(Feature::LeadingZeroes);
                ensure(!block_type_0 || input.len() + PKCS1_FRAME <= length, WRONG_LC)?;
                padding::leading_zeros(input, length)
            }
        };
        block.map_err(|_| WRONG_LC)
    }

    /// The same for a signature, with the nearest DSI object before the hash (3.28.2).
    fn signature_block(
        &self,
        card: &mut Card<'_>,
        hash: &[u8],
        length: usize,
    ) -> Result<Vec<u8>, Status> {
        let dsi = card.backtrack(card.session.channel.depth(), Kind::Dsi, 0);
        let dsi = dsi.filter(|_| self.algorithm.hashes() || card.has(Feature::DsiExtension));
        let prefix = dsi.map(|(node, _)| card.content(&node)).unwrap_or_default();
        self.rsa_block(card, &[&prefix, hash].concat(), length)
    }

    /// The signature or MAC of `digest`.
    pub fn sign(&self, card: &mut Card<'_>, digest: &[u8]) -> Result<Vec<u8>, Status> {
        match &self.numbers {
            Numbers::Secret(key) => key.mac(card, &key.pad(digest)).map(Vec::from),
            Numbers::Rsa(key) => {
                let block = self.signature_block(card, digest, key.modulus().len())?;
                card.rsa(key, &block)
            }
            Numbers::Dsa(numbers) => {
                let domain = dsa_domain(numbers)?;
                let hash = padding::leading_zeros(digest, DSA_HASH).map_err(|_| WRONG_LC)?;
                card.spend(Work::Power { bits: bit_length(domain.p), exponent_bits: 8 * DSA_HASH });
                domain.sign(&numbers[3], &hash, card.store.chip.random()).map_err(Refusal::status)
            }
        }
    }

    /// Whether `signature` is the signature or MAC of `digest`.
    pub fn verify(
        &self,
        card: &mut Card<'_>,
        digest: &[u8],
        signature: &[u8],
    ) -> Result<bool, Status> {
        match &self.numbers {
            Numbers::Secret(_) => Ok(self.sign(card, digest)? == signature),
            Numbers::Rsa(key) => {
                let modulus = key.modulus();
                let block = self.signature_block(card, digest, modulus.len())?;
                let in_range = signature.len() == modulus.len() && *signature < *modulus;
                Ok(in_range && card.rsa(key, signature)? == block)
            }
            Numbers::Dsa(numbers) => {
                let domain = dsa_domain(numbers)?;
                let hash = padding::leading_zeros(digest, DSA_HASH).map_err(|_| WRONG_LC)?;
                card.spend(Work::Power {
                    bits: bit_length(domain.p),
                    exponent_bits: 16 * DSA_HASH,
                });
                domain.verify(&numbers[3], &hash, signature).map_err(Refusal::status)
            }
        }
    }

    pub fn encipher(&self, card: &mut Card<'_>, data: &[u8]) -> Result<Vec<u8>, Status> {
        match &self.numbers {
            Numbers::Secret(key) => key.encipher(card, data),
            Numbers::Rsa(key) => {
                let block = self.rsa_block(card, data, key.modulus().len())?;
                card.rsa(key, &block)
            }
            Numbers::Dsa(_) => Err(WRONG_OBJECT_FORMAT),
        }
    }

    pub fn decipher(&self, card: &mut Card<'_>, data: &[u8]) -> Result<Vec<u8>, Status> {
        let key = match &self.numbers {
            Numbers::Secret(key) => return key.decipher(card, data)?.ok_or(WRONG_DATA),
            Numbers::Rsa(key) => key,
            Numbers::Dsa(_) => return Err(WRONG_OBJECT_FORMAT),
        };
        ensure(data.len() == key.modulus().len(), WRONG_LC)?;
        let block = card.rsa(key, data)?;
        if self.algorithm.pads_by_pkcs1() {
            padding::strip_pkcs1_encryption(&block).map(<[u8]>::to_vec).map_err(Refusal::status)
        } else if card.has(Feature::LeadingZeroes) {
            Ok(block)
        } else {
            ensure(block.starts_with(&[0; PKCS1_FRAME]), WRONG_DATA)?;
            Ok(padding::without_leading_zeros(&block).to_vec())
        }
    }
}
