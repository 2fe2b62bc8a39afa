//! Keys of every algorithm, and either half, as files hold them.

use cardrig_crypto::group::{FieldSpec, Group};
use cardrig_crypto::padding::{leading_zeros, without_leading_zeros};
use cardrig_crypto::rsa::KeyPair;
use cardrig_wire::tlv::ber::{Object, parse};

use crate::material::to_der;
use crate::{MaterialError, read_key};

const RSA: &[u8] = b"\x2A\x86\x48\x86\xF7\x0D\x01\x01\x01";
const DSA: &[u8] = b"\x2A\x86\x48\xCE\x38\x04\x01";
const DH: &[u8] = b"\x2A\x86\x48\xCE\x3E\x02\x01";
const EC: &[u8] = b"\x2A\x86\x48\xCE\x3D\x02\x01";
const PRIME_FIELD: &[u8] = b"\x2A\x86\x48\xCE\x3D\x01\x01";
const OID: u16 = 0x06;
const SEQUENCE: u16 = 0x30;
const UNCOMPRESSED: u8 = 0x04;

/// A key from a file.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum AnyKey {
    Rsa(KeyPair),
    RsaPublic {
        modulus: Vec<u8>,
        exponent: Vec<u8>,
    },
    /// DSA, DH or an elliptic curve.
    Discrete {
        group: Group,
        public: Vec<u8>,
        secret: Option<Vec<u8>>,
    },
}

impl AnyKey {
    /// Reads a private key as PKCS#8 or PKCS#1, or a public one as SubjectPublicKeyInfo.
    pub fn read(file: &[u8]) -> Result<Self, MaterialError> {
        if let Ok(pair) = read_key(file) {
            return Ok(Self::Rsa(pair));
        }
        let der = to_der(file, " KEY")?;
        let fields = inside(&der).ok_or(MaterialError::UnknownKey)?;
        let (algorithm, key, is_private) = match fields[..] {
            [algorithm, key] => (algorithm, key.value.get(1..).unwrap_or_default(), false),
            [_, algorithm, key, ..] => (algorithm, key.value, true),
            _ => return Err(MaterialError::UnknownKey),
        };
        match inside(algorithm.raw).as_deref() {
            Some([name, Object { tag: OID, .. }]) if name.value == EC => {
                Err(MaterialError::NamedCurve)
            }
            Some([name, parameters]) => Self::of(name.value, parameters.raw, key, is_private)
                .ok_or(MaterialError::UnknownKey),
            _ => Err(MaterialError::UnknownKey),
        }
    }

    fn of(algorithm: &[u8], parameters: &[u8], key: &[u8], is_private: bool) -> Option<Self> {
        if algorithm == RSA {
            let [modulus, exponent] = inside(key)?[..] else { return None };
            return Some(Self::RsaPublic { modulus: number(modulus), exponent: number(exponent) });
        }
        let group = match (algorithm, &inside(parameters)?[..]) {
            (DSA, &[p, q, g]) | (DH, &[p, g, q, ..]) => {
                Group::Modular { p: number(p), q: number(q), g: number(g) }
            }
            (EC, &[_, field, curve, base, q, ..]) => {
                let [a, b, ..] = inside(curve.raw)?[..] else { return None };
                let base = base.value.strip_prefix(&[UNCOMPRESSED])?.to_vec();
                Group::Curve {
                    field: field_of(field)?,
                    a: number(a),
                    b: number(b),
                    base,
                    q: number(q),
                }
            }
            _ => return None,
        };
        let value = match (algorithm, is_private) {
            (EC, true) => number(*inside(key)?.get(1)?),
            (EC, false) => key.strip_prefix(&[UNCOMPRESSED])?.to_vec(),
            _ => number(*parse(key)?.first()?),
        };
        let (public, secret) = match is_private {
            true => (group.public(&value).ok()?, Some(value)),
            false => (value, None),
        };
        Some(Self::Discrete { group, public, secret })
    }
}

/// The fields of the SEQUENCE in `der`.
fn inside(der: &[u8]) -> Option<Vec<Object<'_>>> {
    Some(parse(parse(der)?.value(SEQUENCE)?)?.to_vec())
}

fn number(object: Object<'_>) -> Vec<u8> {
    without_leading_zeros(object.value).to_vec()
}

/// A FieldID of ANSI X9.62.
fn field_of(field: Object<'_>) -> Option<FieldSpec> {
    let [kind, parameters] = inside(field.raw)?[..] else { return None };
    if kind.value == PRIME_FIELD {
        return Some(FieldSpec::Prime(number(parameters)));
    }
    let [degree, _, middle] = inside(parameters.raw)?[..] else { return None };
    let terms = inside(middle.raw).unwrap_or(vec![middle]);
    let small =
        |term| Some(u16::from_be_bytes(leading_zeros(&number(term), 2).ok()?.try_into().ok()?));
    let exponents = [degree].into_iter().chain(terms.into_iter().rev()).map(small);
    exponents.collect::<Option<_>>().map(FieldSpec::Binary)
}
