//! The block frame (11.3).

use crate::Checksum;
use crate::line::xor;

/// NAD, PCB and LEN.
pub(super) const PROLOGUE: usize = 3;

/// The standard names the CRC of ISO 13239 without fixing its start value or byte order. These
/// are what readers and their drivers use.
const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MCRF4XX);

/// What an S-block asks for or grants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Control {
    Resynch,
    Ifs(u8),
    Abort,
    Wtx(u8),
}

/// Why a block is invalid, as an R-block reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Invalid {
    /// A wrong parity or checksum.
    Damaged = 1,
    /// Anything else.
    Other = 2,
}

/// A block of T=1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Block {
    /// An I-block with N(S) and the more-data bit.
    Information {
        number: bool,
        more: bool,
        data: Vec<u8>,
    },
    /// An R-block with N(R): the number of the I-block that its sender expects.
    Ready {
        number: bool,
        error: Option<Invalid>,
    },
    Request(Control),
    Response(Control),
}

impl Checksum {
    fn length(self) -> usize {
        match self {
            Self::Lrc => 1,
            Self::Crc => 2,
        }
    }

    fn append(self, bytes: &mut Vec<u8>) {
        match self {
            Self::Lrc => bytes.push(xor(bytes)),
            Self::Crc => bytes.extend(CRC.checksum(bytes).to_be_bytes()),
        }
    }

    /// Flips N(S) of an I-block, or N(R) of an R-block.
    pub(crate) fn renumber(self, block: &mut Vec<u8>) {
        if block.len() >= PROLOGUE + self.length() {
            block[1] ^= [0x40, 0x40, 0x10, 0][usize::from(block[1] >> 6)];
            block.truncate(block.len() - self.length());
            self.append(block);
        }
    }

    fn holds(self, block: &[u8]) -> bool {
        match self {
            Self::Lrc => xor(block) == 0,
            Self::Crc => block
                .split_last_chunk()
                .is_some_and(|(body, &sum)| CRC.checksum(body).to_be_bytes() == sum),
        }
    }
}

impl Block {
    /// Whether `bytes` stop before the end that their LEN announces.
    pub fn is_cut(bytes: &[u8], checksum: Checksum) -> bool {
        bytes
            .get(2)
            .is_none_or(|&len| bytes.len() < PROLOGUE + usize::from(len) + checksum.length())
    }

    /// Reads a block for a receiver whose information field holds `ifs` bytes.
    pub fn parse(bytes: &[u8], checksum: Checksum, ifs: u8) -> Result<Self, Invalid> {
        let [_nad, pcb, len, ref rest @ ..] = *bytes else { return Err(Invalid::Other) };
        if rest.len() != usize::from(len) + checksum.length() {
            return Err(Invalid::Other);
        }
        if !checksum.holds(bytes) {
            return Err(Invalid::Damaged);
        }
        let field = &rest[..len.into()];
        let bit = |mask: u8| pcb & mask != 0;
        if pcb & 0x9F == 0 && len <= ifs {
            return Ok(Self::Information {
                number: bit(0x40),
                more: bit(0x20),
                data: field.into(),
            });
        }
        let ready = |error| Ok(Self::Ready { number: bit(0x10), error });
        let control = match (pcb, field) {
            (0x80 | 0x90, []) => return ready(None),
            (0x81 | 0x91, []) => return ready(Some(Invalid::Damaged)),
            (0x82 | 0x92, []) => return ready(Some(Invalid::Other)),
            (0xC0 | 0xE0, []) => Control::Resynch,
            (0xC1 | 0xE1, &[size @ 1..=254]) => Control::Ifs(size),
            (0xC2 | 0xE2, []) => Control::Abort,
            (0xC3 | 0xE3, &[multiplier]) => Control::Wtx(multiplier),
            _ => return Err(Invalid::Other),
        };
        Ok(if bit(0x20) { Self::Response(control) } else { Self::Request(control) })
    }

    /// Its bytes on the line.
    pub fn emit(&self, nad: u8, checksum: Checksum) -> Vec<u8> {
        let (pcb, field): (u8, &[u8]) = match self {
            Self::Information { number, more, data } => {
                (u8::from(*number) << 6 | u8::from(*more) << 5, data)
            }
            Self::Ready { number, error } => {
                (0x80 | u8::from(*number) << 4 | error.map_or(0, |error| error as u8), &[])
            }
            Self::Request(control) => control.emit(0xC0),
            Self::Response(control) => control.emit(0xE0),
        };
        let mut bytes = Vec::with_capacity(PROLOGUE + field.len() + checksum.length());
        bytes.extend([nad, pcb, field.len() as u8]);
        bytes.extend(field);
        checksum.append(&mut bytes);
        bytes
    }
}

impl Control {
    fn emit(&self, pcb: u8) -> (u8, &[u8]) {
        match self {
            Self::Resynch => (pcb, &[]),
            Self::Ifs(size) => (pcb | 1, std::slice::from_ref(size)),
            Self::Abort => (pcb | 2, &[]),
            Self::Wtx(multiplier) => (pcb | 3, std::slice::from_ref(multiplier)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hex::decode;

    fn parse(hex: &str) -> Result<Block, Invalid> {
        Block::parse(&decode(hex).unwrap(), Checksum::Lrc, 2)
    }

    #[test]
    fn reads_and_writes_each_kind() {
        for (hex, block) in [
            (
                "00 60 02 6D00 0F",
                Block::Information { number: true, more: true, data: vec![0x6D, 0] },
            ),
            ("00 92 00 92", Block::Ready { number: true, error: Some(Invalid::Other) }),
            ("00 C1 01 FE 3E", Block::Request(Control::Ifs(254))),
            ("00 E3 01 02 E0", Block::Response(Control::Wtx(2))),
        ] {
            assert_eq!(block.emit(0, Checksum::Lrc), decode(hex).unwrap());
            assert_eq!(parse(hex), Ok(block));
        }
    }

    #[test]
    fn tells_damage_from_other_errors() {
        assert_eq!(parse("00 80 00 81"), Err(Invalid::Damaged));
        for other in ["00 00 03 010203 03", "00 80 01 00 81", "00 C1 01 FF 3F", "00 01 00 01", "00"]
        {
            assert_eq!(parse(other), Err(Invalid::Other), "{other}");
        }
    }
}
