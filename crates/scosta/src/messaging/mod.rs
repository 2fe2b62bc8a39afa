//! Secure messaging (II 1).

mod open;
mod seal;

use cardrig_os::iso::messaging::usage;

use crate::environment::Iv;
use crate::keys::Key;
use crate::repository::Place;
pub use open::open;
pub use seal::Seal;

/// A template serves secure messaging by its bit for the message, or by that for the operation.
const VERIFYING: u8 = usage::COMMAND | usage::CHECK;
const DECIPHERING: u8 = usage::COMMAND | usage::COMPUTE;
const ENCIPHERING: u8 = usage::RESPONSE | usage::CHECK;

/// A key that a context uses.
#[derive(Clone)]
struct ContextKey {
    key: Key,
    /// The IV that its template set, which stands in for the environment's.
    iv: Option<Iv>,
}

/// The keys that protect a command and its response.
#[derive(Clone, Debug, Default)]
pub struct Protection {
    pub is_secured: bool,
    pub has_data: bool,
    /// Those whose checksums cover all that decides what the command does.
    pub checksums: Vec<Place>,
    pub command_cipher: Option<Place>,
    pub response_cipher: Option<Place>,
}

impl Protection {
    /// Whether a response is as safe under this as under `other`.
    pub fn is_as_good_as(&self, other: &Self) -> bool {
        other.checksums.iter().all(|place| self.checksums.contains(place))
            && other.response_cipher.is_none_or(|place| self.response_cipher == Some(place))
    }
}
