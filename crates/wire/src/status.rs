//! Status words.

use std::fmt;

/// SW1 and SW2. The constants are those that the link itself uses; each OS names its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Status(pub u16);

impl Status {
    /// Normal processing.
    pub const OK: Self = Self(0x9000);

    /// `61xx`: `count` bytes wait for GET RESPONSE.
    pub fn more_data(count: usize) -> Self {
        Self(0x6100 | count.min(256) as u16 & 0xFF)
    }

    /// `6Cxx`: send the command again with Le = `count`.
    pub fn exact_length(count: usize) -> Self {
        Self(0x6C00 | count as u16 & 0xFF)
    }

    /// The status word that ends `response`.
    pub fn ending(response: &[u8]) -> Option<Self> {
        response.last_chunk().map(|&bytes| Self(u16::from_be_bytes(bytes)))
    }

    /// Whether the command was carried out, if with a warning or with data still to fetch.
    pub fn is_done(self) -> bool {
        matches!(self.bytes(), [0x90 | 0x61 | 0x62, _])
    }

    /// SW1, then SW2.
    pub fn bytes(self) -> [u8; 2] {
        self.0.to_be_bytes()
    }
}

impl fmt::Debug for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}", self.0)
    }
}
