//! The messages between a host and USB readers (USB CCID 1.1, chapter 6).

use std::collections::BTreeMap;

use cardrig_wire::apdu::MAX_COMMAND;
use cardrig_wire::{Block, Checksum, Control, Protocol};
use pcap_file::DataLink;

use crate::Code;
use crate::import::{Entry, Fact, Place};

const HEADER: usize = 10;
const MOST_DEVICES: usize = 256;

const SET_PARAMETERS: u8 = 0x61;
const POWER_ON: u8 = 0x62;
const SECURE: u8 = 0x69;
const TRANSFER: u8 = 0x6F;

/// The data of a bulk transfer.
pub struct Transfer<'a> {
    /// The bus and the address.
    device: [u8; 3],
    is_from_reader: bool,
    data: &'a [u8],
}

impl<'a> Transfer<'a> {
    pub fn of(link: DataLink, packet: &'a [u8]) -> Option<Self> {
        const BULK: u8 = 3;
        let start: &[u8; 27] = packet.first_chunk()?;
        let (header, device, endpoint, kind) = match link {
            DataLink::USB_LINUX => (48, [start[12], start[13], start[11]], start[10], start[9]),
            DataLink::USB_LINUX_MMAPPED => {
                (64, [start[12], start[13], start[11]], start[10], start[9])
            }
            DataLink::USBPCAP => {
                (start[0].into(), [start[17], start[18], start[19]], start[21], start[22])
            }
            _ => return None,
        };
        let data = packet.get(header..).filter(|data| kind == BULK && !data.is_empty())?;
        Some(Self { device, is_from_reader: endpoint & 0x80 != 0, data })
    }
}

/// One direction of T=1, or of a chain of messages.
#[derive(Default)]
struct Chain {
    bytes: Vec<u8>,
    /// N(S) of the last I-block, by which a repetition is known.
    number: Option<bool>,
}

impl Chain {
    /// The whole APDU, once there is no `more`.
    fn add(&mut self, part: &[u8], more: bool) -> Option<Vec<u8>> {
        self.bytes.extend(part);
        (!more || self.bytes.len() > MAX_COMMAND).then(|| std::mem::take(&mut self.bytes))
    }

    fn add_block(&mut self, block: Option<Block>) -> Option<Vec<u8>> {
        match block? {
            Block::Information { number, more, data }
                if self.number.replace(number) != Some(number) =>
            {
                self.add(&data, more)
            }
            Block::Request(Control::Resynch) | Block::Response(Control::Resynch) => {
                *self = Self::default();
                None
            }
            _ => None,
        }
    }
}

#[derive(Default)]
struct Slot {
    /// Whether the host runs T=1 itself.
    carries_blocks: bool,
    chains: [Chain; 2],
    /// The type and the sequence number of the message that awaits its reply.
    request: Option<(u8, u8)>,
    has_command: bool,
    is_negotiating: bool,
}

fn block(bytes: &[u8]) -> Option<Block> {
    [Checksum::Lrc, Checksum::Crc].into_iter().find_map(|own| Block::parse(bytes, own, 254).ok())
}

fn is_pps(bytes: &[u8]) -> bool {
    matches!(bytes, [0xFF, format, ..] if bytes.len() == 3 + (format & 0x70).count_ones() as usize)
        && bytes.iter().fold(0, |sum, byte| sum ^ byte) == 0
}

impl Slot {
    fn request(&mut self, header: &[u8], data: &[u8]) -> Option<Fact> {
        self.request = Some((header[0], header[6]));
        self.is_negotiating = header[0] == TRANSFER && is_pps(data);
        match header[0] {
            SET_PARAMETERS => Protocol::from_number(header[7]).map(Fact::Protocol),
            SECURE => {
                self.chains = Default::default();
                Some(Fact::Remark("an operation of the PIN pad is left out".into()))
            }
            TRANSFER if self.is_negotiating => {
                Protocol::from_number(data[1] & 0x0F).map(Fact::Protocol)
            }
            TRANSFER => {
                // No command has an INS that is a PCB, a P1 that is its length, and a checksum.
                self.carries_blocks |= data.first() == Some(&0) && block(data).is_some();
                let command = match (self.carries_blocks, header[8]) {
                    (true, _) => self.chains[0].add_block(block(data)),
                    (false, 0x10) => None,
                    (false, level) => self.chains[0].add(data, level & 1 == 1),
                }?;
                self.has_command = true;
                Some(Fact::Command(command[..].into()))
            }
            _ => None,
        }
    }

    fn reply(&mut self, header: &[u8], data: &[u8]) -> Vec<Fact> {
        const FAILED: u8 = 1;
        const MORE_TIME: u8 = 2;
        const NO_CARD: u8 = 2;
        let (state, card) = (header[7] >> 6, header[7] & 3);
        let request = self.request.take_if(|own| own.1 == header[6] && state != MORE_TIME);
        match (request.map(|own| own.0), state) {
            (Some(POWER_ON), FAILED) => vec![Fact::Remark("the card gave no ATR".into())],
            (Some(POWER_ON), _) => {
                *self = Self { carries_blocks: self.carries_blocks, ..Self::default() };
                vec![Fact::Reset, Fact::Atr(data.into())]
            }
            (Some(TRANSFER), _) if self.is_negotiating => Vec::new(),
            // After a wrong parity, the host asks for the block again.
            (Some(TRANSFER), FAILED) if self.carries_blocks && header[8] == 0xFD => Vec::new(),
            (Some(TRANSFER), FAILED) => {
                self.chains = Default::default();
                let code = if card == NO_CARD { Code::NO_SMARTCARD } else { Code::NOT_TRANSACTED };
                match std::mem::take(&mut self.has_command) {
                    true => vec![Fact::Failure(code)],
                    false => vec![Fact::Remark(format!(
                        "the reader gave error {:02X} outside a command",
                        header[8]
                    ))],
                }
            }
            (Some(TRANSFER), _) => {
                let response = match (self.carries_blocks, header[9]) {
                    (true, _) => self.chains[1].add_block(block(data)),
                    (false, 0x10) => None,
                    (false, level) => self.chains[1].add(data, level & 1 == 1),
                };
                self.has_command &= response.is_none();
                response.map(|bytes| Fact::Response(bytes[..].into())).into_iter().collect()
            }
            (None, _) if state != MORE_TIME && header[0] == 0x80 && !data.is_empty() => {
                vec![Fact::Remark("this reply is left out: the capture lacks its request".into())]
            }
            _ => Vec::new(),
        }
    }
}

#[derive(Default)]
struct Device {
    /// The start of a message, each way.
    parts: [Vec<u8>; 2],
    slots: BTreeMap<u8, Slot>,
}

#[derive(Default)]
pub struct Readers(BTreeMap<[u8; 3], Device>);

/// The length of the message that starts with `bytes`, if they are CCID's.
fn length(bytes: &[u8], is_from_reader: bool) -> Option<usize> {
    let &[kind, a, b, c, d, ..]: &[u8; HEADER] = bytes.first_chunk()?;
    let length = u32::from_le_bytes([a, b, c, d]) as usize;
    let kinds = if is_from_reader { 0x80..=0x84 } else { 0x61..=0x73 };
    (kinds.contains(&kind) && length <= MAX_COMMAND).then_some(HEADER + length)
}

impl Readers {
    pub fn read(&mut self, transfer: &Transfer<'_>, place: Place, entries: &mut Vec<Entry>) {
        /// A transfer that goes on is whole USB packets.
        const SMALLEST_PACKET: usize = 8;
        let &Transfer { device: address, is_from_reader, data } = transfer;
        if self.0.len() > MOST_DEVICES {
            self.0.pop_first();
        }
        let device = self.0.entry(address).or_default();
        let part = &mut device.parts[usize::from(is_from_reader)];
        part.extend(data);
        let wanted = length(part, is_from_reader);
        if wanted.is_some_and(|wanted| part.len() < wanted) && data.len() % SMALLEST_PACKET == 0 {
            return;
        }
        let message = std::mem::take(part);
        let Some(wanted) = wanted else { return };
        let (header, data) = message.split_at(HEADER);
        let name = format!("{address:?} {}", header[5]);
        let place = Place { caller: name.clone(), reader: Some(name), ..place };
        let slot = device.slots.entry(header[5]).or_default();
        let facts = match is_from_reader {
            _ if message.len() > wanted => Vec::new(),
            _ if message.len() < wanted => {
                vec![Fact::Unreadable("this CCID message is cut".into())]
            }
            true => slot.reply(header, data),
            false => slot.request(header, data).into_iter().collect(),
        };
        entries.extend(facts.into_iter().map(|fact| (place.clone(), fact)));
    }
}
