//! Signatures and key agreement by discrete logarithms: DSA and DH, and both on elliptic curves.
//!
//! A point is x, then y, each as long as the base point has them. A signature is r, then s, each
//! as long as the group's order. On a curve they may also come with the zeros that lead the order.

use num_bigint::BigUint;
use rand_core::CryptoRng;

use crate::curve::{Curve, Point};
use crate::field::Field;
use crate::padding::{leading_zeros, without_leading_zeros};
use crate::{Error, bit_length, dsa, rsa};

/// A group of prime order `q`, by its parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Group {
    /// The powers of `g` modulo `p`.
    Modular { p: Vec<u8>, q: Vec<u8>, g: Vec<u8> },
    /// The multiples of the point `base`.
    Curve { field: FieldSpec, a: Vec<u8>, b: Vec<u8>, base: Vec<u8>, q: Vec<u8> },
}

/// The field under a curve.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FieldSpec {
    /// Its prime.
    Prime(Vec<u8>),
    /// The exponents of its polynomial but 0, the highest first.
    Binary(Vec<u16>),
}

/// The largest field of a curve, which bounds the time that a hostile key can take.
const MOST_FIELD_BITS: usize = 571;

fn number(bytes: &[u8]) -> BigUint {
    BigUint::from_bytes_be(bytes)
}

fn fixed(number: &BigUint, length: usize) -> Result<Vec<u8>, Error> {
    leading_zeros(without_leading_zeros(&number.to_bytes_be()), length)
}

/// A curve's group, ready for arithmetic.
struct Points {
    curve: Curve,
    base: Point,
    order: BigUint,
    /// The bytes of a coordinate.
    length: usize,
}

impl Points {
    fn parse(&self, bytes: &[u8]) -> Result<Point, Error> {
        let (x, y) = bytes.split_at(bytes.len() / 2);
        let (x, y) = (number(x), number(y));
        let valid = bytes.len() == 2 * self.length && self.curve.contains(&x, &y);
        valid.then_some(Some((x, y))).ok_or(Error::Input)
    }

    fn emit(&self, point: Point) -> Result<Vec<u8>, Error> {
        let (x, y) = point.ok_or(Error::Input)?;
        Ok([fixed(&x, self.length)?, fixed(&y, self.length)?].concat())
    }

    /// The leading bits of `hash`, as many as the order has.
    fn truncate(&self, hash: &[u8]) -> BigUint {
        number(hash) >> (8 * hash.len() as u64).saturating_sub(self.order.bits())
    }
}

impl Group {
    fn order_as_given(&self) -> &[u8] {
        let (Self::Modular { q, .. } | Self::Curve { q, .. }) = self;
        q
    }

    fn order(&self) -> &[u8] {
        without_leading_zeros(self.order_as_given())
    }

    /// The bytes of an element.
    pub fn element_length(&self) -> usize {
        match self {
            Self::Modular { p, .. } => without_leading_zeros(p).len(),
            Self::Curve { base, .. } => base.len(),
        }
    }

    /// The bits of a modulus and of an exponent for a modular power that takes about as long as a
    /// power in this group.
    pub fn effort(&self) -> (usize, usize) {
        let factor = if matches!(self, Self::Curve { .. }) { 16 } else { 8 };
        (factor * self.element_length(), bit_length(self.order()))
    }

    fn points(&self) -> Result<Points, Error> {
        let Self::Curve { field, a, b, base, q } = self else { return Err(Error::Key) };
        let field = match field {
            FieldSpec::Prime(p) => Field::Prime(number(p)),
            FieldSpec::Binary(exponents) => {
                let one = BigUint::from(1_u8);
                Field::Binary(exponents.iter().fold(one.clone(), |sum, &k| sum | &one << k))
            }
        };
        let sizes = 8..=MOST_FIELD_BITS;
        if !sizes.contains(&field.bits()) || !sizes.contains(&bit_length(q)) {
            return Err(Error::Key);
        }
        let curve = Curve { field, a: number(a), b: number(b) };
        let points = Points { curve, base: None, order: number(q), length: base.len() / 2 };
        Ok(Points { base: points.parse(base).map_err(|_| Error::Key)?, ..points })
    }

    /// A private key.
    pub fn random_secret(&self, rng: &mut impl CryptoRng) -> Result<Vec<u8>, Error> {
        if bit_length(self.order()) < 2 {
            return Err(Error::Key);
        }
        // Eight more bytes leave no bias to speak of.
        let mut bytes = vec![0; self.order().len() + 8];
        rng.fill_bytes(&mut bytes);
        Ok((number(&bytes) % (number(self.order()) - 1_u8) + 1_u8).to_bytes_be())
    }

    /// The public key for `secret`.
    pub fn public(&self, secret: &[u8]) -> Result<Vec<u8>, Error> {
        if let Self::Modular { p, g, .. } = self {
            return rsa::power(g, secret, p);
        }
        let points = self.points()?;
        points.emit(points.curve.multiply(&points.base, &number(secret)))
    }

    /// The element that `secret` shares with the holder of `other`, which must be in the group:
    /// one from a small subgroup would give the secret away (RFC 2785).
    pub fn agree(&self, secret: &[u8], other: &[u8]) -> Result<Vec<u8>, Error> {
        if let Self::Modular { p, q, .. } = self {
            let is_member = bit_length(other) > 1 && bit_length(&rsa::power(other, q, p)?) == 1;
            return if is_member { rsa::power(other, secret, p) } else { Err(Error::Input) };
        }
        let points = self.points()?;
        let other = points.parse(other)?;
        match points.curve.multiply(&other, &points.order) {
            None => points.emit(points.curve.multiply(&other, &number(secret))),
            Some(_) => Err(Error::Input),
        }
    }

    /// The signature of `hash`.
    pub fn sign(
        &self,
        secret: &[u8],
        hash: &[u8],
        rng: &mut impl CryptoRng,
    ) -> Result<Vec<u8>, Error> {
        if let Self::Modular { p, q, g } = self {
            return dsa::Domain { p, q, g }.sign(secret, hash, rng);
        }
        let points = self.points()?;
        let (q, k) = (&points.order, number(&self.random_secret(rng)?));
        let r = points.curve.multiply(&points.base, &k).ok_or(Error::Key)?.0 % q;
        let s = k.modinv(q).ok_or(Error::Key)? * (points.truncate(hash) + number(secret) * &r) % q;
        Ok([fixed(&r, self.order().len())?, fixed(&s, self.order().len())?].concat())
    }

    /// Whether `signature` is one of `hash` under the key `public`.
    pub fn verify(&self, public: &[u8], hash: &[u8], signature: &[u8]) -> Result<bool, Error> {
        if let Self::Modular { p, q, g } = self {
            return dsa::Domain { p, q, g }.verify(public, hash, signature);
        }
        let points = self.points()?;
        let (q, public) = (&points.order, points.parse(public).map_err(|_| Error::Key)?);
        let (r, s) = signature.split_at(signature.len() / 2);
        let (r, s) = (number(r), number(s));
        // A certificate fills the order up to the length of its profile (OIC annex B, 1.7.4).
        let lengths = [self.order(), self.order_as_given()].map(|order| 2 * order.len());
        let in_range = lengths.contains(&signature.len()) && r.bits() > 0 && s < *q;
        let Some(w) = s.modinv(q).filter(|_| in_range) else { return Ok(false) };
        let of_base = points.curve.multiply(&points.base, &(points.truncate(hash) * &w % q));
        let sum = points.curve.add(&of_base, &points.curve.multiply(&public, &(&r * w % q)));
        Ok(sum.is_some_and(|(x, _)| x % q == r))
    }
}
