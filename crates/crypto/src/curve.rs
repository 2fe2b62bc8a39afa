//! Elliptic curves with explicit parameters, in affine coordinates (ANSI X9.62, annex B).

use num_bigint::BigUint;

use crate::field::Field;

/// `None` is the point at infinity.
pub type Point = Option<(BigUint, BigUint)>;

/// y² = x³ + ax + b over a prime field, or y² + xy = x³ + ax² + b over a binary one.
#[derive(Clone, Debug)]
pub struct Curve {
    pub field: Field,
    pub a: BigUint,
    pub b: BigUint,
}

impl Curve {
    pub fn contains(&self, x: &BigUint, y: &BigUint) -> bool {
        let Self { field: f, a, b } = self;
        if ![a, b, x, y].into_iter().all(|element| f.contains(element)) {
            return false;
        }
        let square = f.multiply(x, x);
        let (left, right) = match f {
            Field::Prime(_) => (f.multiply(y, y), f.multiply(&f.add(&square, a), x)),
            Field::Binary(_) => (f.multiply(&f.add(y, x), y), f.multiply(&f.add(x, a), &square)),
        };
        left == f.add(&right, b)
    }

    pub fn add(&self, first: &Point, second: &Point) -> Point {
        let (Some((x1, y1)), Some((x2, y2))) = (first, second) else {
            return first.clone().or(second.clone());
        };
        let f = &self.field;
        // A vertical line has no slope, and meets the curve at infinity.
        let slope = match f {
            _ if first != second => f.divide(&f.subtract(y2, y1), &f.subtract(x2, x1))?,
            Field::Prime(_) => f.divide(&(3_u8 * x1 * x1 + &self.a), &f.add(y1, y1))?,
            Field::Binary(_) => f.add(x1, &f.divide(y1, x1)?),
        };
        let x = f.subtract(&f.multiply(&slope, &slope), &f.add(x1, x2));
        let y_at = |x: &BigUint| f.subtract(&f.multiply(&slope, &f.subtract(x1, x)), y1);
        Some(match f {
            Field::Prime(_) => (x.clone(), y_at(&x)),
            Field::Binary(_) => {
                let x = x ^ &slope ^ &self.a;
                (x.clone(), y_at(&x) ^ x)
            }
        })
    }

    pub fn multiply(&self, point: &Point, factor: &BigUint) -> Point {
        (0..factor.bits()).rev().fold(None, |sum, bit| {
            let double = self.add(&sum, &sum);
            if factor.bit(bit) { self.add(&double, point) } else { double }
        })
    }
}
