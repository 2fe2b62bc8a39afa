//! The few DER types that PKCS#15 files are made of.

use cardrig_crypto::padding::without_leading_zeros;
use cardrig_wire::tlv::ber::emit;

pub fn constructed(tag: u16, parts: &[Vec<u8>]) -> Vec<u8> {
    emit(tag, &parts.concat())
}

pub fn sequence(parts: &[Vec<u8>]) -> Vec<u8> {
    constructed(0x30, parts)
}

pub fn octets(bytes: &[u8]) -> Vec<u8> {
    emit(0x04, bytes)
}

pub fn text(text: &str) -> Vec<u8> {
    emit(0x0C, text.as_bytes())
}

/// An INTEGER, or another type with its encoding, from a big-endian number.
pub fn unsigned(tag: u16, number: &[u8]) -> Vec<u8> {
    let digits = without_leading_zeros(number);
    let sign: &[u8] = if digits.first().is_none_or(|&first| first >= 0x80) { &[0] } else { &[] };
    emit(tag, &[sign, digits].concat())
}

pub fn integer(number: usize) -> Vec<u8> {
    unsigned(0x02, &number.to_be_bytes())
}

/// A BIT STRING with the named bits in `set`, which are below 16.
pub fn bits(set: &[u8]) -> Vec<u8> {
    let value = set.iter().fold(0_u16, |value, bit| value | 0x8000 >> bit);
    let used = 16 - value.trailing_zeros() as usize;
    let unused = (used.next_multiple_of(8) - used) as u8;
    emit(0x03, &[&[unused], &value.to_be_bytes()[..used.div_ceil(8)]].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_are_minimal() {
        assert_eq!([integer(0), integer(128)], [vec![2, 1, 0], vec![2, 2, 0, 0x80]]);
        assert_eq!([bits(&[]), bits(&[2, 9])], [vec![3, 1, 0], vec![3, 3, 6, 0x20, 0x40]]);
    }
}
