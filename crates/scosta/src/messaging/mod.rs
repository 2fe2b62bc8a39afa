//! Secure messaging (II 1).

mod open;
mod seal;

use cardrig_os::iso::messaging::usage;

use crate::repository::Place;
pub use open::open;
pub use seal::Seal;

/// A template serves secure messaging by its bit for the message, or by that for the operation.
const VERIFYING: u8 = usage::COMMAND | usage::CHECK;
const DECIPHERING: u8 = usage::COMMAND | usage::COMPUTE;
const ENCIPHERING: u8 = usage::RESPONSE | usage::CHECK;

/// The keys that protect a command and its response.
#[derive(Clone, Copy, Debug, Default)]
pub struct Protection {
    pub is_secured: bool,
    pub has_data: bool,
    /// That of a checksum which covers the data, if there is any. The response gets one too.
    pub checksum: Option<Place>,
    pub command_cipher: Option<Place>,
    pub response_cipher: Option<Place>,
}
