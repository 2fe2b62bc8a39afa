//! The status words ("Status Bytes"), which are those of ISO 7816-4.

use cardrig_crypto::Error;
pub use cardrig_os::iso::status::*;

/// What the card holds is missing or at odds with itself.
pub const INCONSISTENT: Status = Status(0x6400);
pub const NOT_ALLOWED: Status = NO_CURRENT_EF;

/// Whether a command that ends so was carried out.
pub fn is_warning(status: Status) -> bool {
    matches!(status.bytes(), [0x62 | 0x63, _])
}

/// Why cryptography failed.
pub fn unusable(error: Error) -> Status {
    match error {
        Error::Key => INCONSISTENT,
        Error::Input => WRONG_DATA,
    }
}
