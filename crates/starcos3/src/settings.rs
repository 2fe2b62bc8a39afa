//! What is in ROM. With every setting off, the card is the manual's.

use cardrig_wire::hex::Hex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A profile's `[settings]`.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// The most bytes of data in an extended APDU. Without it there are only short ones.
    pub extended_length: Option<u16>,
    /// The answer to GET DATA `9F6C` in class `A0`.
    pub version: Option<Hex>,
    /// VERIFY without data says 9000 for a password that is verified.
    pub tells_verified: bool,
    /// SHA-256, the DigestInfos of all SHA-2 functions, and PSS.
    pub sha_2: bool,
    /// The rest are from the OIC.
    pub diffie_hellman: bool,
    pub dsa: bool,
    pub elliptic_curves: bool,
    /// Certificates that carry their content in the clear, under tag 5F4E.
    pub plain_certificates: bool,
    /// A password that is verified while there are session keys lapses with them.
    pub session_passwords: bool,
}

impl Settings {
    /// The most bytes of data in any command or response.
    pub fn buffer(&self) -> usize {
        self.extended_length.unwrap_or(0).max(256).into()
    }
}
