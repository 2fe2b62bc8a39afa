//! The line to a card, with the faults that disturb it.

use std::mem;

use cardrig_wire::{Burst, CardEnd, Cycles, Line, Reset, Sender};

use crate::fault::{Effect, Faults, LineEffect, Moment};
use crate::silicon::Silicon;

pub struct Contacts {
    pub end: CardEnd<Silicon>,
    /// Whether what passes belongs to a protocol, and not to an ATR, a PPS or an activation.
    carries_blocks: bool,
    has_bad_rate: bool,
    /// The last block of each sender.
    last: [Vec<u8>; 2],
}

impl Contacts {
    pub fn new(end: CardEnd<Silicon>) -> Self {
        Self { end, carries_blocks: false, has_bad_rate: false, last: Default::default() }
    }

    fn faults(&self) -> Option<Faults> {
        self.end.application().faults.clone()
    }

    /// What arrives of `burst`.
    fn disturb(&mut self, faults: &Faults, from: Sender, mut burst: Burst) -> Option<Burst> {
        let mut schedule = faults.lock();
        if self.carries_blocks {
            schedule.pass(burst.start, Moment::Block(from, burst.format.rate));
        }
        if schedule.is_silenced {
            self.end.fall_silent();
            return (from == Sender::Reader).then_some(burst);
        }
        if !self.carries_blocks {
            return Some(burst);
        }

        let earlier = mem::replace(&mut self.last[from as usize], burst.bytes.clone());
        let own = |effect: &_| if let Effect::Line(own) = *effect { Some(own) } else { None };
        match schedule.take(own) {
            Some(LineEffect::Lose) => return None,
            Some(LineEffect::Damage) => {
                burst.bytes.last_mut().into_iter().for_each(|end| *end ^= 1)
            }
            Some(LineEffect::Repeat) if earlier.is_empty() => burst.bytes = burst.bytes.repeat(2),
            Some(LineEffect::Repeat) => burst.bytes = earlier,
            Some(LineEffect::Renumber) => self.end.renumber(&mut burst.bytes),
            Some(LineEffect::Parity) => burst.damage(0),
            Some(LineEffect::BadRate(_)) => self.has_bad_rate = true,
            None => {}
        }
        if self.has_bad_rate {
            burst.damage(0);
        }
        Some(burst)
    }
}

impl Line for Contacts {
    fn reset(&mut self, at: Cycles, kind: Reset) {
        (self.carries_blocks, self.has_bad_rate, self.last) = (false, false, Default::default());
        self.faults().inspect(|faults| faults.lock().reset());
        self.end.reset(at, kind);
    }

    fn deactivate(&mut self, at: Cycles) {
        self.end.deactivate(at);
    }

    fn send(&mut self, mut burst: Burst) -> Option<usize> {
        self.carries_blocks = self.end.takes_as_block(&burst);
        if let Some(faults) = self.faults() {
            burst = self.disturb(&faults, Sender::Reader, burst)?;
        }
        self.end.send(burst)
    }

    fn receive(&mut self, deadline: Cycles) -> Option<Burst> {
        let Some(faults) = self.faults() else { return self.end.receive(deadline) };
        if faults.lock().is_silenced {
            self.end.fall_silent();
        }
        let burst = self.end.receive(deadline)?;
        self.disturb(&faults, Sender::Card, burst)
    }

    fn signal_error(&mut self, index: usize) {
        self.end.signal_error(index);
    }
}
