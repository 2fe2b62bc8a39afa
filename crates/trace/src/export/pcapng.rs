//! The ATRs and APDUs as a capture that Wireshark opens with its ISO 7816 dissector.

use std::io::{self, Write};

use cardrig_wire::Meaning;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;

use crate::{Event, Record, Records, TraceError};

// Wireshark's "exported PDU" header is a list of tag, length and value, which tag 0 ends.
const DISSECTOR_NAME: &[u8] = b"\x00\x0C\x00\x08iso7816\0";
const DIRECTION: &[u8] = b"\x00\x23\x00\x04\x00\x00\x00";
const END: &[u8] = &[0; 4];

#[derive(Clone, Copy)]
enum Direction {
    ToCard,
    FromCard,
}

/// Writes one packet for each ATR, command and response of one slot.
pub fn pcapng(records: impl Records, slot: usize, output: impl Write) -> Result<(), TraceError> {
    let mut writer = PcapNgWriter::new(output).map_err(io::Error::other)?;
    let interface = InterfaceDescriptionBlock::new(DataLink::WIRESHARK_UPPER_PDU, 0);
    writer.write_pcapng_block(interface).map_err(io::Error::other)?;
    let mut packet = |timestamp, direction: Direction, bytes: &[u8]| {
        let data = [DISSECTOR_NAME, DIRECTION, &[direction as u8], END, bytes].concat();
        // The packet's own flags count the other way round: 1 is inbound, 2 outbound.
        let options = vec![EnhancedPacketOption::Flags(2 - direction as u32)];
        let original_len = data.len() as u32;
        let block = EnhancedPacketBlock {
            interface_id: 0,
            timestamp,
            original_len,
            data: data.into(),
            options,
        };
        writer.write_pcapng_block(block).map(drop).map_err(io::Error::other)
    };

    // A slow card sends TS ahead of the rest.
    let mut start_of_atr = Vec::new();
    super::of_slot(records, slot, |clock, Record { at, event, .. }| {
        let time = clock.duration(at);
        match event {
            Event::Power { .. } => start_of_atr.clear(),
            Event::Line { meaning: Meaning::Atr, bytes, .. } => {
                start_of_atr.extend(bytes.filled());
                if start_of_atr.len() > 1 {
                    packet(time, Direction::FromCard, &std::mem::take(&mut start_of_atr))?;
                }
            }
            Event::Command { bytes, .. } => packet(time, Direction::ToCard, &bytes.filled())?,
            Event::Response { bytes, .. } => packet(time, Direction::FromCard, &bytes.filled())?,
            _ => {}
        }
        Ok(())
    })?;
    Ok(writer.into_inner().flush()?)
}
