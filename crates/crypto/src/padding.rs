//! Ways to fill a block.

use rand_core::Rng;

use crate::des::BLOCK;
use crate::{Error, Hash, xor};

/// ISO 9797-1 method 1: zeros up to a whole DES block, and none if it is whole.
pub fn zeros(data: &[u8]) -> Vec<u8> {
    let mut padded = data.to_vec();
    padded.resize(data.len().next_multiple_of(BLOCK), 0);
    padded
}

/// ISO 9797-1 method 2: `80`, then zeros up to a whole DES block.
pub fn iso(data: &[u8]) -> Vec<u8> {
    zeros(&[data, &[0x80]].concat())
}

/// Undoes [`iso`].
pub fn strip_iso(padded: &[u8]) -> Result<&[u8], Error> {
    let marker = padded.iter().rposition(|&byte| byte != 0).ok_or(Error::Input)?;
    let valid = padded[marker] == 0x80 && padded.len() - marker <= BLOCK;
    if valid { Ok(&padded[..marker]) } else { Err(Error::Input) }
}

/// The same number in `length` bytes.
pub fn leading_zeros(number: &[u8], length: usize) -> Result<Vec<u8>, Error> {
    let count = length.checked_sub(number.len()).ok_or(Error::Input)?;
    Ok([&vec![0; count], number].concat())
}

/// The same number in the fewest bytes.
pub fn without_leading_zeros(number: &[u8]) -> &[u8] {
    &number[number.iter().take_while(|&&byte| byte == 0).count()..]
}

/// PKCS#1 block type 1, for signatures. The least filler is the caller's rule.
pub fn pkcs1_signature(data: &[u8], length: usize) -> Result<Vec<u8>, Error> {
    pkcs1(1, data, length, || 0xFF)
}

/// PKCS#1 block type 2, for encryption. The least filler is the caller's rule.
pub fn pkcs1_encryption(data: &[u8], length: usize, rng: &mut impl Rng) -> Result<Vec<u8>, Error> {
    pkcs1(2, data, length, || (rng.next_u32() % 255 + 1) as u8)
}

fn pkcs1(kind: u8, data: &[u8], length: usize, fill: impl FnMut() -> u8) -> Result<Vec<u8>, Error> {
    let count = length.checked_sub(data.len() + 3).ok_or(Error::Input)?;
    let filler: Vec<u8> = std::iter::repeat_with(fill).take(count).collect();
    Ok([&[0, kind], &filler[..], &[0], data].concat())
}

/// The block of DIN V 66291 for a modulus of `bits`, after ISO 9796-2: the bits 011, zeros, a one,
/// eight `random` bytes, `data` and `BC`.
pub fn din(random: &[u8], data: &[u8], bits: usize) -> Result<Vec<u8>, Error> {
    let tail = [&[0x01], random, data, &[0xBC]].concat();
    if bits < 8 * tail.len() - 4 {
        return Err(Error::Input);
    }
    let mut block = leading_zeros(&tail, bits.div_ceil(8))?;
    let last = block.len() - 1;
    for bit in [bits - 2, bits - 3] {
        block[last - bit / 8] |= 1 << (bit % 8);
    }
    Ok(block)
}

/// The data in a block that [`din`] made.
pub fn strip_din(block: &[u8], bits: usize) -> Result<&[u8], Error> {
    let framed = |start: usize| {
        let (random, data) = block.get(start..block.len() - 1)?.split_at_checked(BLOCK)?;
        (din(random, data, bits).as_deref() == Ok(block)).then_some(data)
    };
    (1..block.len()).find_map(framed).ok_or(Error::Input)
}

/// EMSA-PSS with MGF1 (PKCS#1, 9.1.1), for a modulus of `bits`.
pub fn pss(hash: Hash, digest: &[u8], salt: &[u8], bits: usize) -> Result<Vec<u8>, Error> {
    let length = bits.saturating_sub(1).div_ceil(8);
    let seed = hash.of(&[&[0; 8], digest, salt].concat());
    let room = length.checked_sub(seed.len() + 1).ok_or(Error::Input)?;
    let masks = (0_u32..).flat_map(|count| hash.of(&[&seed[..], &count.to_be_bytes()].concat()));
    let mask: Vec<u8> = masks.take(room).collect();
    let mut masked = xor(&leading_zeros(&[&[1], salt].concat(), room)?, &mask);
    masked[0] &= 0xFF >> (8 * length + 1 - bits);
    Ok([&masked[..], &seed, &[0xBC]].concat())
}

/// Undoes [`pkcs1_encryption`]. Unlike a library, a card says when the padding is wrong.
pub fn strip_pkcs1_encryption(block: &[u8]) -> Result<&[u8], Error> {
    let rest = block.strip_prefix(&[0, 2]).ok_or(Error::Input)?;
    let separator = rest.iter().position(|&byte| byte == 0).ok_or(Error::Input)?;
    Ok(&rest[separator + 1..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_iso_padding_adds_to_a_whole_block() {
        assert_eq!(zeros(&[1; 8]), [1; 8]);
        assert_eq!(iso(&[1; 8])[8..], [0x80, 0, 0, 0, 0, 0, 0, 0]);
        assert_eq!(strip_iso(&[1, 0x80, 0, 0, 0, 0, 0, 0]), Ok(&[1][..]));
    }

    #[test]
    fn wrong_padding_is_reported() {
        assert_eq!(strip_iso(&[0; 8]), Err(Error::Input));
        assert_eq!(strip_iso(&[0x80, 0, 0, 0, 0, 0, 0, 0, 0]), Err(Error::Input));
        assert_eq!(strip_pkcs1_encryption(&[0, 2, 1, 1]), Err(Error::Input));
        assert_eq!(pkcs1_signature(&[1; 6], 8), Err(Error::Input));
    }
}
