//! States, and the conditions on them (Security Architecture).

use std::fmt;

use cardrig_wire::hex;
use schemars::JsonSchema;
use serde::Deserialize;

/// A state of the MF's or the DF's machine. 0 ranks highest, and 15 lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State(pub u8);

impl Default for State {
    fn default() -> Self {
        Self(0x0F)
    }
}

/// An access condition byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Condition(pub u8);

const OPERATORS: [&str; 4] = ["=", "<", ">=", "!="];
pub const OF_CURRENT_LEVEL: u8 = 0x10;

impl Condition {
    pub const ALWAYS: Self = Self(0x9F);
    pub const NEVER: Self = Self(0x5F);

    /// Whether it holds while the MF is in state `mf`, and the current level in `current`.
    pub fn holds(self, mf: State, current: State) -> bool {
        let State(state) = if self.0 & OF_CURRENT_LEVEL == 0 { mf } else { current };
        let operand = self.0 & 0x0F;
        // The operators compare ranks, which run against the numbers.
        match self.0 >> 6 {
            0 => state == operand,
            1 => state > operand,
            2 => state <= operand,
            _ => state != operand,
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = if self.0 & OF_CURRENT_LEVEL == 0 { "mf" } else { "current" };
        match *self {
            Self::ALWAYS => f.write_str("always"),
            Self::NEVER => f.write_str("never"),
            Self(byte) => {
                write!(f, "{level} {} {:X}", OPERATORS[usize::from(byte >> 6)], byte & 0x0F)
            }
        }
    }
}

impl TryFrom<String> for Condition {
    type Error = String;

    /// The reverse of `Display`, or the byte in hex.
    fn try_from(text: String) -> Result<Self, String> {
        let bare = |text: &str| text.replace(' ', "").to_lowercase();
        let named =
            (0..=u8::MAX).map(Self).find(|condition| bare(&condition.to_string()) == bare(&text));
        let byte = || hex::decode(&text).ok()?.try_into().ok().map(|[byte]: [u8; 1]| Self(byte));
        named.or_else(byte).ok_or_else(|| {
            format!("expected \"always\", \"never\", a byte in hex, or a comparison such as \"mf = 1\" or \"current >= E\", found {text:?}")
        })
    }
}
