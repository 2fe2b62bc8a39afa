//! Secure messaging (2.5).

mod system;
mod tagged;

pub use system::Protection;
pub use tagged::{Rules, Seal, SmKeys};

/// The SM bits of the class byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Plain,
    /// x4h: untagged, with a system key.
    System,
    /// xCh: tagged, with SM objects.
    Tagged,
}

impl Mode {
    pub fn of(cla: u8) -> Option<Self> {
        match cla & 0x0C {
            0x00 => Some(Self::Plain),
            0x04 => Some(Self::System),
            0x0C => Some(Self::Tagged),
            _ => None,
        }
    }
}
