//! The status words (3.38).

use cardrig_chip::{OutOfRam, WriteError};
pub use cardrig_os::ensure;
use cardrig_os::{NoRoom, RecordError};
use cardrig_wire::Status;

pub const DEACTIVATED: Status = Status(0x6283);
pub const TERMINATED: Status = Status(0x6285);
pub const AUTHENTICATION_FAILED: Status = Status(0x6300);
pub const EEPROM_ERROR: Status = Status(0x6581);
pub const WRONG_LC: Status = Status(0x6700);
pub const WRONG_CHANNEL: Status = Status(0x6881);
pub const WRONG_SM_MODE: Status = Status(0x6882);
pub const CHAINING_ERROR: Status = Status(0x6884);
pub const WRONG_FILE_STRUCTURE: Status = Status(0x6981);
pub const RIGHT_NOT_GRANTED: Status = Status(0x6982);
pub const BLOCKED: Status = Status(0x6983);
pub const WRONG_OBJECT_FORMAT: Status = Status(0x6984);
pub const NO_RANDOM: Status = Status(0x6985);
pub const NO_CURRENT_EF: Status = Status(0x6986);
pub const SM_KEY_NOT_FOUND: Status = Status(0x6987);
pub const WRONG_SM_KEY_FORMAT: Status = Status(0x6988);
pub const WRONG_DATA: Status = Status(0x6A80);
pub const MODE_NOT_SUPPORTED: Status = Status(0x6A81);
pub const FILE_NOT_FOUND: Status = Status(0x6A82);
pub const OBJECT_NOT_FOUND: Status = Status(0x6A83);
pub const RECORD_NOT_FOUND: Status = OBJECT_NOT_FOUND;
pub const NO_MEMORY: Status = Status(0x6A84);
pub const LC_AGAINST_TLV: Status = Status(0x6A85);
pub const WRONG_P1_P2: Status = Status(0x6A86);
pub const LC_AGAINST_P1_P2: Status = Status(0x6A87);
pub const DATA_NOT_FOUND: Status = Status(0x6A88);
pub const WRONG_LE: Status = Status(0x6C00);
pub const WRONG_INS: Status = Status(0x6D00);
pub const WRONG_CLA: Status = Status(0x6E00);
pub const TECHNICAL_ERROR: Status = Status(0x6F00);
pub const CHECKSUM_ERROR: Status = Status(0x6F81);
pub const NO_XRAM: Status = Status(0x6F82);
pub const WRONG_KEY_FORMAT: Status = Status(0x6F85);
pub const KEY_NOT_FOUND: Status = Status(0x6F86);
pub const EEPROM_WEAK: Status = Status(0x9001);
pub const OUT_OF_RANGE: Status = Status(0x9850);

/// Not in the manual: the answer to a wrong PIN with the retry-count package.
pub fn tries_left(tries: u8) -> Status {
    Status(0x63C0 | u16::from(tries))
}

/// An error of a shared part, for which this OS has a status word.
pub trait Refusal {
    fn status(self) -> Status;
}

impl Refusal for WriteError {
    fn status(self) -> Status {
        EEPROM_ERROR
    }
}

impl Refusal for OutOfRam {
    fn status(self) -> Status {
        NO_XRAM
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
            Self::Length => WRONG_LC,
            Self::NotTlv => LC_AGAINST_TLV,
            Self::Full => NO_MEMORY,
            Self::TooMany => TECHNICAL_ERROR,
        }
    }
}

impl Refusal for cardrig_crypto::Error {
    fn status(self) -> Status {
        match self {
            Self::Key => WRONG_KEY_FORMAT,
            Self::Input => WRONG_DATA,
        }
    }
}
