//! AC and SM definitions by name.

use cardrig_os::{Names, SetupError, Table, by_place, place_of};
use cardrig_wire::hex;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::security::ALWAYS;
use crate::template::NONE;

/// `always`, `never`, or a right in hex.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Condition(pub u8);

impl TryFrom<String> for Condition {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        match (text.as_str(), hex::decode(&text).as_deref()) {
            ("always", _) => Ok(Self(ALWAYS)),
            ("never", _) => Ok(Self(NONE)),
            (_, Ok(&[right @ (0x00..=0x7F | NONE)])) => Ok(Self(right)),
            _ => Err(format!(
                "expected \"always\", \"never\" or a right from \"01\" to \"7F\", found {text:?}"
            )),
        }
    }
}

/// The SM objects for one action and direction.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Keys {
    enc: Option<hex::HexArray<1>>,
    sig: Option<hex::HexArray<1>>,
}

pub fn access<const N: usize>(
    table: &Table<Condition>,
    names: &Names,
) -> Result<[u8; N], SetupError> {
    Ok(by_place(table, names, Condition(NONE))?.map(|condition| condition.0))
}

pub fn messaging<const N: usize>(
    table: &Table<Keys>,
    names: &Names,
) -> Result<[u8; N], SetupError> {
    let mut definitions = [NONE; N];
    for (name, keys) in table {
        let pair = [keys.enc, keys.sig].map(|key| key.map_or(NONE, |id| id.0[0]));
        definitions[2 * place_of(names, name, &[])?..][..2].copy_from_slice(&pair);
    }
    Ok(definitions)
}
