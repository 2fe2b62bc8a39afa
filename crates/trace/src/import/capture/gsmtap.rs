//! GSMTAP, in which SIMtrace sends what it sees of T=0.

use cardrig_wire::Protocol;
use pcap_file::DataLink;

use crate::import::Fact;

const PORT: [u8; 2] = 4729_u16.to_be_bytes();
const UDP: u8 = 17;

// Subtypes.
const APDU: u8 = 0;
const ATR: u8 = 1;
const PPS_RESPONSE: u8 = 3;
const HEADER: u8 = 4;
const COMMAND_DATA: u8 = 5;
const RESPONSE_DATA: u8 = 6;
const STATUS: u8 = 7;

/// The instructions whose P3 counts bytes from the card, which a joined TPDU does not tell.
const OUTGOING: [u8; 12] = [0x12, 0x16, 0x70, 0x84, 0xB0, 0xB2, 0xC0, 0xCA, 0xEE, 0xF0, 0xF2, 0xF6];

/// What a UDP packet to GSMTAP's port carries.
pub fn payload(link: DataLink, frame: &[u8]) -> Option<&[u8]> {
    let packet = frame.get(match link {
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => 0..,
        DataLink::NULL | DataLink::LOOP => 4..,
        DataLink::ETHERNET => 14..,
        DataLink::LINUX_SLL => 16..,
        DataLink::LINUX_SLL2 => 20..,
        _ => return None,
    })?;
    let (protocol, header) = match *packet.first()? {
        first @ 0x45..=0x4F => (packet.get(9)?, 4 * usize::from(first & 0x0F)),
        0x60..=0x6F => (packet.get(6)?, 40),
        _ => return None,
    };
    let datagram = packet.get(header..).filter(|_| *protocol == UDP)?;
    let &[_, port, length, _] = datagram.as_chunks().0.first_chunk()?;
    datagram.get(8..u16::from_be_bytes(length).into()).filter(|_| port == PORT)
}

#[derive(Default)]
pub struct Tap {
    /// The parts so far of a TPDU that comes in parts.
    command: Vec<u8>,
    response: Vec<u8>,
}

impl Tap {
    pub fn read(&mut self, payload: &[u8]) -> Vec<Fact> {
        const VERSION: u8 = 2;
        const SIM: u8 = 4;
        let [VERSION, words, SIM, ..] = *payload else { return Vec::new() };
        let Some((&subtype, data)) = payload.get(12).zip(payload.get(4 * usize::from(words)..))
        else {
            return vec![Fact::Unreadable("this GSMTAP header is cut".into())];
        };
        let exchange = |command: &[u8], response: &[u8]| {
            let (command, response) =
                (Fact::Command(command.into()), Fact::Response(response.into()));
            vec![Fact::Protocol(Protocol::T0), command, response]
        };
        match (subtype, data) {
            (ATR, _) => return vec![Fact::Reset, Fact::Atr(data.into())],
            (PPS_RESPONSE, [_, format, ..]) => {
                return Protocol::from_number(format & 0x0F)
                    .map(Fact::Protocol)
                    .into_iter()
                    .collect();
            }
            (APDU, [_, ins, _, _, _, _, _, ..]) => {
                let end = if OUTGOING.contains(ins) { 5 } else { data.len() - 2 };
                return exchange(&data[..end], &data[end..]);
            }
            (APDU, _) => return vec![Fact::Unreadable("this TPDU is too short".into())],
            (HEADER, _) => (self.command, self.response) = (data.into(), Vec::new()),
            (COMMAND_DATA, _) if self.command.len() < 261 => self.command.extend(data),
            (RESPONSE_DATA, _) if self.response.len() < 256 => self.response.extend(data),
            (STATUS, _) => {
                let Self { command, response } = std::mem::take(self);
                let mut facts = exchange(&command, &[&response, data].concat());
                facts.retain(|fact| !command.is_empty() || matches!(fact, Fact::Response(_)));
                return facts;
            }
            _ => {}
        }
        Vec::new()
    }
}
