//! "Algorithm IDs".

use cardrig_crypto::Hash::{self, Ripemd160, Sha1, Sha256};
use cardrig_os::iso::messaging::{crt, usage};

use crate::environment::Slot;
use crate::settings::Settings;

/// The bytes of a single and of a double DES key.
pub const SINGLE: usize = 8;
pub const DOUBLE: usize = 16;

/// What a DES mode does with its initial chaining value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Icv {
    Zero,
    Plain,
    Enciphered,
    /// It varies the key instead.
    Dynamic,
}

/// A way to sign a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Din,
    Pkcs1,
    Pss,
    Dsa,
    Ecdsa,
}

/// A `usize` is the length of the DES key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Cipher(usize, Icv),
    Mac(usize, Icv),
    Rsa,
    DiffieHellman,
    /// Without a hash, the command brings one.
    Signature(Scheme, Option<Hash>),
    Hash(Hash),
    Internal(usize),
    External(usize),
    Mutual(usize),
    ClientServer,
    /// The length is that of the derived key.
    Derivation(usize),
    Negotiation {
        keys: usize,
        counter: bool,
    },
    ESignK,
    RsaNegotiation {
        card_first: bool,
        hash: Hash,
    },
    /// Ephemeral Diffie-Hellman, signed in this way.
    Agreement(Scheme),
    Certificate(Hash),
    PlainCertificate(Scheme),
    Generation,
}

use Algorithm::*;
use Scheme::*;

/// Each algorithm with its name in a profile and its identifier.
#[rustfmt::skip]
const TABLE: &[(&str, &[u8], Algorithm)] = &[
    ("des",                      &[0x11, 0x11], Cipher(SINGLE, Icv::Zero)),
    ("des-icv",                  &[0x11, 0x12], Cipher(SINGLE, Icv::Plain)),
    ("des-enciphered-icv",       &[0x11, 0x13], Cipher(SINGLE, Icv::Enciphered)),
    ("3des",                     &[0x11, 0x21], Cipher(DOUBLE, Icv::Zero)),
    ("3des-icv",                 &[0x11, 0x22], Cipher(DOUBLE, Icv::Plain)),
    ("3des-enciphered-icv",      &[0x11, 0x23], Cipher(DOUBLE, Icv::Enciphered)),
    ("3des-dynamic",             &[0x11, 0x24], Cipher(DOUBLE, Icv::Dynamic)),
    ("rsa",                      &[0x11, 0x30], Rsa),
    ("mac",                      &[0x12, 0x11], Mac(SINGLE, Icv::Zero)),
    ("mac-cfb",                  &[0x12, 0x12], Mac(SINGLE, Icv::Plain)),
    ("retail-mac",               &[0x12, 0x21], Mac(DOUBLE, Icv::Zero)),
    ("retail-mac-cfb",           &[0x12, 0x22], Mac(DOUBLE, Icv::Plain)),
    ("retail-mac-dynamic",       &[0x12, 0x23], Mac(DOUBLE, Icv::Dynamic)),
    ("dinsig",                   &[0x13, 0x13], Signature(Din, None)),
    ("dinsig-sha1",              &[0x13, 0x13, 0x10], Signature(Din, Some(Sha1))),
    ("dinsig-ripemd160",         &[0x13, 0x13, 0x20], Signature(Din, Some(Ripemd160))),
    ("pkcs1",                    &[0x13, 0x23], Signature(Pkcs1, None)),
    ("pkcs1-sha1",               &[0x13, 0x23, 0x10], Signature(Pkcs1, Some(Sha1))),
    ("pkcs1-ripemd160",          &[0x13, 0x23, 0x20], Signature(Pkcs1, Some(Ripemd160))),
    ("sha1",                     &[0x14, 0x10], Algorithm::Hash(Sha1)),
    ("ripemd160",                &[0x14, 0x20], Algorithm::Hash(Ripemd160)),
    ("internal-des",             &[0x21, 0x11], Internal(SINGLE)),
    ("internal-3des",            &[0x21, 0x12], Internal(DOUBLE)),
    ("external-des",             &[0x21, 0x21], External(SINGLE)),
    ("external-3des",            &[0x21, 0x22], External(DOUBLE)),
    ("mutual-des",               &[0x22, 0x11], Mutual(SINGLE)),
    ("mutual-3des",              &[0x22, 0x12], Mutual(DOUBLE)),
    ("client-server",            &[0x23, 0x13], ClientServer),
    ("derive-3des",              &[0x31, 0x11], Derivation(DOUBLE)),
    ("derive-des",               &[0x31, 0x12], Derivation(SINGLE)),
    ("one-key",                  &[0x32, 0x11, 0x10], Negotiation { keys: 1, counter: false }),
    ("two-keys",                 &[0x32, 0x11, 0x20], Negotiation { keys: 2, counter: false }),
    ("one-key-ssc",              &[0x32, 0x11, 0x30], Negotiation { keys: 1, counter: true }),
    ("two-keys-ssc",             &[0x32, 0x11, 0x40], Negotiation { keys: 2, counter: true }),
    ("card-first-sha1",          &[0x32, 0x21, 0x14, 0x10], RsaNegotiation { card_first: true, hash: Sha1 }),
    ("card-first-ripemd160",     &[0x32, 0x21, 0x14, 0x20], RsaNegotiation { card_first: true, hash: Ripemd160 }),
    ("terminal-first-sha1",      &[0x32, 0x22, 0x14, 0x10], RsaNegotiation { card_first: false, hash: Sha1 }),
    ("terminal-first-ripemd160", &[0x32, 0x22, 0x14, 0x20], RsaNegotiation { card_first: false, hash: Ripemd160 }),
    ("e-sign-k",                 &[0x32, 0x41, 0x40], ESignK),
    ("certificate-sha1",         &[0x33, 0x11, 0x31], Certificate(Sha1)),
    ("certificate-ripemd160",    &[0x33, 0x11, 0x32], Certificate(Ripemd160)),
    ("generate",                 &[0x41], Generation),

    // OpenSC sends the last of these for PSS. The other two follow its pattern.
    ("sha256",                   &[0x14, 0x30], Algorithm::Hash(Sha256)),
    ("pkcs1-sha256",             &[0x13, 0x23, 0x30], Signature(Pkcs1, Some(Sha256))),
    ("pss",                      &[0x13, 0x33, 0x30], Signature(Pss, None)),

    // For the OIC. The manual names those of ECDSA; the others are ours.
    ("diffie-hellman",           &[0x11, 0x60], DiffieHellman),
    ("dsa",                      &[0x13, 0x34], Signature(Dsa, None)),
    ("dsa-sha1",                 &[0x13, 0x34, 0x10], Signature(Dsa, Some(Sha1))),
    ("dsa-ripemd160",            &[0x13, 0x34, 0x20], Signature(Dsa, Some(Ripemd160))),
    ("ecdsa",                    &[0x13, 0x35], Signature(Ecdsa, None)),
    ("ecdsa-sha1",               &[0x13, 0x35, 0x10], Signature(Ecdsa, Some(Sha1))),
    ("ecdsa-ripemd160",          &[0x13, 0x35, 0x20], Signature(Ecdsa, Some(Ripemd160))),
    ("agreement-dsa",            &[0x32, 0x21, 0x34, 0x10], Agreement(Dsa)),
    ("agreement-ecdsa",          &[0x32, 0x21, 0x35, 0x10], Agreement(Ecdsa)),
    ("plain-certificate-rsa",    &[0x33, 0x12, 0x31], PlainCertificate(Pkcs1)),
    ("plain-certificate-dsa",    &[0x33, 0x13, 0x41], PlainCertificate(Dsa)),
    ("plain-certificate-ecdsa",  &[0x33, 0x13, 0x51], PlainCertificate(Ecdsa)),
];

/// What a key is for, as the low half of its structure object's tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Direct = 0,
    /// It derives a direct key, or negotiates session keys.
    Managing = 1,
    /// It derives a key that negotiates.
    ManagingTwice = 2,
    Certifying = 8,
}

impl Algorithm {
    /// The algorithm `id`, if a card with `settings` has it.
    pub fn of(id: &[u8], settings: &Settings) -> Option<Self> {
        let (.., algorithm) = TABLE.iter().find(|(_, known, _)| *known == id)?;
        algorithm.lacking_setting(settings).is_none().then_some(*algorithm)
    }

    pub fn named(name: &str) -> Result<Self, String> {
        let names = || TABLE.iter().map(|(name, ..)| *name).collect::<Vec<_>>().join(", ");
        let found = TABLE.iter().find(|(known, ..)| *known == name);
        let found = found.map(|&(.., algorithm)| algorithm);
        found.ok_or_else(|| format!("unknown algorithm `{name}`, expected one of: {}", names()))
    }

    pub fn id(self) -> &'static [u8] {
        TABLE.iter().find(|(.., known)| *known == self).map_or(&[], |(_, id, _)| id)
    }

    pub fn name_of(id: &[u8]) -> Option<&'static str> {
        TABLE.iter().find(|(_, known, _)| *known == id).map(|(name, ..)| *name)
    }

    /// The setting that it needs, if that is off.
    pub fn lacking_setting(self, settings: &Settings) -> Option<&'static str> {
        let (is_on, name) = match self {
            PlainCertificate(_) if !settings.plain_certificates => (false, "plain-certificates"),
            Signature(Dsa, _) | Agreement(Dsa) | PlainCertificate(Dsa) => (settings.dsa, "dsa"),
            Signature(Ecdsa, _) | Agreement(Ecdsa) | PlainCertificate(Ecdsa) => {
                (settings.elliptic_curves, "elliptic-curves")
            }
            Self::Hash(Sha256) | Signature(_, Some(Sha256)) | Signature(Pss, _) => {
                (settings.sha_2, "sha-2")
            }
            DiffieHellman => (settings.diffie_hellman, "diffie-hellman"),
            _ => return None,
        };
        (!is_on).then_some(name)
    }

    /// The length of its key, if that is a DES key.
    pub fn key_length(self) -> Option<usize> {
        match self {
            Cipher(length, _) | Mac(length, _) => Some(length),
            Internal(length) | External(length) | Mutual(length) => Some(length),
            Derivation(_) | Negotiation { .. } | ESignK => Some(DOUBLE),
            _ => None,
        }
    }

    /// What its key must be for.
    pub fn role(self) -> Role {
        match self {
            Derivation(_) | Negotiation { .. } | ESignK => Role::Managing,
            RsaNegotiation { .. } | Agreement(_) => Role::Managing,
            Certificate(_) | PlainCertificate(_) => Role::Certifying,
            _ => Role::Direct,
        }
    }

    /// The template in which it usually stands, with the usage qualifier there.
    pub fn usual_slot(self, is_private: bool) -> Slot {
        let own_half = if is_private { usage::COMPUTE } else { usage::CHECK };
        match self {
            Cipher(..) => Slot(crt::CONFIDENTIALITY, usage::COMMAND | usage::RESPONSE),
            Mac(..) => Slot(crt::CHECKSUM, usage::COMMAND | usage::RESPONSE),
            Rsa | DiffieHellman => Slot(crt::CONFIDENTIALITY, own_half),
            Signature(..) | Certificate(_) | PlainCertificate(_) | Generation => {
                Slot(crt::SIGNATURE, own_half)
            }
            Self::Hash(_) => Slot::HASH,
            Internal(_) | ClientServer => Slot::INTERNAL,
            External(_) => Slot::EXTERNAL,
            _ => Slot::MUTUAL,
        }
    }
}
