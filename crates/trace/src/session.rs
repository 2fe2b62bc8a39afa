//! A trace in steps: the card's start-ups, and each command with all that came of it.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use cardrig_chip::Source;
use cardrig_wire::apdu::{Command, Expected};
use cardrig_wire::atr::Atr;
use cardrig_wire::{Convention, Cycles, Etu, Glossary, Meaning, Protocol, Sender, Status};

use crate::{Bytes, Code, Event, Power, Record, Records, Start, TraceError, secrets};

/// A stretch of one slot's time.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Step {
    pub slot: usize,
    pub line: usize,
    pub began: Cycles,
    pub ended: Cycles,
    pub spent: Spent,
    pub what: What,
}

/// What happens in a step.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum What {
    Insertion(Start),
    /// A log may tell neither the ATR, which is then empty, nor the protocol.
    StartUp {
        atr: Vec<u8>,
        protocol: Option<Protocol>,
    },
    Exchange(Exchange),
}

/// A command, and what came of it.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Exchange {
    pub command: Bytes,
    pub name: String,
    pub outcome: Outcome,
    /// The outcome in words.
    pub meaning: String,
}

/// What the host got.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub enum Outcome {
    Response(Bytes),
    Failure(Code),
    /// The trace does not tell.
    #[default]
    Unknown,
}

impl Exchange {
    /// The response, with a filler for what is masked.
    pub fn response(&self) -> Option<Vec<u8>> {
        if let Outcome::Response(bytes) = &self.outcome { Some(bytes.filled()) } else { None }
    }

    /// Whether its command is `other`, but for secrets, time stamps, and an Le that may have been
    /// lost on the way, as it is under T=0.
    pub fn is(&self, other: &Bytes, is_t0: bool) -> bool {
        let stands_for = |hidden: &Bytes, shown: &Bytes| {
            hidden.0 == secrets::HIDDEN_PIN
                && matches!(shown.0[..], [_, Some(0x20 | 0x24 | 0x2C), _, _, _, _, ..])
        };
        if stands_for(&self.command, other) || stands_for(other, &self.command) {
            return true;
        }
        let (own_bytes, other_bytes) = (self.command.filled(), other.filled());
        let Some((a, b)) = Command::parse(&own_bytes).zip(Command::parse(&other_bytes)) else {
            return self.command.matches(other);
        };
        let data =
            |bytes: &Bytes, filled| timeless(Bytes(bytes.0[Command::data_range(filled)].into()));
        let same_data = match secrets::in_command(a.header) {
            true => a.data.is_empty() == b.data.is_empty(),
            false => data(&self.command, &own_bytes).matches(&data(other, &other_bytes)),
        };
        let same_le = match (a.expected, b.expected) {
            (Expected::Nothing | Expected::All(_), Expected::Nothing | Expected::All(_)) => true,
            (Expected::Nothing, _) | (_, Expected::Nothing) => !a.data.is_empty(),
            (own, other) => own.limit() == other.limit() || is_t0 && !a.data.is_empty(),
        };
        a.header == b.header && same_data && same_le
    }

    /// Its status word.
    pub fn status(&self) -> Option<Status> {
        Status::ending(&self.response()?)
    }
}

/// `data` without each ASN.1 GeneralizedTime, which PKCS#15 has for the last update.
fn timeless(mut data: Bytes) -> Bytes {
    const LENGTH: usize = "YYYYMMDDhhmmssZ".len();
    for (at, window) in data.filled().windows(LENGTH).enumerate() {
        if window.strip_suffix(b"Z").is_some_and(|digits| digits.iter().all(u8::is_ascii_digit)) {
            data.mask(at..at + LENGTH);
        }
    }
    data
}

/// Where time went.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs)]
pub struct Spent {
    pub wire: Cycles,
    pub eeprom: Cycles,
    pub cryptography: Cycles,
    pub other: Cycles,
    /// The part of all these that rests on estimates.
    pub estimated: Cycles,
}

impl Spent {
    /// All of it.
    pub fn total(&self) -> Cycles {
        self.wire + self.eeprom + self.cryptography + self.other
    }
}

impl AddAssign for Spent {
    fn add_assign(&mut self, more: Self) {
        self.wire += more.wire;
        self.eeprom += more.eeprom;
        self.cryptography += more.cryptography;
        self.other += more.other;
        self.estimated += more.estimated;
    }
}

/// About how long `exchange` takes on the line, at the best rate of the card with `atr`.
pub fn wire_estimate(atr: &[u8], exchange: &Exchange) -> Cycles {
    /// The frames of two blocks, and the guard times before them.
    const OVERHEAD: usize = 8 + 2;
    let response = if let Outcome::Response(bytes) = &exchange.outcome { bytes.0.len() } else { 0 };
    let characters = exchange.command.0.len() + response + OVERHEAD;
    Atr::parse(atr).rate().cycles(Etu(12 * characters as u64))
}

/// Whether characters from the reader are the first, or a later part, of a command.
fn carries_command(meaning: Meaning, convention: Convention, bytes: &Bytes) -> bool {
    let pcb = |index: usize| bytes.0.get(index).copied().flatten();
    match (meaning, convention) {
        (Meaning::Header, _) => true,
        (Meaning::Block, Convention::TypeA | Convention::TypeB) => {
            pcb(0).is_some_and(|own| own < 0x40)
        }
        (Meaning::Block, _) => pcb(1).is_some_and(|own| own < 0x80),
        _ => false,
    }
}

/// The step that a slot is in.
#[derive(Debug)]
struct Open {
    step: Step,
    is_imported: bool,
    writes_are_estimated: bool,
    atr: Vec<u8>,
    /// When the card had the command, and for how long it then worked.
    had_command: Option<Cycles>,
    busy: Option<Cycles>,
}

impl Open {
    /// The step that `event` begins, if it is no part of this one.
    fn next(&self, event: &Event) -> Option<What> {
        let (is_asking, is_failed) = match &self.step.what {
            What::Exchange(own) => (
                matches!(own.outcome, Outcome::Unknown),
                matches!(own.outcome, Outcome::Failure(_)),
            ),
            _ => (false, true),
        };
        let start_up = || What::StartUp { atr: Vec::new(), protocol: None };
        let exchange = || What::Exchange(Exchange::default());
        match event {
            // A reset in the middle of a call comes before the failure that it causes.
            Event::Power { state: Power::ColdReset | Power::WarmReset } => Some(start_up()),
            Event::Protocol { .. } => {
                (!matches!(self.step.what, What::StartUp { .. })).then(start_up)
            }
            Event::Line { from: Sender::Reader, meaning, format, bytes, .. } => {
                (!is_asking && carries_command(*meaning, format.convention, bytes)).then(exchange)
            }
            Event::Command { .. } => (!is_asking || self.had_command.is_some()).then(exchange),
            Event::Failure { command, .. } => {
                let is_other = |own: &Exchange| {
                    command
                        .as_ref()
                        .is_some_and(|command| command.0.get(..4) != own.command.0.get(..4))
                };
                let is_another =
                    matches!(&self.step.what, What::Exchange(own) if !is_asking && is_other(own));
                (is_failed || is_another).then(exchange)
            }
            _ => None,
        }
    }

    fn add(&mut self, &Record { at, ref event, line, .. }: &Record) {
        let Step { spent, what, ended, .. } = &mut self.step;
        let end = match *event {
            Event::Line { end, .. } | Event::Eeprom { end, .. } | Event::Work { end, .. } => {
                end.max(at)
            }
            _ => at,
        };
        *ended = end.max(*ended);
        match (event, what) {
            (Event::Line { meaning: Meaning::Atr, bytes, .. }, What::StartUp { atr, .. }) => {
                atr.extend(bytes.filled());
                self.atr.clone_from(atr);
                spent.wire += end - at;
            }
            (Event::Line { .. }, _) => spent.wire += end - at,
            (Event::Protocol { protocol: own }, What::StartUp { protocol, .. }) => {
                *protocol = Some(*own)
            }
            (Event::Command { bytes, name }, What::Exchange(exchange)) => {
                (exchange.command, exchange.name) = (bytes.clone(), name.clone());
                (self.had_command, self.step.line) = (Some(at), line);
            }
            (Event::Response { bytes, status }, What::Exchange(exchange)) => {
                (exchange.outcome, exchange.meaning) =
                    (Outcome::Response(bytes.clone()), status.clone());
                self.busy = self.had_command.map(|had| at - had);
            }
            (Event::Failure { code, cause, command }, What::Exchange(exchange)) => {
                (exchange.outcome, exchange.meaning) = (Outcome::Failure(*code), cause.clone());
                if let Some(command) = command.as_ref().filter(|_| self.had_command.is_none()) {
                    exchange.command = command.clone();
                }
            }
            (Event::Eeprom { .. }, _) => {
                spent.eeprom += end - at;
                spent.estimated += (end - at) * self.writes_are_estimated.into();
            }
            (Event::Work { name, cost, .. }, _) => {
                spent.cryptography +=
                    (end - at) * (!matches!(&**name, "command" | "random")).into();
                spent.estimated += (end - at)
                    * cost.as_ref().is_none_or(|own| own.source == Source::Estimate).into();
            }
            _ => {}
        }
    }

    fn close(&self) -> Step {
        let mut step = self.step.clone();
        let (took, spent) = (step.ended - step.began, &mut step.spent);
        let known = spent.eeprom + spent.cryptography;
        spent.wire = match (&step.what, self.busy) {
            (What::Exchange(exchange), _) if self.is_imported => {
                spent.estimated = wire_estimate(&self.atr, exchange).min(took);
                spent.estimated
            }
            (What::Exchange(_), Some(busy)) => took - busy,
            (What::Exchange(_), None) => spent.wire.min(took - known),
            _ => took - known,
        };
        spent.other = took - spent.wire - known;
        if let What::Exchange(exchange) = &mut step.what {
            if exchange.name.is_empty() {
                exchange.name = Glossary::ISO.command(&exchange.command.filled());
            }
            if let Some(response) = exchange.response().filter(|_| exchange.meaning.is_empty()) {
                exchange.meaning = Glossary::ISO.status(&response).into();
            }
        }
        step
    }
}

/// Groups records into steps.
#[derive(Debug, Default)]
pub struct Steps(BTreeMap<usize, Open>);

impl Steps {
    /// Takes the next record, and returns the step that is over with it.
    pub fn push(&mut self, record: &Record) -> Option<Step> {
        let &Record { slot, at, line, .. } = record;
        let step =
            |began, what| Step { slot, line, began, ended: began, spent: Spent::default(), what };
        if let Event::Start(start) = &record.event {
            let open = Open {
                step: step(at, What::Insertion(start.clone())),
                is_imported: start.imported,
                writes_are_estimated: start
                    .chip
                    .is_none_or(|chip| chip.write_source == Source::Estimate),
                atr: Vec::new(),
                had_command: None,
                busy: None,
            };
            return self.0.insert(slot, open).map(|last| last.close());
        }
        let open = self.0.get_mut(&slot)?;
        let closed = open.next(&record.event).map(|what| {
            let closed = open.close();
            // An emulated card's clock stands still between steps, and a host's does not.
            open.step = step(if open.is_imported { at } else { closed.ended.min(at) }, what);
            (open.had_command, open.busy) = (None, None);
            closed
        });
        open.add(record);
        closed
    }

    /// One of the steps that are open when the records end.
    pub fn pop(&mut self) -> Option<Step> {
        self.0.pop_first().map(|(_, open)| open.close())
    }
}

/// The steps of one slot.
pub fn steps(
    mut records: impl Records,
    slot: usize,
) -> impl Iterator<Item = Result<Step, TraceError>> {
    let (mut steps, mut has_any) = (Steps::default(), false);
    std::iter::from_fn(move || {
        for record in records.by_ref() {
            let step = record.map(|own| (own.slot == slot).then(|| steps.push(&own)).flatten());
            if let Some(step) = step.transpose() {
                has_any = true;
                return Some(step);
            }
        }
        let last = steps.pop().map(Ok);
        last.or((!has_any).then_some(Err(TraceError::NoSlot(slot)))).inspect(|_| has_any = true)
    })
}
