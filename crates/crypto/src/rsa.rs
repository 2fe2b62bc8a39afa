//! Raw RSA, on keys as cards hold them: a private key there has no public exponent.

use crypto_bigint::modular::{FixedMontyForm, FixedMontyParams};
use crypto_bigint::{Odd, U1024};
use crypto_primes::{Flavor, random_prime};
use num_bigint::BigUint;
use rand_core::CryptoRng;
use rsa::{BoxedUint, PublicKey};

use crate::padding::{leading_zeros, without_leading_zeros};
use crate::{Error, bit_length};

/// `input` to the power of `exponent`, in as many bytes as `modulus` has.
pub fn power(input: &[u8], exponent: &[u8], modulus: &[u8]) -> Result<Vec<u8>, Error> {
    let [input, exponent, modulus] = [input, exponent, modulus].map(without_leading_zeros);
    if bit_length(modulus) < 2 || modulus[modulus.len() - 1] % 2 == 0 || exponent.is_empty() {
        return Err(Error::Key);
    }
    let input = leading_zeros(input, modulus.len())?;
    if input[..] >= *modulus {
        return Err(Error::Input);
    }
    if modulus.len() == U1024::BYTES && exponent.len() <= U1024::BYTES {
        return power_1024(&input, &leading_zeros(exponent, U1024::BYTES)?, modulus);
    }
    let key = PublicKey::new_unchecked(boxed(modulus), boxed(exponent));
    let result = rsa::hazmat::rsa_encrypt(&key, &boxed(&input)).map_err(|_| Error::Key)?;
    leading_zeros(without_leading_zeros(&result.to_be_bytes()), modulus.len())
}

/// The commonest size, half of an RSA-2048 key, for which the compiler can unroll the loops. An
/// emulator has no secret that its timing could give away.
fn power_1024(input: &[u8], exponent: &[u8], modulus: &[u8]) -> Result<Vec<u8>, Error> {
    let [input, exponent, modulus] = [input, exponent, modulus].map(U1024::from_be_slice);
    let modulus = FixedMontyParams::new_vartime(Odd::new(modulus).into_option().ok_or(Error::Key)?);
    let result = FixedMontyForm::new(&input, &modulus).pow_vartime(&exponent);
    Ok(result.retrieve().to_be_bytes().to_vec())
}

pub(crate) fn boxed(number: &[u8]) -> BoxedUint {
    BoxedUint::from_be_slice_vartime(number)
}

/// A private key for the Chinese remainder theorem: p, q, d mod (p-1), d mod (q-1), 1/q mod p.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CrtKey(pub [Vec<u8>; 5]);

impl CrtKey {
    /// The product of the primes.
    pub fn modulus(&self) -> Vec<u8> {
        (BigUint::from_bytes_be(&self.0[0]) * BigUint::from_bytes_be(&self.0[1])).to_bytes_be()
    }

    /// The same key with p below q.
    pub fn with_smaller_prime_first(&self) -> Result<Self, Error> {
        let [p, q, dp, dq, _] = self.0.clone();
        let [larger, smaller] = [&p, &q].map(|prime| BigUint::from_bytes_be(prime));
        if larger < smaller {
            return Ok(self.clone());
        }
        let inverse = (smaller != BigUint::ZERO).then(|| larger.modinv(&smaller)).flatten();
        Ok(Self([q, p, dq, dp, inverse.ok_or(Error::Key)?.to_bytes_be()]))
    }

    /// The private operation (PKCS#1, 5.1.2).
    pub fn power(&self, input: &[u8]) -> Result<Vec<u8>, Error> {
        let [p, q, _, _, inverse] = self.0.each_ref().map(|part| BigUint::from_bytes_be(part));
        let (input, modulus) = (BigUint::from_bytes_be(input), &p * &q);
        if modulus == BigUint::ZERO {
            return Err(Error::Key);
        }
        if input >= modulus {
            return Err(Error::Input);
        }
        let half = |prime: &BigUint, index: usize| {
            let result = power(&(&input % prime).to_bytes_be(), &self.0[index + 2], &self.0[index]);
            result.map(|bytes| BigUint::from_bytes_be(&bytes))
        };
        let (of_p, of_q) = (half(&p, 0)?, half(&q, 1)?);
        let h = (of_p + &p - &of_q % &p) * inverse % &p;
        leading_zeros(&(of_q + h * q).to_bytes_be(), modulus.to_bytes_be().len())
    }
}

/// Either half of a key pair.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum RsaKey {
    Plain { modulus: Vec<u8>, exponent: Vec<u8> },
    Crt(CrtKey),
}

impl RsaKey {
    /// The modulus, without leading zeros.
    pub fn modulus(&self) -> Vec<u8> {
        match self {
            Self::Plain { modulus, .. } => without_leading_zeros(modulus).to_vec(),
            Self::Crt(key) => key.modulus(),
        }
    }

    /// The key's operation.
    pub fn power(&self, input: &[u8]) -> Result<Vec<u8>, Error> {
        match self {
            Self::Plain { modulus, exponent } => power(input, exponent, modulus),
            Self::Crt(key) => key.power(input),
        }
    }
}

/// A key pair with all its numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct KeyPair {
    pub modulus: Vec<u8>,
    pub public_exponent: Vec<u8>,
    pub private_exponent: Vec<u8>,
    pub crt: CrtKey,
}

impl KeyPair {
    /// The shortest modulus that is generated, in bits.
    pub const LEAST_BITS: usize = 128;

    /// A key of exactly `bits`, with p longer than q by `difference` bits and a random public
    /// exponent of `exponent_bits`.
    pub fn generate(
        rng: &mut impl CryptoRng,
        bits: usize,
        difference: usize,
        exponent_bits: usize,
    ) -> Result<Self, Error> {
        if bits < Self::LEAST_BITS || difference > bits / 2 || !(8..=bits).contains(&exponent_bits)
        {
            return Err(Error::Input);
        }
        let (p, q) = primes(rng, bits, difference);
        let order = (&p - 1_u8) * (&q - 1_u8);
        loop {
            let mut bytes = vec![0; exponent_bits.div_ceil(8)];
            rng.fill_bytes(&mut bytes);
            let mut e = BigUint::from_bytes_be(&bytes) >> (bytes.len() * 8 - exponent_bits);
            e.set_bit(0, true);
            e.set_bit(exponent_bits as u64 - 1, true);
            if let Some(pair) = Self::of(&p, &q, &e).filter(|_| e < order) {
                return Ok(pair);
            }
        }
    }

    /// A key of exactly `bits`, with p longer than q by `difference` bits and the public `exponent`.
    pub fn with_exponent(
        rng: &mut impl CryptoRng,
        bits: usize,
        difference: usize,
        exponent: &[u8],
    ) -> Result<Self, Error> {
        const ATTEMPTS: usize = 200;
        let e = BigUint::from_bytes_be(exponent);
        if bits < Self::LEAST_BITS || !e.bit(0) || !(2..bits as u64).contains(&e.bits()) {
            return Err(Error::Input);
        }
        let attempt = |_| {
            let (p, q) = primes(rng, bits, difference.min(bits / 2));
            Self::of(&p, &q, &e)
        };
        (0..ATTEMPTS).find_map(attempt).ok_or(Error::Input)
    }

    fn of(p: &BigUint, q: &BigUint, e: &BigUint) -> Option<Self> {
        let (p_order, q_order) = (p - 1_u8, q - 1_u8);
        let d = e.modinv(&(&p_order * &q_order))?;
        let parts = [p.clone(), q.clone(), &d % p_order, &d % q_order, q.modinv(p)?];
        Some(Self {
            modulus: (p * q).to_bytes_be(),
            public_exponent: e.to_bytes_be(),
            private_exponent: d.to_bytes_be(),
            crt: CrtKey(parts.map(|number| number.to_bytes_be())),
        })
    }
}

/// Two primes whose product has exactly `bits`, the first longer by `difference` bits.
fn primes(rng: &mut impl CryptoRng, bits: usize, difference: usize) -> (BigUint, BigUint) {
    let mut prime = |bits: usize| loop {
        let prime: BoxedUint = random_prime(rng, Flavor::Any, bits as u32);
        let prime = BigUint::from_bytes_be(&prime.to_be_bytes());
        // With their two top bits set, the primes' product has all its bits.
        if prime.bit(bits as u64 - 2) {
            break prime;
        }
    };
    let q_bits = (bits - difference) / 2;
    (prime(bits - q_bits), prime(q_bits))
}

#[cfg(test)]
mod tests {
    use rand_core::SeedableRng;

    use super::*;

    /// The textbook example: p 61, q 53, e 17, d 413; 65 enciphers to 2790.
    #[test]
    fn powers() {
        assert_eq!(power(&[65], &[17], &[0x0C, 0xA1]), Ok(vec![0x0A, 0xE6]));
        assert_eq!(power(&[0x0A, 0xE6], &[0x01, 0x9D], &[0x0C, 0xA1]), Ok(vec![0, 65]));
        let crt = CrtKey([61, 53, 53, 49, 38].map(|number| vec![number]));
        assert_eq!(crt.power(&[0x0A, 0xE6]), Ok(vec![0, 65]));
    }

    #[test]
    fn nonsense_is_refused() {
        assert_eq!(power(&[0x0C, 0xA1], &[17], &[0x0C, 0xA1]), Err(Error::Input));
        for modulus in [&[][..], &[0], &[1], &[0x0C, 0xA0]] {
            assert_eq!(power(&[], &[17], modulus), Err(Error::Key));
        }
        assert_eq!(CrtKey(Default::default()).power(&[1]), Err(Error::Key));
    }

    #[test]
    fn a_generated_key_has_the_shape_asked_for_and_works() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let key = KeyPair::generate(rng, 512, 16, 32).unwrap();
        let parts = [&key.modulus, &key.crt.0[0], &key.crt.0[1], &key.public_exponent];
        assert_eq!(parts.map(|part| bit_length(part)), [512, 264, 248, 32]);
        let secret = power(&[7; 64], &key.public_exponent, &key.modulus).unwrap();
        assert_eq!(power(&secret, &key.private_exponent, &key.modulus), Ok(vec![7; 64]));
        assert_eq!(key.crt.power(&secret), Ok(vec![7; 64]));
    }
}
