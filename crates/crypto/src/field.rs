//! The finite fields under elliptic curves.

use num_bigint::BigUint;

/// A field, by what its elements are reduced with.
#[derive(Clone, Debug)]
pub enum Field {
    /// The numbers below a prime.
    Prime(BigUint),
    /// The polynomials over GF(2) below an irreducible one, a bit for each coefficient.
    Binary(BigUint),
}

impl Field {
    /// The bits of an element.
    pub fn bits(&self) -> usize {
        match self {
            Self::Prime(p) => p.bits() as usize,
            Self::Binary(polynomial) => polynomial.bits() as usize - 1,
        }
    }

    pub fn contains(&self, a: &BigUint) -> bool {
        match self {
            Self::Prime(p) => a < p,
            Self::Binary(polynomial) => a.bits() < polynomial.bits(),
        }
    }

    pub fn add(&self, a: &BigUint, b: &BigUint) -> BigUint {
        match self {
            Self::Prime(p) => (a + b) % p,
            Self::Binary(_) => a ^ b,
        }
    }

    pub fn subtract(&self, a: &BigUint, b: &BigUint) -> BigUint {
        match self {
            Self::Prime(p) => (a + p - b) % p,
            Self::Binary(_) => a ^ b,
        }
    }

    pub fn multiply(&self, a: &BigUint, b: &BigUint) -> BigUint {
        match self {
            Self::Prime(p) => a * b % p,
            Self::Binary(polynomial) => (0..b.bits()).rev().fold(BigUint::ZERO, |mut sum, bit| {
                sum <<= 1;
                if sum.bits() == polynomial.bits() {
                    sum ^= polynomial;
                }
                if b.bit(bit) { sum ^ a } else { sum }
            }),
        }
    }

    /// `None` if `b` has no inverse.
    pub fn divide(&self, a: &BigUint, b: &BigUint) -> Option<BigUint> {
        let inverse = match self {
            Self::Prime(p) => b.modinv(p)?,
            Self::Binary(polynomial) => {
                // Euclid's algorithm. Each pair is a remainder, and what b is multiplied by for it.
                let mut u = (b.clone(), BigUint::from(1_u8));
                let mut v = (polynomial.clone(), BigUint::ZERO);
                while u.0.bits() > 1 {
                    if u.0.bits() < v.0.bits() {
                        std::mem::swap(&mut u, &mut v);
                    }
                    let shift = u.0.bits() - v.0.bits();
                    u = (u.0 ^ (&v.0 << shift), u.1 ^ (&v.1 << shift));
                }
                (u.0.bits() == 1).then_some(u.1)?
            }
        };
        Some(self.multiply(a, &inverse))
    }
}
