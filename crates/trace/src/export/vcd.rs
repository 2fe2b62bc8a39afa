//! The contacts as a value change dump, for a logic analyser's software.

use std::io::{self, Write};

use cardrig_wire::{Convention, Cycles, Etu, Format, Frequency};
use vcd::{IdCode, TimescaleUnit, Writer};

use crate::{Event, Power, Record, Records, TraceError};

/// How long RST is drawn low before it is released.
const RESET_PULSE: Cycles = Cycles(400);

struct Dump<W: Write> {
    writer: Writer<W>,
    /// The time of the last change, in nanoseconds.
    now: u64,
    /// Where the dump may end without cutting a character short.
    quiet: u64,
    level: bool,
    io: IdCode,
}

fn nanoseconds(clock: Frequency, cycles: Cycles) -> u64 {
    clock.duration(cycles).as_nanos().try_into().unwrap_or(u64::MAX)
}

impl<W: Write> Dump<W> {
    /// Time never runs backwards in a dump, even where two senders collided.
    fn change(&mut self, at: u64, wire: IdCode, level: bool) -> io::Result<()> {
        if at > self.now {
            self.now = at;
            self.writer.timestamp(at)?;
        }
        self.writer.change_scalar(wire, level)
    }

    fn character(
        &mut self,
        clock: Frequency,
        edge: Cycles,
        format: &Format,
        levels: [bool; 10],
    ) -> io::Result<()> {
        let moment = |index: u64| nanoseconds(clock, edge + format.rate.cycles(Etu(index)));
        for (level, index) in levels.into_iter().chain([true]).zip(0..) {
            if level != self.level {
                self.level = level;
                self.change(moment(index), self.io, level)?;
            }
        }
        self.quiet = moment(12);
        Ok(())
    }
}

/// Writes the lines `IO`, `RST` and `VCC` of one slot, at a time scale of 1 ns.
pub fn vcd(records: impl Records, slot: usize, output: impl Write) -> Result<(), TraceError> {
    let mut writer = Writer::new(output);
    writer.timescale(1, TimescaleUnit::NS)?;
    writer.add_module("card")?;
    let (io, rst, vcc) =
        (writer.add_wire(1, "IO")?, writer.add_wire(1, "RST")?, writer.add_wire(1, "VCC")?);
    writer.upscope()?;
    writer.enddefinitions()?;
    writer.timestamp(0)?;
    // IO is drawn idle without power too: a decoder would take the low level for a character.
    for (wire, level) in [(io, true), (rst, false), (vcc, false)] {
        writer.change_scalar(wire, level)?;
    }

    let mut dump = Dump { writer, now: 0, quiet: 0, level: true, io };
    super::of_slot(records, slot, |clock, Record { at, event, .. }| {
        match event {
            Event::Start(start) if start.imported => return Err(TraceError::Imported),
            Event::Power { state: Power::ColdReset | Power::WarmReset } => {
                dump.change(nanoseconds(clock, at - RESET_PULSE), vcc, true)?;
                dump.change(dump.now, rst, false)?;
                dump.change(nanoseconds(clock, at), rst, true)?;
            }
            Event::Power { .. } => {
                dump.change(nanoseconds(clock, at), rst, false)?;
                dump.change(dump.now, vcc, false)?;
            }
            Event::Line { format, .. }
                if !matches!(format.convention, Convention::Direct | Convention::Inverse) =>
            {
                return Err(TraceError::Contactless);
            }
            Event::Line { bytes, format, parity_error, .. } => {
                for (index, byte) in bytes.filled().into_iter().enumerate() {
                    let mut levels = format.convention.levels(byte);
                    levels[9] ^= parity_error == Some(index);
                    dump.character(clock, at + format.edge(index), &format, levels)?;
                }
            }
            _ => {}
        }
        Ok(())
    })?;
    if dump.quiet > dump.now {
        dump.writer.timestamp(dump.quiet)?;
    }
    Ok(dump.writer.flush()?)
}
