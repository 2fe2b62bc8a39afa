//! Signatures that carry the start of their message: ISO 9796-2 of 1997, with the trailer `BC`.

use num_bigint::BigUint;

use crate::padding::{leading_zeros, without_leading_zeros};
use crate::{Error, Hash};

const TRAILER: u8 = 0xBC;
/// The first byte of a block that is full, and whose message goes on outside it.
const PARTIAL: u8 = 0x6A;

/// The block for a message whose `inside` part fills it. `digest` is of the whole message.
pub fn partial(inside: &[u8], digest: &[u8]) -> Vec<u8> {
    [&[PARTIAL], inside, digest, &[TRAILER]].concat()
}

/// The whole message, if `block` and the part `outside` it agree with the hash in the block.
pub fn recover(block: &[u8], outside: &[u8], hash: Hash) -> Option<Vec<u8>> {
    let rest = block.strip_suffix(&[TRAILER])?;
    let (rest, digest) = rest.split_at(rest.len().checked_sub(hash.length())?);
    let inside = match rest {
        [PARTIAL, inside @ ..] => inside,
        [0x4A, inside @ ..] if outside.is_empty() => inside,
        [0x4B, padded @ ..] if outside.is_empty() => {
            let start = padded.iter().position(|&byte| byte != 0xBB)?;
            padded[start..].strip_prefix(&[0xBA])?
        }
        _ => return None,
    };
    let message = [inside, outside].concat();
    (hash.of(&message) == digest).then_some(message)
}

/// `modulus` less `number`.
fn complement(number: &[u8], modulus: &[u8]) -> Result<Vec<u8>, Error> {
    let [n, x] = [modulus, number].map(BigUint::from_bytes_be);
    let difference = (x <= n).then(|| n - x).ok_or(Error::Input)?;
    leading_zeros(&difference.to_bytes_be(), without_leading_zeros(modulus).len())
}

/// The lesser of a signature and its complement (annex A), which fits any modulus of that length.
pub fn lesser(signature: &[u8], modulus: &[u8]) -> Result<Vec<u8>, Error> {
    Ok(complement(signature, modulus)?.min(signature.to_vec()))
}

/// The block that was signed, from the public operation on what [`lesser`] gave.
pub fn unfold(result: &[u8], modulus: &[u8]) -> Result<Vec<u8>, Error> {
    let is_block = result.last().is_some_and(|last| last & 0x0F == TRAILER & 0x0F);
    if is_block { Ok(result.to_vec()) } else { complement(result, modulus) }
}
