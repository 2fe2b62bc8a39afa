//! Failures that a user asks for, written `WHEN:WHAT`. `docs/faults.md` describes them.
//!
//! The card tells its [`Faults`] of each [`Moment`]. A fault whose moment it is strikes: its effect
//! becomes due, and the layer to which that belongs takes it at its next chance.

mod effect;
mod schedule;
mod when;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub use effect::ReaderEffect;
pub(crate) use effect::{Effect, LineEffect};
pub(crate) use schedule::{Faults, Moment};
use when::When;

/// Something that shall go wrong, and when.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fault {
    text: String,
    when: When,
    effect: Effect,
}

/// The name and the value of `name=value`, or of `name` alone.
fn setting(text: &str) -> (&str, Option<&str>) {
    text.split_once('=')
        .map_or((text.trim(), None), |(name, value)| (name.trim(), Some(value.trim())))
}

impl FromStr for Fault {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (when, what) = text.split_once(':').ok_or_else(|| {
            format!(
                "expected WHEN:WHAT, as in apdu=3:sw=6581\nWHEN is any of: {}\nWHAT is one of: {}",
                when::CHOICES,
                effect::CHOICES
            )
        })?;
        Ok(Self { text: text.trim().into(), when: when.parse()?, effect: what.parse()? })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl TryFrom<String> for Fault {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Fault> for String {
    fn from(fault: Fault) -> Self {
        fault.text
    }
}
