//! DSA (FIPS 186) on a hash that the caller made. A signature is r, then s, each as long as q.

use dsa::signature::hazmat::{PrehashVerifier, RandomizedPrehashSigner};
use dsa::{Components, Signature, SigningKey, VerifyingKey};
use rand_core::CryptoRng;

use crate::padding::{leading_zeros, without_leading_zeros};
use crate::rsa::{boxed, power};
use crate::{Error, bit_length};

/// The domain parameters.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Domain<'a> {
    pub p: &'a [u8],
    pub q: &'a [u8],
    pub g: &'a [u8],
}

impl Domain<'_> {
    fn half_length(&self) -> usize {
        without_leading_zeros(self.q).len()
    }

    fn public_key(&self, y: &[u8]) -> Result<VerifyingKey, Error> {
        let p = without_leading_zeros(self.p);
        let in_subgroup = |number| power(number, self.q, p).is_ok_and(|one| bit_length(&one) == 1);
        let q_is_prime = || crypto_primes::is_prime(crypto_primes::Flavor::Any, &boxed(self.q));
        if !(in_subgroup(self.g) && in_subgroup(y) && bit_length(self.q) >= 8 && q_is_prime()) {
            return Err(Error::Key);
        }
        let wide =
            |number| leading_zeros(without_leading_zeros(number), p.len()).map(|n| boxed(&n));
        let q = boxed(without_leading_zeros(self.q));
        let components = Components::from_components_unchecked(boxed(p), q, wide(self.g)?);
        VerifyingKey::from_components(components.map_err(|_| Error::Key)?, wide(y)?)
            .map_err(|_| Error::Key)
    }

    /// Signs `hash` with the private key `x`.
    pub fn sign(&self, x: &[u8], hash: &[u8], rng: &mut impl CryptoRng) -> Result<Vec<u8>, Error> {
        let public = self.public_key(&power(self.g, x, self.p).map_err(|_| Error::Key)?)?;
        let x =
            leading_zeros(without_leading_zeros(x), self.half_length()).map_err(|_| Error::Key)?;
        let key = SigningKey::from_components(public, boxed(&x)).map_err(|_| Error::Key)?;
        let signature: Signature = key.sign_prehash_with_rng(rng, hash).map_err(|_| Error::Key)?;
        let halves = [signature.r(), signature.s()].map(|half| {
            leading_zeros(without_leading_zeros(&half.to_be_bytes()), self.half_length())
        });
        Ok(halves.into_iter().collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Whether `signature` is one of `hash` under the public key `y`.
    pub fn verify(&self, y: &[u8], hash: &[u8], signature: &[u8]) -> Result<bool, Error> {
        let key = self.public_key(y)?;
        if signature.len() != 2 * self.half_length() {
            return Ok(false);
        }
        let (r, s) = signature.split_at(self.half_length());
        let signature = Signature::from_components(boxed(r), boxed(s));
        Ok(signature.is_some_and(|signature| key.verify_prehash(hash, &signature).is_ok()))
    }
}
