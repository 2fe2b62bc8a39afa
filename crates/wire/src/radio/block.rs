//! The blocks of 14443-4, 7.1.

const INFORMATION: u8 = 0x02;
const CHAINING: u8 = 0x10;
const ACK: u8 = 0xA2;
const NAK: u8 = 0xB2;
const DESELECT: u8 = 0xC2;
const WTX: u8 = 0xF2;

/// The most that WTX multiplies by.
pub const MOST_WTX: u8 = 59;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Block {
    Information { number: bool, more: bool, data: Vec<u8> },
    Ack(bool),
    Nak(bool),
    Wtx(u8),
    Deselect,
}

impl Block {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&pcb, data) = bytes.split_first()?;
        let number = pcb & 1 == 1;
        match (pcb & !1, data) {
            (kind, _) if kind & !CHAINING == INFORMATION => {
                Some(Self::Information { number, more: kind & CHAINING != 0, data: data.to_vec() })
            }
            (ACK, []) => Some(Self::Ack(number)),
            (NAK, []) => Some(Self::Nak(number)),
            (DESELECT, []) if !number => Some(Self::Deselect),
            // The two high bits tell of the card's power.
            (WTX, [byte]) if !number && (1..=MOST_WTX).contains(&(byte & 0x3F)) => {
                Some(Self::Wtx(byte & 0x3F))
            }
            _ => None,
        }
    }

    pub fn emit(&self) -> Vec<u8> {
        match *self {
            Self::Information { number, more, ref data } => {
                [&[INFORMATION | if more { CHAINING } else { 0 } | u8::from(number)], &data[..]]
                    .concat()
            }
            Self::Ack(number) => vec![ACK | u8::from(number)],
            Self::Nak(number) => vec![NAK | u8::from(number)],
            Self::Wtx(multiplier) => vec![WTX, multiplier],
            Self::Deselect => vec![DESELECT],
        }
    }
}
