//! AC and SM definitions by name.

use std::collections::BTreeMap;

use cardrig_os::{Located, SetupError, Spanned};
use cardrig_wire::hex;
use serde::Deserialize;

use crate::security::ALWAYS;
use crate::template::NONE;

/// The names of the definitions, each with its place.
pub type Names = [(&'static str, usize)];

/// `always`, `never`, or a right in hex.
#[derive(Clone, Copy, Debug, Deserialize)]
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
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Keys {
    enc: Option<hex::HexArray<1>>,
    sig: Option<hex::HexArray<1>>,
}

/// The name that stands for all that are not given.
const REST: &str = "default";

pub type Table<T> = BTreeMap<Spanned<String>, T>;

fn place(names: &Names, name: &Spanned<String>, also: &[&str]) -> Result<usize, SetupError> {
    let found = names.iter().find(|(known, _)| known == name.get_ref()).map(|&(_, place)| place);
    let choices =
        || names.iter().map(|(name, _)| *name).chain(also.iter().copied()).collect::<Vec<_>>();
    found
        .ok_or_else(|| {
            format!("unknown action `{name}`, expected one of: {}", choices().join(", "))
        })
        .at(name)
}

pub fn access<const N: usize>(
    table: &Table<Condition>,
    names: &Names,
) -> Result<[u8; N], SetupError> {
    let mut definitions = [table.get(REST).map_or(NONE, |rest| rest.0); N];
    for (name, condition) in table.iter().filter(|(name, _)| name.get_ref() != REST) {
        definitions[place(names, name, &[REST])?] = condition.0;
    }
    Ok(definitions)
}

pub fn messaging<const N: usize>(
    table: &Table<Keys>,
    names: &Names,
) -> Result<[u8; N], SetupError> {
    let mut definitions = [NONE; N];
    for (name, keys) in table {
        let pair = [keys.enc, keys.sig].map(|key| key.map_or(NONE, |id| id.0[0]));
        definitions[2 * place(names, name, &[])?..][..2].copy_from_slice(&pair);
    }
    Ok(definitions)
}
