//! Why a command fails, and the status word that each dialect has for it.

use cardrig_chip::{OutOfRam, WriteError};
use cardrig_os::{NoRoom, RecordError};
use cardrig_wire::Status;

use crate::settings::Dialect;

pub const END_OF_FILE: Status = Status(0x6282);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    TooMuchData,
    FileLocked,
    /// With the tries that are left.
    WrongKey(u8),
    ResponseNotExpected,
    /// A wrong checksum, or a failed write.
    Memory,
    WrongLength,
    WrongState,
    WrongFileType,
    NoPinBehindPuk,
    NotWritable,
    NoEfSelected,
    KeyLocked,
    NoGlobalPin,
    NoRandom,
    MfNotSelected,
    WrongKeyType,
    FileExists,
    KeyExists,
    DfExists,
    NameExists,
    AlreadyEnded,
    FileNotFound,
    KeyNotFound,
    RecordNotFound,
    WrongEfId,
    WrongData,
    NoMemory,
    WrongP1P2,
    WrongOffset,
    WrongIns,
    WrongCla,
    NoData,
    System,
    // Only SPK has the commands that give these.
    WrongEnvironment,
    NoEnvironment,
    WrongSequence,
    NoRoomForPadding,
    NoPublicKey,
    KeyIncomplete,
    KeyFormat,
}

impl Refusal {
    pub fn status(self, dialect: Dialect) -> Status {
        use Refusal::*;
        let both = |word| (word, word);
        let (s, spk) = match self {
            TooMuchData => (0x6100, 0x6700),
            FileLocked => both(0x6284),
            WrongKey(tries) => both(0x63C0 | u16::from(tries)),
            ResponseNotExpected => both(0x6400),
            Memory => both(0x6500),
            WrongLength => both(0x6700),
            WrongState => (0x6900, 0x6982),
            WrongFileType | NoPinBehindPuk | NotWritable => both(0x6981),
            NoEfSelected => (0x6982, 0x6986),
            KeyLocked | NoGlobalPin => both(0x6983),
            NoRandom | MfNotSelected | WrongKeyType => both(0x6985),
            FileExists => (0x6985, 0x6A89),
            KeyExists => (0x6A86, 0x6A89),
            DfExists => (0x6A00, 0x6A89),
            NameExists => (0x6A00, 0x6A8A),
            AlreadyEnded => (0x6985, 0x69F0),
            FileNotFound => (0x6A00, 0x6A82),
            KeyNotFound => (0x6A00, 0x6A88),
            RecordNotFound => (0x6A00, 0x6A83),
            WrongEfId => (0x6A00, 0x6A80),
            WrongData => both(0x6A80),
            NoMemory => both(0x6A84),
            WrongP1P2 => both(0x6A86),
            WrongOffset => both(0x6B00),
            WrongIns => both(0x6D00),
            WrongCla => both(0x6E00),
            NoData => both(0x6F00),
            System => both(0x6F81),
            WrongEnvironment => both(0x6600),
            NoEnvironment => both(0x6F05),
            WrongSequence => both(0x6F03),
            NoRoomForPadding => both(0x66F0),
            NoPublicKey => both(0x6F01),
            KeyIncomplete => both(0x6F07),
            KeyFormat => both(0x6F0A),
        };
        Status(if dialect == Dialect::S { s } else { spk })
    }
}

impl From<WriteError> for Refusal {
    fn from(_: WriteError) -> Self {
        Self::Memory
    }
}

impl From<NoRoom> for Refusal {
    fn from(_: NoRoom) -> Self {
        Self::NoMemory
    }
}

impl From<OutOfRam> for Refusal {
    fn from(_: OutOfRam) -> Self {
        Self::System
    }
}

impl From<RecordError> for Refusal {
    fn from(error: RecordError) -> Self {
        match error {
            RecordError::NotFound => Self::RecordNotFound,
            RecordError::Length | RecordError::NotTlv => Self::WrongLength,
            RecordError::Full | RecordError::TooMany => Self::NoMemory,
        }
    }
}

impl From<cardrig_crypto::Error> for Refusal {
    fn from(error: cardrig_crypto::Error) -> Self {
        match error {
            cardrig_crypto::Error::Key => Self::KeyFormat,
            cardrig_crypto::Error::Input => Self::WrongData,
        }
    }
}
