//! Ways to fill a block.

use rand_core::Rng;

use crate::Error;
use crate::des::BLOCK;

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

/// The signature block of DIN V 66291, after ISO 9796-2: `60`, zeros, `01`, a random number, the
/// hash and `BC`.
pub fn din_signature(random: &[u8], hash: &[u8], length: usize) -> Result<Vec<u8>, Error> {
    let count = length.checked_sub(random.len() + hash.len() + 3).ok_or(Error::Input)?;
    Ok([&[0x60], &vec![0; count][..], &[0x01], random, hash, &[0xBC]].concat())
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
