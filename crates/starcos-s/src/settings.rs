//! What is in a card's ROM.

use cardrig_wire::hex::{Hex, HexArray};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A profile's `[settings]`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    pub(crate) dialect: Dialect,
    /// What GET CARD DATA gives as the version, unless completion loads another.
    pub(crate) version: Hex,
    /// What it gives as the chip's configuration.
    pub(crate) chip_data: Hex,
    /// The longest data field.
    pub(crate) buffer: u8,
    /// Whether CRYPT and INTERNAL AUTHENTICATE exist.
    pub(crate) ciphering: bool,
    /// Whether DELETE MF exists.
    pub(crate) test_card: bool,
    pub(crate) kid_coding: KidCoding,
    /// Whether a DF's state outlasts a visit to the MF. The manual says that it does not.
    pub(crate) keep_df_state: bool,
    /// The key from which that of CHECK KEY is derived.
    pub(crate) rom_key: HexArray<8>,
}

/// The formats and status words that a card uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum Dialect {
    #[serde(rename = "s1.2")]
    S,
    #[serde(rename = "spk2.3")]
    Spk,
}

/// How a key identifier holds its level and number (Key Management, Addressing).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum KidCoding {
    Iso,
    StarcosX,
}
