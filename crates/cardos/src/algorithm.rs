//! The ALGO byte of an object (2.4).

use schemars::JsonSchema;
use serde::Deserialize;

use crate::settings::Feature;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    DesEcb = 0x00,
    DesCbc = 0x01,
    Des3Cbc = 0x03,
    Rsa = 0x08,
    RsaPure = 0x0C,
    Logical = 0x7F,
    Mac = 0x80,
    Imac = 0x81,
    Mac3 = 0x82,
    Imac3 = 0x83,
    Pin = 0x87,
    RsaSig = 0x88,
    Dsa = 0x89,
    RsaPureSig = 0x8C,
    RsaSigSha1 = 0xC8,
    DsaSha1 = 0xC9,
    RsaPureSigSha1 = 0xCC,
    Sha1 = 0xCF,
    // Not in the manual: the long keys of the later versions, in five components.
    Rsa2Pure = 0x0A,
    Rsa2PureSig = 0x8A,
}

/// What an algorithm is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Cipher,
    Mac,
    Signature,
    Hash,
    Pin,
    Logic,
}

/// What an object of an algorithm holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Material {
    /// A single DES key, and perhaps an initial vector.
    Des,
    /// Two or three keys, and perhaps an initial vector.
    TripleDes,
    /// Modulus and exponent.
    Rsa,
    /// p, q, dP, dQ and qInv.
    RsaCrt,
    /// P, Q, G, and X or Y.
    Dsa,
    NoKey,
}

use Algorithm::*;

impl Algorithm {
    #[rustfmt::skip]
    const ALL: [Self; 20] = [
        DesEcb, DesCbc, Des3Cbc, Rsa, RsaPure, Logical, Mac, Imac, Mac3, Imac3, Pin, RsaSig, Dsa,
        RsaPureSig, RsaSigSha1, DsaSha1, RsaPureSigSha1, Sha1, Rsa2Pure, Rsa2PureSig,
    ];

    pub fn from_byte(byte: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&algorithm| algorithm as u8 == byte)
    }

    /// Its name in a profile.
    pub fn name(self) -> String {
        let camel = format!("{self:?}");
        let words =
            camel.chars().flat_map(|c| c.is_uppercase().then_some('-').into_iter().chain([c]));
        words.skip(1).collect::<String>().to_lowercase()
    }

    pub fn purpose(self) -> Purpose {
        match self {
            DesEcb | DesCbc | Des3Cbc | Rsa | RsaPure | Rsa2Pure => Purpose::Cipher,
            Mac | Imac | Mac3 | Imac3 => Purpose::Mac,
            RsaSig | RsaPureSig | RsaSigSha1 | RsaPureSigSha1 | Rsa2PureSig | Dsa | DsaSha1 => {
                Purpose::Signature
            }
            Sha1 => Purpose::Hash,
            Pin => Purpose::Pin,
            Logical => Purpose::Logic,
        }
    }

    pub fn material(self) -> Material {
        match self {
            DesEcb | DesCbc | Mac | Imac => Material::Des,
            Des3Cbc | Mac3 | Imac3 => Material::TripleDes,
            Rsa | RsaPure | RsaSig | RsaPureSig | RsaSigSha1 | RsaPureSigSha1 => Material::Rsa,
            Rsa2Pure | Rsa2PureSig => Material::RsaCrt,
            Dsa | DsaSha1 => Material::Dsa,
            Sha1 | Pin | Logical => Material::NoKey,
        }
    }

    /// Whether it hashes what it signs.
    pub fn hashes(self) -> bool {
        matches!(self, RsaSigSha1 | RsaPureSigSha1 | DsaSha1)
    }

    /// Whether an RSA algorithm pads by PKCS#1, and not with leading zeros.
    pub fn pads_by_pkcs1(self) -> bool {
        matches!(self, Rsa | RsaSig | RsaSigSha1)
    }

    /// Whether a MAC pads with `80 00…`, and not with zeros alone.
    pub fn pads_by_iso(self) -> bool {
        matches!(self, Imac | Imac3)
    }
}

impl Material {
    pub fn components(self) -> usize {
        match self {
            Self::Des | Self::TripleDes | Self::NoKey => 1,
            Self::Rsa => 2,
            Self::Dsa => 4,
            Self::RsaCrt => 5,
        }
    }

    pub fn is_asymmetric(self) -> bool {
        self.components() > 1
    }

    /// The feature without which the card does not know it.
    pub fn feature(self) -> Option<Feature> {
        match self {
            Self::Dsa => Some(Feature::Dsa),
            Self::RsaCrt => Some(Feature::Rsa2048),
            _ => None,
        }
    }
}
