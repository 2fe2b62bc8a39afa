//! Turning what a card sees and does into trace events.

use std::ops::Range;

use cardrig_chip::{Activity, Chip};
use cardrig_trace::{Bytes, Event};
use cardrig_wire::{Cycles, Glossary, Observation};

#[derive(Debug)]
pub struct Recorder {
    masked: bool,
    glossary: &'static Glossary,
    peak_ram: usize,
    /// A card does all of a command's work at once, so some of these lie in the reader's future.
    events: Vec<(Cycles, Event)>,
}

impl Recorder {
    pub fn new(masked: bool, glossary: &'static Glossary) -> Self {
        Self { masked, glossary, peak_ram: 0, events: Vec::new() }
    }

    pub fn note(&mut self, at: Cycles, event: Event) {
        self.events.push((at, event));
    }

    pub fn observe(&mut self, observation: Observation<'_>) {
        let mask = |bytes, secret: Range<usize>| {
            Bytes::masked(bytes, if self.masked { secret } else { 0..0 })
        };
        let (at, event) = match observation {
            Observation::Command { at, bytes, secret } => {
                let name = self.glossary.command(bytes);
                (at, Event::Command { bytes: mask(bytes, secret), name })
            }
            Observation::Response { at, bytes, secret } => {
                let status = self.glossary.status(bytes).into();
                (at, Event::Response { bytes: mask(bytes, secret), status })
            }
            Observation::Burst { from, meaning, burst, secret } => {
                let (bytes, end) = (mask(&burst.bytes, secret), burst.end());
                let (format, parity_error) = (burst.format, burst.parity_error);
                (burst.start, Event::Line { from, meaning, bytes, end, format, parity_error })
            }
            _ => return,
        };
        self.note(at, event);
    }

    /// Notes what `chip` did since the last call.
    pub fn follow(&mut self, chip: &mut Chip) {
        for activity in chip.take_activities() {
            match activity {
                Activity::PageWrite { start, end, page, bytes, wear, outcome } => {
                    self.note(start, Event::Eeprom { end, page, wear, outcome, bytes });
                }
                Activity::Work { start, end, work } => {
                    let (name, cost) = (work.name().into(), chip.spec().costs.charge(work));
                    self.note(start, Event::Work { end, name, cost })
                }
            }
        }
        if chip.ram().peak() > self.peak_ram {
            self.peak_ram = chip.ram().peak();
            self.note(chip.now(), Event::Ram { peak: self.peak_ram });
        }
    }

    /// The events up to `now`, in their order.
    pub fn take(&mut self, now: Cycles) -> Vec<(Cycles, Event)> {
        self.events.sort_by_key(|(at, _)| *at);
        let past = self.events.partition_point(|(at, _)| *at <= now);
        self.events.drain(..past).collect()
    }
}
