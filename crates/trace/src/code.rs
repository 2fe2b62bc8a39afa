//! The codes with which PC/SC calls fail.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A return code other than success, with pcsc-lite's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Code(pub u32);

const BASE: u32 = 0x8010_0000;

macro_rules! codes {
    ($($number:literal $kind:ident $name:ident,)*) => {
        #[allow(missing_docs)]
        impl Code {
            $(pub const $name: Self = Self(BASE + $number);)*
        }
        const NAMES: &[(Code, &str)] =
            &[$((Code::$name, concat!("SCARD_", stringify!($kind), "_", stringify!($name))),)*];
    };
}

codes! {
    0x01 F INTERNAL_ERROR, 0x02 E CANCELLED, 0x03 E INVALID_HANDLE, 0x04 E INVALID_PARAMETER,
    0x05 E INVALID_TARGET, 0x06 E NO_MEMORY, 0x07 F WAITED_TOO_LONG, 0x08 E INSUFFICIENT_BUFFER,
    0x09 E UNKNOWN_READER, 0x0A E TIMEOUT, 0x0B E SHARING_VIOLATION, 0x0C E NO_SMARTCARD,
    0x0D E UNKNOWN_CARD, 0x0E E CANT_DISPOSE, 0x0F E PROTO_MISMATCH, 0x10 E NOT_READY,
    0x11 E INVALID_VALUE, 0x12 E SYSTEM_CANCELLED, 0x13 F COMM_ERROR, 0x14 F UNKNOWN_ERROR,
    0x15 E INVALID_ATR, 0x16 E NOT_TRANSACTED, 0x17 E READER_UNAVAILABLE, 0x18 P SHUTDOWN,
    0x19 E PCI_TOO_SMALL, 0x1A E READER_UNSUPPORTED, 0x1B E DUPLICATE_READER,
    0x1C E CARD_UNSUPPORTED, 0x1D E NO_SERVICE, 0x1E E SERVICE_STOPPED, 0x1F E UNSUPPORTED_FEATURE,
    0x2E E NO_READERS_AVAILABLE, 0x2F E COMM_DATA_LOST, 0x31 E SERVER_TOO_BUSY,
    0x65 W UNSUPPORTED_CARD, 0x66 W UNRESPONSIVE_CARD, 0x67 W UNPOWERED_CARD, 0x68 W RESET_CARD,
    0x69 W REMOVED_CARD, 0x6A W SECURITY_VIOLATION,
}

impl FromStr for Code {
    type Err = String;

    /// Takes a name such as `SCARD_W_RESET_CARD`, or a number in hex.
    fn from_str(text: &str) -> Result<Self, String> {
        let named = NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
        // A `long` of 64 bits is printed with its sign extended.
        let number = u64::from_str_radix(digits, 16).ok().map(|number| number as u32);
        let numbered = number.filter(|&number| number != 0 && digits.len() >= 8).map(Self);
        named.map(|&(code, _)| code).or(numbered).ok_or_else(|| {
            format!("`{text}` is no PC/SC code, such as 80100016 or SCARD_E_NOT_TRANSACTED")
        })
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMES.iter().find(|(code, _)| code == self) {
            Some((_, name)) => f.write_str(name),
            None => write!(f, "{:08X}", self.0),
        }
    }
}

impl TryFrom<String> for Code {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Code> for String {
    fn from(code: Code) -> Self {
        code.to_string()
    }
}
