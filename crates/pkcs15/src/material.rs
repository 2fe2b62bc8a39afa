//! Keys and certificates, as files hold them.

use cardrig_crypto::rsa::{CrtKey, KeyPair};
use rsa::pkcs1;
use x509_cert::der::asn1::UintRef;
use x509_cert::der::{Decode, pem};

/// Why a file cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum MaterialError {
    #[error("it has no PEM block that ends in \"{0}\"")]
    NoBlock(&'static str),
    #[error("its PEM block is damaged: {0}")]
    Pem(String),
    #[error("the key is encrypted; decrypt it first, with `openssl pkey`")]
    Encrypted,
    #[error("the passphrase is wrong")]
    Passphrase,
    #[error("its encryption is of an unknown kind; convert it with `openssl pkey` or `pkcs12`")]
    Cipher,
    #[error("it is not a PKCS#12 file with a private key")]
    NotABundle,
    #[error("it is not an RSA private key in PKCS#1 or PKCS#8 form")]
    NotAKey,
    #[error("it is not an RSA, DSA, DH or EC key in PKCS#8 or SubjectPublicKeyInfo form")]
    UnknownKey,
    #[error("its curve is only named; spell it out with `openssl pkey -ec_param_enc explicit`")]
    NamedCurve,
    #[error("it is not an X.509 certificate: {0}")]
    NotACertificate(String),
    #[error("the certificate is for another key")]
    OtherKey,
}

/// The first PEM block whose label ends in `kind`, or all of a file that is not PEM. With it comes
/// the cipher and IV that a traditional header names.
pub(crate) fn decode_block(
    file: &[u8],
    kind: &'static str,
) -> Result<(Option<String>, Vec<u8>), MaterialError> {
    // Without its zero bytes, UTF-16 is ASCII as well.
    let text = String::from_utf8_lossy(file).replace(['\0', '\u{FEFF}', '\u{FFFD}'], "");
    if !text.contains("-----BEGIN ") {
        return Ok((None, file.to_vec()));
    }
    let boundary = format!("{kind}-----");
    let mut lines = text.lines().map(str::trim).skip_while(|line| !line.ends_with(&boundary));
    let begin = lines.next().ok_or(MaterialError::NoBlock(kind))?;
    let lines = lines.take_while(|line| !line.starts_with("-----")).filter(|line| !line.is_empty());
    let (headers, body): (Vec<_>, Vec<_>) = lines.partition(|line| line.contains(':'));
    let block = format!("{begin}\n{}\n{}\n", body.join("\n"), begin.replace("BEGIN", "END"));
    let (_, der) =
        pem::decode_vec(block.as_bytes()).map_err(|e| MaterialError::Pem(e.to_string()))?;
    Ok((headers.iter().find_map(|line| line.strip_prefix("DEK-Info:")).map(str::to_owned), der))
}

/// The same for what must not be encrypted.
pub(crate) fn to_der(file: &[u8], kind: &'static str) -> Result<Vec<u8>, MaterialError> {
    match decode_block(file, kind)? {
        (None, der) if pkcs8::EncryptedPrivateKeyInfoRef::from_der(&der).is_err() => Ok(der),
        _ => Err(MaterialError::Encrypted),
    }
}

/// Reads an RSA private key: PEM or DER, PKCS#1 or PKCS#8.
pub fn read_key(file: &[u8]) -> Result<KeyPair, MaterialError> {
    let der = to_der(file, "PRIVATE KEY")?;
    let wrapped = pkcs8::PrivateKeyInfoRef::from_der(&der);
    let bare = wrapped.map_or(&der[..], |info| info.private_key.as_bytes());
    let key = pkcs1::RsaPrivateKeyRef::from_der(bare).map_err(|_| MaterialError::NotAKey)?;
    let bytes = |number: UintRef<'_>| number.as_bytes().to_vec();
    Ok(KeyPair {
        modulus: bytes(key.modulus),
        public_exponent: bytes(key.public_exponent),
        private_exponent: bytes(key.private_exponent),
        crt: CrtKey(
            [key.prime1, key.prime2, key.exponent1, key.exponent2, key.coefficient].map(bytes),
        ),
    })
}

/// An X.509 certificate.
#[derive(Clone, Debug)]
pub struct Certificate(Vec<u8>);

impl Certificate {
    /// Reads a certificate, PEM or DER, which must be for `key`.
    pub fn read(file: &[u8], key: &KeyPair) -> Result<Self, MaterialError> {
        let der = to_der(file, "CERTIFICATE")?;
        let parsed = x509_cert::Certificate::from_der(&der)
            .map_err(|error| MaterialError::NotACertificate(error.to_string()))?;
        let public = &parsed.tbs_certificate().subject_public_key_info().subject_public_key;
        match pkcs1::RsaPublicKeyRef::from_der(public.raw_bytes()) {
            Ok(public) if public.modulus.as_bytes() == key.modulus => Ok(Self(der)),
            _ => Err(MaterialError::OtherKey),
        }
    }

    /// The bytes of any certificate, PEM or DER.
    pub fn read_any(file: &[u8]) -> Result<Vec<u8>, MaterialError> {
        to_der(file, "CERTIFICATE")
    }

    /// The certificate's bytes.
    pub fn der(&self) -> &[u8] {
        &self.0
    }
}
