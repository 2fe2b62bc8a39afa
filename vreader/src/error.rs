//! Why a reader has no answer.

use cardrig_emulator::Error;
use cardrig_trace::Code;
use cardrig_wire::LinkError;

/// Why a reader has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum ReaderError {
    #[error("there is no card in the reader")]
    NoCard,
    #[error("the reader is unplugged")]
    Unplugged,
    #[error("the card has no contactless interface")]
    NoAntenna,
    #[error("the reader carries {0} bytes of data at most, and up to 256 no extended APDU")]
    TooLong(usize),
    #[error("the host gave up, since the reader did not tell it that the card asked for time")]
    HostGaveUp,
    #[error("a fault made the call fail with {0}")]
    Fault(Code),
    #[error(transparent)]
    Link(#[from] LinkError),
    /// The card answered, but its image could not take what it wrote.
    #[error(transparent)]
    Image(Error),
}

impl ReaderError {
    /// What SCardTransmit returns. pcscd tells little apart.
    pub fn code(&self) -> Code {
        match *self {
            Self::NoCard => Code::NO_SMARTCARD,
            Self::Unplugged => Code::READER_UNAVAILABLE,
            Self::Fault(code) => code,
            _ => Code::NOT_TRANSACTED,
        }
    }
}
