//! A chip's data sheet, as a profile's `[chip]` section gives it.

use std::num::NonZeroU16;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Costs;

/// A chip's sizes and speeds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ChipSpec {
    /// The part's name.
    pub name: String,
    /// The bytes of RAM that the OS can hand out.
    pub ram: u16,
    /// The EEPROM.
    pub eeprom: EepromSpec,
    /// What each kind of work takes.
    pub costs: Costs,
}

/// An EEPROM's geometry and life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct EepromSpec {
    /// The bytes for files and objects. The OS adds its own system area.
    #[serde(deserialize_with = "at_most::<_, _, { 1 << 20 }>")]
    #[schemars(range(max = 1 << 20))]
    pub size: u32,
    /// The bytes that are erased and written together.
    #[serde(deserialize_with = "at_most::<_, _, 256>")]
    #[schemars(range(max = 256))]
    pub page: NonZeroU16,
    /// The writes that a page is good for. For a tenth as many again it needs a second attempt,
    /// and after that it fails.
    pub endurance: u32,
}

fn at_most<'de, D, T, const MOST: u32>(deserializer: D) -> Result<T, D::Error>
where
    D: serde::Deserializer<'de>,
    T: Deserialize<'de> + Copy + TryInto<std::num::NonZeroU32>,
{
    let value = T::deserialize(deserializer)?;
    match value.try_into() {
        Ok(number) if number.get() <= MOST => Ok(value),
        _ => Err(serde::de::Error::custom(format!("expected a number from 1 to {MOST}"))),
    }
}
