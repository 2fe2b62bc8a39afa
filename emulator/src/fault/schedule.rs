//! A card's faults, and how near each is to its moment.

use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cardrig_chip::PageFault;
use cardrig_trace::{Event, Power};
use cardrig_wire::{Cycles, Frequency, Rate, Sender};
use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};

use super::{Effect, Fault, LineEffect};

/// Something that is about to happen.
#[derive(Clone, Copy, Debug)]
pub enum Moment<'a> {
    Command(&'a [u8]),
    /// A block, or in T=0 a run of characters.
    Block(Sender, Rate),
    Write,
    /// Nothing has happened for so long.
    Idle(Duration),
}

#[derive(Debug)]
struct Entry {
    fault: Fault,
    /// The commands that it has selected, and whether the latest is one at which it may strike.
    commands: u64,
    is_in_command: bool,
    /// The blocks or writes since then.
    count: u64,
    has_struck: bool,
}

impl Entry {
    fn is_waiting(&self) -> bool {
        !self.has_struck || self.fault.when.always
    }

    /// Whether it needs no command, block or write in order to strike.
    fn is_spontaneous(&self) -> bool {
        let Fault { when, effect, .. } = &self.fault;
        let counts = when.write.is_some() || when.block.is_some() || when.from.is_some();
        effect.silences() && !when.names_a_command() && !counts
    }

    /// Counts `moment`, and tells whether it is this fault's, but for the time and chance.
    fn meets(&mut self, moment: Moment<'_>, idle: Duration) -> bool {
        let (is_spontaneous, Fault { when, effect, .. }) = (self.is_spontaneous(), &self.fault);
        let has_idled = when.idle.is_none_or(|least| idle >= least);
        if let Moment::Command(command) = moment
            && (when.names_a_command() || when.idle.is_some())
        {
            let is_selected = when.selects(command) && has_idled;
            self.commands += u64::from(is_selected);
            self.is_in_command = is_selected && when.has_reached(when.apdu, self.commands);
            self.count = 0;
        }

        let (names_block, names_write) =
            (when.block.is_some() || when.from.is_some(), when.write.is_some());
        let at_block = names_block || !names_write && matches!(effect, Effect::Line(_));
        let at_write = names_write || !names_block && matches!(effect, Effect::Page(_));
        let at_any = is_spontaneous && when.time.is_some();
        let (is_own, nth) = match moment {
            Moment::Idle(_) => return is_spontaneous && when.idle.is_some() && has_idled,
            Moment::Command(_) => return self.is_in_command && !at_block && !at_write,
            Moment::Write => (at_write, when.write),
            Moment::Block(from, rate) => {
                let is_affected = match *effect {
                    Effect::Line(LineEffect::BadRate(bad)) => {
                        bad.map_or(rate != Rate::DEFAULT, |bad| rate == bad)
                    }
                    _ => true,
                };
                (at_block && is_affected && when.from.is_none_or(|own| own == from), when.block)
            }
        };
        self.count += u64::from(is_own);
        self.is_in_command && (at_any || is_own && when.has_reached(nth, self.count))
    }
}

#[derive(Debug)]
pub struct Schedule {
    entries: Vec<Entry>,
    pub clock: Frequency,
    chance: ChaCha8Rng,
    /// The pause before the next command.
    idle: Duration,
    /// The effects that no layer has taken yet.
    due: Vec<Effect>,
    /// Both hold from a strike until the next reset.
    pub is_silenced: bool,
    is_stopped: bool,
    /// What the trace has yet to show.
    pub events: Vec<(Cycles, Event)>,
}

impl Schedule {
    pub fn add(&mut self, fault: Fault) {
        let is_in_command = !fault.when.names_a_command() && fault.when.idle.is_none();
        self.entries.push(Entry { fault, commands: 0, is_in_command, count: 0, has_struck: false });
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.due.clear();
    }

    /// Each fault, and whether it has struck.
    pub fn list(&self) -> Vec<(Fault, bool)> {
        self.entries.iter().map(|entry| (entry.fault.clone(), entry.has_struck)).collect()
    }

    /// The shortest pause beyond `past` after which a fault strikes by itself.
    pub fn patience(&self, past: Duration) -> Option<Duration> {
        let waiting = self.entries.iter().filter(|own| own.is_waiting() && own.is_spontaneous());
        waiting.filter_map(|entry| entry.fault.when.idle).filter(|&idle| idle > past).min()
    }

    pub fn pass(&mut self, at: Cycles, moment: Moment<'_>) {
        if let Moment::Idle(idle) = moment {
            self.idle = idle;
        }
        let is_command = matches!(moment, Moment::Command(_));
        let idle = if is_command { mem::take(&mut self.idle) } else { self.idle };
        for entry in self.entries.iter_mut().filter(|entry| entry.is_waiting()) {
            let is_met = entry.meets(moment, idle);
            let Fault { when, effect, .. } = &entry.fault;
            let mut is_drawn = |chance| f64::from(self.chance.next_u32()) < chance * 2_f64.powi(32);
            if !is_met
                || self.is_silenced && !matches!(moment, Moment::Idle(_))
                || when.time.is_some_and(|time| at < self.clock.cycles(time))
                || !when.chance.is_none_or(&mut is_drawn)
            {
                continue;
            }
            entry.has_struck = true;
            self.events.push((at, Event::Fault { fault: entry.fault.to_string() }));
            if *effect == Effect::PowerCut {
                self.events.push((at, Event::Power { state: Power::Cut }));
            }
            self.is_silenced |= effect.silences();
            self.is_stopped |= effect.stops_chip();
            if !matches!(effect, Effect::PowerCut | Effect::Silence) && !self.due.contains(effect) {
                self.due.push(effect.clone());
            }
        }
    }

    /// The first due effect that `own` takes.
    pub fn take<T>(&mut self, own: impl Fn(&Effect) -> Option<T>) -> Option<T> {
        let index = self.due.iter().position(|effect| own(effect).is_some())?;
        own(&self.due.remove(index))
    }

    pub fn is_due(&self, own: impl Fn(&Effect) -> bool) -> bool {
        self.due.iter().any(own)
    }

    /// What befalls the page write that begins at `at`.
    pub fn write(&mut self, at: Cycles) -> Option<PageFault> {
        self.pass(at, Moment::Write);
        if self.is_stopped {
            return Some(PageFault::PowerCut);
        }
        self.take(|effect| if let Effect::Page(fault) = *effect { Some(fault) } else { None })
    }

    pub fn reset(&mut self) {
        (self.is_silenced, self.is_stopped, self.idle) = (false, false, Duration::ZERO);
        let entries = self.entries.iter_mut();
        let named = entries.filter(|entry| entry.fault.when.names_a_command());
        named.for_each(|entry| entry.is_in_command = false);
    }
}

/// A schedule that the chip, the link and the reader share.
#[derive(Clone, Debug)]
pub struct Faults(Arc<Mutex<Schedule>>);

impl Faults {
    pub fn new(seed: u64, clock: Frequency) -> Self {
        /// The chip has streams 0 and 1.
        const STREAM: u64 = 2;
        let mut chance = ChaCha8Rng::seed_from_u64(seed);
        chance.set_stream(STREAM);
        Self(Arc::new(Mutex::new(Schedule {
            entries: Vec::new(),
            clock,
            chance,
            idle: Duration::ZERO,
            due: Vec::new(),
            is_silenced: false,
            is_stopped: false,
            events: Vec::new(),
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, Schedule> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
