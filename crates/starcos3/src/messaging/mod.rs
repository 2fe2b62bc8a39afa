//! "Secure Messaging". The access rule says how a command and its response are protected; the
//! command only shows that it agrees.

mod envelope;
mod open;
mod seal;

use cardrig_os::iso::messaging::usage;

pub use envelope::Envelope;
pub use seal::Seal;

/// A direction. As a number, it is the index into a pair that has something for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Command = 0,
    Response = 1,
}

impl Way {
    pub const BOTH: [Self; 2] = [Self::Command, Self::Response];

    pub fn usage(self) -> u8 {
        if self == Self::Command { usage::COMMAND } else { usage::RESPONSE }
    }
}
