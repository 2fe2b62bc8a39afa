//! The numbers of the PC/SC interface, as pcsc-lite has them.

use cardrig_wire::Protocol;

/// Why a call failed. Its return code is this number with `80100000` added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    Cancelled = 0x02,
    InvalidHandle = 0x03,
    NoMemory = 0x06,
    InsufficientBuffer = 0x08,
    UnknownReader = 0x09,
    SharingViolation = 0x0B,
    NoSmartcard = 0x0C,
    ProtocolMismatch = 0x0F,
    InvalidValue = 0x11,
    NotTransacted = 0x16,
    ServiceStopped = 0x1E,
    UnsupportedFeature = 0x1F,
    UnresponsiveCard = 0x66,
    UnpoweredCard = 0x67,
    ResetCard = 0x68,
}

pub fn return_code<T>(result: &Result<T, Code>) -> u32 {
    result.as_ref().err().map_or(0, |&code| 0x8010_0000 + code as u32)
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
            _ => Err(Code::InvalidValue),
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
        all.get(number as usize).copied().ok_or(Code::InvalidValue)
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
