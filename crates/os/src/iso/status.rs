//! The status words of ISO 7816-4 (5.1.3).
#![allow(missing_docs)]

use cardrig_chip::{OutOfRam, WriteError};
pub use cardrig_wire::Status;

pub use crate::ensure;
use crate::{NoRoom, RecordError};

pub const END_REACHED: Status = Status(0x6282);
pub const IS_DEACTIVATED: Status = Status(0x6283);
pub const IS_TERMINATED: Status = Status(0x6285);
pub const MISMATCH: Status = Status(0x6300);
pub const MEMORY_FAILURE: Status = Status(0x6581);
pub const WRONG_LENGTH: Status = Status(0x6700);
pub const CHANNEL_CONFLICT: Status = Status(0x6881);
pub const SM_UNSUPPORTED: Status = Status(0x6882);
pub const LAST_COMMAND_EXPECTED: Status = Status(0x6883);
pub const WRONG_STRUCTURE: Status = Status(0x6981);
pub const DENIED: Status = Status(0x6982);
pub const BLOCKED: Status = Status(0x6983);
pub const INVALIDATED: Status = Status(0x6984);
pub const UNFIT: Status = Status(0x6985);
pub const NO_CURRENT_EF: Status = Status(0x6986);
pub const SM_MISSING: Status = Status(0x6987);
pub const SM_WRONG: Status = Status(0x6988);
pub const WRONG_DATA: Status = Status(0x6A80);
pub const UNSUPPORTED: Status = Status(0x6A81);
pub const FILE_NOT_FOUND: Status = Status(0x6A82);
pub const RECORD_NOT_FOUND: Status = Status(0x6A83);
pub const NO_MEMORY: Status = Status(0x6A84);
pub const WRONG_P1_P2: Status = Status(0x6A86);
pub const LC_AGAINST_P1_P2: Status = Status(0x6A87);
pub const NOT_FOUND: Status = Status(0x6A88);
pub const FILE_EXISTS: Status = Status(0x6A89);
pub const NAME_EXISTS: Status = Status(0x6A8A);
pub const WRONG_OFFSET: Status = Status(0x6B00);
pub const WRONG_INS: Status = Status(0x6D00);
pub const WRONG_CLA: Status = Status(0x6E00);

/// `63Cx`: the tries that are left, or the attempts that a write took.
pub fn counter(count: usize) -> Status {
    Status(0x63C0 | count.min(15) as u16)
}

/// An error of a shared part, for which there is a status word.
pub trait Refusal {
    fn status(self) -> Status;
}

impl Refusal for WriteError {
    fn status(self) -> Status {
        MEMORY_FAILURE
    }
}

impl Refusal for OutOfRam {
    fn status(self) -> Status {
        NO_MEMORY
    }
}

impl Refusal for NoRoom {
    fn status(self) -> Status {
        NO_MEMORY
    }
}

impl Refusal for RecordError {
    fn status(self) -> Status {
        match self {
            Self::NotFound => RECORD_NOT_FOUND,
            Self::Length => WRONG_LENGTH,
            Self::NotTlv => WRONG_DATA,
            Self::Full | Self::TooMany => NO_MEMORY,
        }
    }
}
