//! Failures that a user asks for.

use std::fmt;
use std::num::NonZeroU64;
use std::str::FromStr;

/// A power cut during one EEPROM page write, written `write=N:power-cut`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub(crate) write: NonZeroU64,
}

impl FromStr for Fault {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let write = text.strip_prefix("write=").and_then(|rest| rest.strip_suffix(":power-cut"));
        let write = write.and_then(|number| number.parse().ok());
        write.map(|write| Self { write }).ok_or("expected write=N:power-cut, with N from 1".into())
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "write={}:power-cut", self.write)
    }
}
