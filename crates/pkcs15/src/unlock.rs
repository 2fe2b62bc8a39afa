//! Keys that a passphrase protects.

use aes::{Aes128, Aes192, Aes256};
use cardrig_crypto::Hash;
use cardrig_wire::hex;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
use des::TdesEde3;
use p12_keystore::{KeyStore, Pkcs12ImportPolicy};
use pkcs8::EncryptedPrivateKeyInfoRef;
use pkcs8::der::Decode;

use crate::material::{MaterialError, decode_block};

/// A private key as DER, from a file that may be encrypted. A plain one needs no `passphrase`.
pub fn unlock_key(file: &[u8], passphrase: &str) -> Result<Vec<u8>, MaterialError> {
    let (header, der) = decode_block(file, "PRIVATE KEY")?;
    let plain = if let Ok(info) = EncryptedPrivateKeyInfoRef::from_der(&der) {
        if info.encryption_algorithm.pbes1().is_some() {
            return Err(MaterialError::Cipher);
        }
        info.decrypt(passphrase).ok().map(|plain| plain.as_bytes().to_vec())
    } else if let Some((cipher, iv)) = header.as_deref().and_then(|line| line.split_once(',')) {
        let iv = hex::decode(iv).map_err(|error| MaterialError::Pem(error.to_string()))?;
        let decrypt = match cipher.trim() {
            "AES-128-CBC" => traditional::<Aes128>,
            "AES-192-CBC" => traditional::<Aes192>,
            "AES-256-CBC" => traditional::<Aes256>,
            "DES-EDE3-CBC" => traditional::<TdesEde3>,
            _ => return Err(MaterialError::Cipher),
        };
        // One wrong passphrase in 256 leaves a good padding.
        decrypt(&der, &iv, passphrase).filter(|plain| pkcs8::der::AnyRef::from_der(plain).is_ok())
    } else {
        Some(der)
    };
    plain.ok_or(MaterialError::Passphrase)
}

/// OpenSSL's traditional form, whose key is a chain of MD5 hashes salted with the IV's start.
fn traditional<C: BlockCipherDecrypt + KeyInit>(
    data: &[u8],
    iv: &[u8],
    passphrase: &str,
) -> Option<Vec<u8>> {
    let (salted, mut key) = ([passphrase.as_bytes(), iv.get(..8)?].concat(), Vec::new());
    while key.len() < C::key_size() {
        let last = &key[key.len().saturating_sub(16)..];
        key.extend(Hash::Md5.of(&[last, &salted].concat()));
    }
    let cipher = cbc::Decryptor::<C>::new_from_slices(&key[..C::key_size()], iv).ok()?;
    cipher.decrypt_padded::<Pkcs7>(&mut data.to_vec()).ok().map(<[u8]>::to_vec)
}

/// The first private key in a PKCS#12 file, and its certificate if that is there. Both are DER.
pub fn unlock_bundle(
    file: &[u8],
    passphrase: &str,
) -> Result<(Vec<u8>, Option<Vec<u8>>), MaterialError> {
    use p12_keystore::error::Error::*;
    let store = KeyStore::from_pkcs12(file, passphrase, Pkcs12ImportPolicy::Relaxed);
    let store = store.map_err(|error| match error {
        MacError(_) | UnpadError | Pkcs5Error(_) => MaterialError::Passphrase,
        UnsupportedEncryptionScheme | UnsupportedMacAlgorithm => MaterialError::Cipher,
        _ => MaterialError::NotABundle,
    })?;
    let (_, chain) = store.private_key_chain().ok_or(MaterialError::NotABundle)?;
    Ok((chain.key().as_der().into(), chain.certs().first().map(|own| own.as_der().into())))
}
