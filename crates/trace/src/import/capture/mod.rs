//! Captures in pcap or pcapng.

mod ccid;
mod gsmtap;

use std::io::Read;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::{Entry, Fact, Place, Source};
use crate::TraceError;

const PCAPNG: &[u8] = &[0x0A, 0x0D, 0x0D, 0x0A];

pub fn is_capture(start: &[u8]) -> bool {
    let is_pcap = |magic| matches!(magic, 0xA1B2_C3D4 | 0xA1B2_3C4D_u32);
    let magic = start.first_chunk().map(|&bytes| u32::from_be_bytes(bytes));
    start == PCAPNG || magic.is_some_and(|magic| is_pcap(magic) || is_pcap(magic.swap_bytes()))
}

enum File<R: Read> {
    Pcap(PcapReader<R>),
    PcapNg(PcapNgReader<R>),
}

struct Packet {
    link: DataLink,
    time: Option<Duration>,
    data: Vec<u8>,
}

pub struct Capture<R: Read> {
    file: File<R>,
    packets: usize,
    ccid: ccid::Readers,
    gsmtap: gsmtap::Tap,
    format: Option<&'static str>,
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("the capture is cut or damaged: {cause}")
}

impl<R: Read> File<R> {
    fn next(&mut self) -> Option<Result<Packet, String>> {
        match self {
            Self::Pcap(reader) => {
                let link = reader.header().datalink;
                Some(reader.next_packet()?.map_err(damaged).map(|packet| Packet {
                    link,
                    time: Some(packet.timestamp()),
                    data: packet.data().into(),
                }))
            }
            Self::PcapNg(reader) => loop {
                let (interface, time, data) = match reader.next_block()? {
                    Ok((Block::EnhancedPacket(own), _)) => {
                        (own.interface_id as usize, Some(own.timestamp), own.data.into_owned())
                    }
                    Ok((Block::SimplePacket(own), _)) => (0, None, own.data.into_owned()),
                    Ok(_) => continue,
                    Err(error) => return Some(Err(damaged(error))),
                };
                let link = reader.interfaces().get(interface).map(|own| own.linktype);
                let packet = link.map(|link| Packet { link, time, data });
                return Some(packet.ok_or_else(|| damaged("a packet has no interface")));
            },
        }
    }
}

impl<R: Read> Capture<R> {
    pub fn new(input: R, start: &[u8]) -> Result<Self, TraceError> {
        let file = match start {
            PCAPNG => PcapNgReader::new(input).map(File::PcapNg).map_err(damaged),
            _ => PcapReader::new(input).map(File::Pcap).map_err(damaged),
        };
        let (ccid, gsmtap) = Default::default();
        Ok(Self {
            file: file.map_err(TraceError::Unknown)?,
            packets: 0,
            ccid,
            gsmtap,
            format: None,
        })
    }
}

impl<R: Read> Source for Capture<R> {
    fn read(&mut self, entries: &mut Vec<Entry>) -> Result<bool, TraceError> {
        self.packets += 1;
        let place = Place { line: self.packets, ..Place::default() };
        let Packet { link, time, data } = match (self.file.next(), self.format) {
            (Some(Ok(packet)), _) => packet,
            (Some(Err(cause)), None) => return Err(TraceError::Unknown(cause)),
            (None, None) => {
                let cause = "the capture has neither USB CCID nor GSMTAP packets of a card";
                return Err(TraceError::Unknown(cause.into()));
            }
            (end, Some(_)) => {
                entries.extend(end.and_then(Result::err).map(|cause| (place, Fact::Remark(cause))));
                return Ok(false);
            }
        };
        let place = Place { time, ..place };
        let format = if let Some(transfer) = ccid::Transfer::of(link, &data) {
            self.ccid.read(&transfer, place, entries);
            "ccid"
        } else {
            let facts = gsmtap::payload(link, &data).map(|payload| self.gsmtap.read(payload));
            entries.extend(facts.into_iter().flatten().map(|fact| (place.clone(), fact)));
            "gsmtap"
        };
        self.format = self.format.or((!entries.is_empty()).then_some(format));
        Ok(true)
    }

    fn format(&self) -> &'static str {
        self.format.unwrap_or_default()
    }
}
