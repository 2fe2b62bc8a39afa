//! Turning what a card sees and does into trace events.

use std::ops::Range;

use cardrig_chip::Activity;
use cardrig_trace::{Bytes, Event};
use cardrig_wire::{Cycles, Observation};

#[derive(Debug)]
pub struct Recorder {
    masked: bool,
    /// A card does all of a command's work at once, so some of these lie in the reader's future.
    events: Vec<(Cycles, Event)>,
}

impl Recorder {
    pub fn new(masked: bool) -> Self {
        Self { masked, events: Vec::new() }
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
                (at, Event::Command { bytes: mask(bytes, secret) })
            }
            Observation::Response { at, bytes, secret } => {
                (at, Event::Response { bytes: mask(bytes, secret) })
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

    pub fn activity(&mut self, activity: Activity) {
        match activity {
            Activity::PageWrite { start, end, page, wear, outcome } => {
                self.note(start, Event::Eeprom { end, page, wear, outcome });
            }
            Activity::Work { start, end, work } => {
                self.note(start, Event::Work { end, name: work.name().into() })
            }
        }
    }

    /// The events up to `now`, in their order.
    pub fn take(&mut self, now: Cycles) -> Vec<(Cycles, Event)> {
        self.events.sort_by_key(|(at, _)| *at);
        let past = self.events.partition_point(|(at, _)| *at <= now);
        self.events.drain(..past).collect()
    }
}
