//! A PKCS#15 application, from PINs, keys and certificates.
//!
//! A [`Token`] says what the card shall hold. Each OS decides where, with a [`Placement`], stores
//! the PINs and keys in its own way, and creates the [`File`]s that describe them.

mod any_key;
mod der;
mod directory;
pub mod listing;
mod material;
mod unlock;

pub use any_key::AnyKey;
pub use directory::{APPLICATION_ID, File, Placement};
pub use material::{Certificate, MaterialError, read_key};
pub use unlock::{unlock_bundle, unlock_key};

use cardrig_crypto::rsa::KeyPair;

/// What a card holds.
#[derive(Clone, Debug)]
pub struct Token {
    /// The token's name.
    pub label: String,
    /// The identifier of the directory in the MF that holds it.
    pub directory: u16,
    /// Whether the files that describe it are to be made.
    pub has_files: bool,
    /// The PINs, of which there is at least one.
    pub pins: Vec<Pin>,
    /// The private keys.
    pub keys: Vec<Key>,
}

impl Token {
    /// The reference of each PIN: its own, or else the `usual` one for its index.
    pub fn pin_references(&self, usual: impl Fn(u8) -> u8) -> Vec<u8> {
        self.pins
            .iter()
            .zip(0..)
            .map(|(pin, index)| pin.reference.unwrap_or(usual(index)))
            .collect()
    }

    /// The reference of each key: its own, or else the next from `first` on.
    pub fn key_references(&self, first: u8) -> Vec<u8> {
        self.keys.iter().zip(first..).map(|(key, usual)| key.reference.unwrap_or(usual)).collect()
    }
}

/// A PIN.
#[derive(Clone, Debug)]
pub struct Pin {
    /// Its name in a prompt.
    pub label: String,
    /// What VERIFY calls it, if not what the OS would choose.
    pub reference: Option<u8>,
    /// Its characters.
    pub value: String,
    /// The wrong tries that block it.
    pub tries: u8,
    /// Those that it has left.
    pub tries_left: u8,
    /// The code that unblocks it.
    pub puk: Option<String>,
    /// The wrong tries that block that.
    pub puk_tries: u8,
}

/// What a key is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Usage {
    pub sign: bool,
    pub decrypt: bool,
}

/// A private key.
#[derive(Clone, Debug)]
pub struct Key {
    /// The identifier that it shares with its public key and certificate.
    pub id: Vec<u8>,
    /// Its name.
    pub label: String,
    /// What MSE calls it, if not what the OS would choose.
    pub reference: Option<u8>,
    /// What it is for.
    pub usage: Usage,
    /// The index of the PIN that guards it.
    pub pin: usize,
    /// Its numbers.
    pub pair: KeyPair,
    /// Its certificate.
    pub certificate: Option<Certificate>,
}
