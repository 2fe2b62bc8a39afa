//! The numbers of the PC/SC interface, as pcsc-lite has them.

use cardrig_trace::Code;
use cardrig_wire::Protocol;

pub fn return_code<T>(result: &Result<T, Code>) -> u32 {
    result.as_ref().err().map_or(0, |code| code.0)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Share {
    Exclusive,
    Shared,
    Direct,
}

impl Share {
    pub fn of(number: u32) -> Result<Self, Code> {
        match number {
            1 => Ok(Self::Exclusive),
            2 => Ok(Self::Shared),
            3 => Ok(Self::Direct),
            _ => Err(Code::INVALID_VALUE),
        }
    }
}

/// What is done to the card when a client lets go of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disposition {
    Leave,
    Reset,
    Unpower,
    /// No reader here can, so the card stays.
    Eject,
}

impl Disposition {
    pub fn of(number: u32) -> Result<Self, Code> {
        let all = [Self::Leave, Self::Reset, Self::Unpower, Self::Eject];
        all.get(number as usize).copied().ok_or(Code::INVALID_VALUE)
    }
}

/// The bits that stand for protocols.
pub mod protocol {
    pub const UNDEFINED: u32 = 0;
    pub const T0: u32 = 1;
    pub const T1: u32 = 2;
    pub const RAW: u32 = 4;
    /// "Any", as very old programs say it.
    pub const ANY_OLD: u32 = 0x1000;
}

pub fn protocol_bit(protocol: Protocol) -> u32 {
    if protocol == Protocol::T0 { protocol::T0 } else { protocol::T1 }
}

/// The bits of a reader's state.
pub mod state {
    pub const ABSENT: u32 = 0x02;
    pub const PRESENT: u32 = 0x04;
    /// The card is there but mute.
    pub const SWALLOWED: u32 = 0x08;
    pub const POWERED: u32 = 0x10;
    pub const NEGOTIABLE: u32 = 0x20;
}
