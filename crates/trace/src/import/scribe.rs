//! From the facts that a host saw to the records of a trace.

use std::collections::VecDeque;
use std::time::Duration;

use cardrig_wire::apdu::Command;
use cardrig_wire::atr::Atr;
use cardrig_wire::{Cycles, Etu, Format, Frequency, Meaning, Protocol, Rate, Sender, Status};

use super::{Entry, Fact, Place};
use crate::{Bytes, Event, FORMAT, Power, Record, Start};

/// The most commands under way, and the most readers.
const MOST: usize = 256;
const DAY: Duration = Duration::from_secs(86_400);

/// What comes of entries.
#[derive(Debug)]
pub enum Finding {
    /// A record, which is not masked.
    Record(Record),
    /// A line, and what is wrong there.
    Problem(usize, String),
}

#[derive(Debug, Default)]
struct Slot {
    reader: Option<String>,
    now: Cycles,
    atr: Option<Vec<u8>>,
    protocol: Option<Protocol>,
}

/// What is known of a card before its next command. Few logs name the reader that early.
#[derive(Debug, Default)]
struct Prelude {
    place: Place,
    is_reset: bool,
    atr: Option<Vec<u8>>,
    protocol: Option<Protocol>,
}

/// Writes down what a host saw.
#[derive(Debug, Default)]
pub struct Scribe {
    name: String,
    slots: Vec<Slot>,
    last_slot: usize,
    preludes: Vec<Prelude>,
    under_way: Vec<(Place, Bytes)>,
    /// The first time and the latest, and the midnights between them.
    times: Option<(Duration, Duration)>,
    days: u32,
    findings: VecDeque<Finding>,
}

impl Scribe {
    /// For a trace that calls its card `name`.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The next that has come of the entries.
    pub fn take(&mut self) -> Option<Finding> {
        self.findings.pop_front()
    }

    fn problem(&mut self, line: usize, cause: impl Into<String>) {
        self.findings.push_back(Finding::Problem(line, cause.into()));
    }

    /// Takes the next entry.
    pub fn note(&mut self, (mut place, fact): Entry) {
        place.time = place.time.map(|time| self.since_start(time));
        let line = place.line;
        match fact {
            Fact::Reset => self.prelude(place).is_reset = true,
            Fact::Protocol(protocol) => self.prelude(place).protocol = Some(protocol),
            Fact::Atr(atr) => {
                let unused = self.prelude(place).atr.replace(atr.clone()).filter(|old| *old != atr);
                if unused
                    .is_some_and(|old| self.slots.iter().all(|own| own.atr != Some(old.clone())))
                {
                    self.problem(line, "this ATR replaces another, after which no command came");
                }
            }
            Fact::Command(bytes) => {
                self.abandon(&place.caller);
                if self.under_way.len() == MOST {
                    self.abandon(&self.under_way[0].0.caller.clone());
                }
                if Command::parse(&bytes.filled()).is_none() {
                    self.problem(line, "the command's lengths do not add up: it may be cut");
                }
                self.under_way.push((place, bytes));
            }
            Fact::Response(bytes) => {
                let status = Status::ending(&bytes.filled());
                if !status.is_some_and(|status| matches!(status.bytes()[0] >> 4, 6 | 9)) {
                    self.problem(line, "the response ends in no status word: it may be cut");
                }
                self.answer(&place, Event::Response { bytes, status: String::new() });
            }
            Fact::Failure(code) => self.answer(
                &place,
                Event::Failure { code, cause: "the call failed".into(), command: None },
            ),
            Fact::Unreadable(cause) => {
                self.problem(line, cause);
                // The next response is not for a command that came before this.
                self.release(&place.caller).into_iter().for_each(|own| self.write(own, None));
            }
            Fact::Gap => {
                self.problem(line, "the log was cut here");
                self.abandon_all();
            }
            Fact::Remark(text) => self.problem(line, text),
        }
    }

    /// Writes what is still open.
    pub fn finish(&mut self) {
        self.abandon_all();
        // A card that was only asked for its ATR.
        let prelude =
            self.preludes.first().filter(|own| own.atr.is_some() && self.slots.is_empty());
        if let Some(place) = prelude.map(|own| own.place.clone()) {
            self.begin(&place);
        }
    }

    /// Many logs give only the time of day.
    fn since_start(&mut self, time: Duration) -> Duration {
        let (first, latest) = self.times.get_or_insert((time, time));
        self.days += u32::from(*latest < DAY && time.saturating_add(DAY / 2) < *latest);
        *latest = time;
        time.saturating_add(DAY * self.days).saturating_sub(*first)
    }

    fn prelude(&mut self, place: Place) -> &mut Prelude {
        let known = self.preludes.iter().position(|own| own.place.reader == place.reader);
        let index = known.unwrap_or_else(|| {
            self.preludes.truncate(MOST);
            self.preludes.push(Prelude { place, ..Prelude::default() });
            self.preludes.len() - 1
        });
        &mut self.preludes[index]
    }

    fn release(&mut self, caller: &str) -> Option<(Place, Bytes)> {
        let index = self.under_way.iter().position(|(place, _)| place.caller == caller)?;
        Some(self.under_way.remove(index))
    }

    fn abandon(&mut self, caller: &str) {
        if let Some(command) = self.release(caller) {
            self.problem(command.0.line, "the log has no response to this command");
            self.write(command, None);
        }
    }

    fn abandon_all(&mut self) {
        while let Some((place, _)) = self.under_way.first() {
            self.abandon(&place.caller.clone());
        }
    }

    fn answer(&mut self, place: &Place, event: Event) {
        match self.release(&place.caller) {
            Some(command) => self.write(command, Some((place, event))),
            None => {
                self.problem(place.line, "this response is left out: the log lacks its command")
            }
        }
    }

    fn write(&mut self, (place, bytes): (Place, Bytes), answer: Option<(&Place, Event)>) {
        let slot = self.begin(&place);
        self.record(slot, &place, Event::Command { bytes, name: String::new() });
        answer.into_iter().for_each(|(place, event)| self.record(slot, place, event));
    }

    /// The slot of a command at `place`, with all written that comes before that.
    fn begin(&mut self, place: &Place) -> usize {
        let is_ours = |reader: &Option<String>| reader.is_none() || *reader == place.reader;
        let (ours, others) = (self.preludes.drain(..))
            .partition::<Vec<_>, _>(|own| place.reader.is_none() || is_ours(&own.place.reader));
        self.preludes = others;

        let slot = match self.slots.iter().position(|slot| is_ours(&slot.reader)) {
            _ if place.reader.is_none() || self.slots.len() == MOST => self.last_slot,
            known => known.unwrap_or(self.slots.len()),
        };
        if slot == self.slots.len() {
            self.slots.push(Slot::default());
            let first = Place { line: place.line, ..Place::default() };
            self.record(slot, &first, Event::Start(self.start()));
        }
        self.last_slot = slot;
        if place.reader.is_some() {
            self.slots[slot].reader.clone_from(&place.reader);
        }
        ours.into_iter().for_each(|prelude| self.introduce(slot, prelude));
        slot
    }

    fn start(&self) -> Start {
        let (card, os, clock) = (self.name.clone(), String::new(), Frequency::DEFAULT);
        Start {
            format: FORMAT,
            card,
            os,
            seed: 0,
            clock,
            masked: false,
            imported: true,
            chip: None,
        }
    }

    fn introduce(&mut self, slot: usize, Prelude { place, is_reset, atr, protocol }: Prelude) {
        let known = &mut self.slots[slot];
        let is_new = atr.is_some() && atr != known.atr;
        let atr = atr.or(known.atr.clone());
        known.atr.clone_from(&atr);
        let changed = protocol.filter(|_| is_reset || is_new || protocol != known.protocol);
        known.protocol = protocol.or(known.protocol);
        if is_reset || is_new {
            self.record(slot, &place, Event::Power { state: Power::ColdReset });
        }
        if let Some(atr) = atr.filter(|_| is_reset || is_new) {
            let convention = Atr::parse(&atr).convention();
            let event = Event::Line {
                from: Sender::Card,
                meaning: Meaning::Atr,
                bytes: atr[..].into(),
                end: self.slots[slot].now,
                format: Format {
                    rate: Rate::DEFAULT,
                    convention,
                    spacing: Etu(12),
                    repetition: false,
                },
                parity_error: None,
            };
            self.record(slot, &place, event);
        }
        changed
            .into_iter()
            .for_each(|protocol| self.record(slot, &place, Event::Protocol { protocol }));
    }

    /// A card does one thing at a time, so a command that had to wait begins when the last ends.
    fn record(&mut self, slot: usize, place: &Place, event: Event) {
        let now = &mut self.slots[slot].now;
        *now = Frequency::DEFAULT.cycles(place.time.unwrap_or_default()).max(*now);
        let record = Record { slot, at: *now, event, line: place.line };
        self.findings.push_back(Finding::Record(record));
    }
}
