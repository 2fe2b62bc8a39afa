//! A card that knows nothing but what a log says.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cardrig_chip::{Chip, Eeprom};
use cardrig_os::{Boot, Description, Os};
use cardrig_trace::selection::{Path, Selection};
use cardrig_trace::session::{Exchange, Outcome, Step, What, wire_estimate};
use cardrig_trace::{Bytes, Code, secrets};
use cardrig_wire::apdu::{Header, Response, ins};
use cardrig_wire::{Direction, Frequency, Protocol, Status, Traffic};

use crate::family::Machine;
use crate::profile::{Origin, Profile, Sources};
use crate::{Card, Error, ReaderEffect, image};

const FILE_NOT_FOUND: Status = Status(0x6A82);
/// What stands on the line in the place of a failure, which the reader then makes of it.
const NO_DIAGNOSIS: Status = Status(0x6F00);

/// An exchange of the log.
#[derive(Debug)]
struct Turn {
    line: usize,
    exchange: Exchange,
    /// The file that it worked on.
    file: Option<Path>,
    busy: Duration,
    /// The ATR before it, by its index.
    atr: usize,
}

impl Turn {
    fn ins(&self) -> Option<u8> {
        self.exchange.command.0.get(1).copied().flatten()
    }
}

/// A command that the log could not answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mismatch {
    /// Its number, from 1.
    pub number: usize,
    /// Its bytes, without secrets, and the file that it was for.
    pub came: (Bytes, Option<Path>),
    /// The log's next exchange with its line and its file, unless the log was at its end.
    pub expected: Option<(usize, Exchange, Option<Path>)>,
}

#[derive(Debug, Default)]
struct Playback {
    turns: Vec<Turn>,
    by_header: HashMap<Vec<u8>, Vec<usize>>,
    atrs: Vec<Vec<u8>>,
    protocol: Option<Protocol>,
    in_order: bool,
    /// The files that the log has selected.
    known: Selection,

    next: usize,
    /// The turn that was played last, which may have been out of order.
    last: Option<usize>,
    selection: Selection,
    commands: usize,
    failure: Option<Code>,
    mismatches: (Option<Mismatch>, usize),
}

/// A log that a card plays. Its clones are the same one.
#[derive(Clone, Debug)]
pub struct Replay(Arc<Mutex<Playback>>);

impl Playback {
    fn fits(&self, index: usize, command: &Bytes, file: &Option<Path>) -> bool {
        let is_t0 = self.protocol == Some(Protocol::T0);
        self.turns
            .get(index)
            .is_some_and(|turn| turn.file == *file && turn.exchange.is(command, is_t0))
    }

    /// The next turn that a client cannot do without.
    fn after_selects(&self) -> usize {
        let is_skippable =
            |turn: &&Turn| matches!(turn.ins(), Some(ins::SELECT | ins::GET_RESPONSE));
        self.next + self.turns[self.next..].iter().take_while(is_skippable).take(64).count()
    }

    /// The turn that answers `command`, and whether the log goes on from there.
    fn find(&self, command: &Bytes, header: Header, file: &Option<Path>) -> Option<(usize, bool)> {
        let fits = |index: &usize| self.fits(*index, command, file);
        if header.ins == ins::GET_RESPONSE
            && let Some(index) = self.last.map(|last| last + 1).filter(fits)
        {
            return Some((index, index == self.next));
        }
        if let Some(index) = (self.next..=self.after_selects()).find(fits) {
            return Some((index, true));
        }
        if self.in_order && header.ins != ins::SELECT {
            return None;
        }
        let Header { cla, ins, p1, p2 } = header;
        let hidden = Bytes(secrets::HIDDEN_PIN.into()).filled();
        let all = self.by_header.get(&[cla, ins, p1, p2][..]).or(self.by_header.get(&hidden))?;
        let (earlier, later) = all.split_at(all.partition_point(|&index| index < self.next));
        later
            .iter()
            .chain(earlier.iter().rev())
            .copied()
            .find(fits)
            .map(|index| (index, !self.in_order))
    }

    fn miss(&mut self, command: &Bytes, file: Option<Path>) {
        // Of another command than SELECT, the nearest that is no SELECT tells more.
        let later = self
            .turns
            .get(self.after_selects())
            .filter(|_| command.0.get(1) != Some(&Some(ins::SELECT)));
        let expected = later.or(self.turns.get(self.next)).map(|turn| {
            let command = secrets::masked_command(&turn.exchange.command);
            (turn.line, Exchange { command, ..turn.exchange.clone() }, turn.file.clone())
        });
        let came = (secrets::masked_command(command), file);
        self.mismatches.0.get_or_insert(Mismatch { number: self.commands, came, expected });
        self.mismatches.1 += 1;
    }

    /// The response, and for how long the card works on it.
    fn answer(&mut self, bytes: &[u8]) -> (Result<Vec<u8>, Code>, Duration) {
        self.commands += 1;
        let (command, file) = (Bytes::from(bytes), self.selection.target(bytes));
        let header = Header::of(bytes);
        let is_select = header.is_some_and(|header| header.ins == ins::SELECT);
        let found = header.and_then(|header| self.find(&command, header, &file));
        self.last = found.map(|(index, _)| index);
        let Some((index, goes_on)) = found else {
            if is_select && file.as_ref().is_some_and(|file| self.known.knows(file)) {
                return (Ok(Status::OK.bytes().into()), Duration::ZERO);
            }
            self.miss(&command, file);
            // A client that only looks for an application can go on.
            let refusal = is_select.then(|| FILE_NOT_FOUND.bytes().into());
            return (refusal.ok_or(Code::NOT_TRANSACTED), Duration::ZERO);
        };
        let result = match self.turns[index].exchange.outcome.clone() {
            Outcome::Response(bytes) => Ok(bytes.filled()),
            Outcome::Failure(code) => Err(code),
            Outcome::Unknown => {
                self.next = index;
                self.miss(&command, file);
                Err(Code::NOT_TRANSACTED)
            }
        };
        if goes_on {
            self.next = index + 1;
        }
        (result, self.turns[index].busy)
    }
}

impl Replay {
    /// The log of `steps`. Where they have no ATR, it is `atr`. Unless the commands must come
    /// `in_order`, each gets the answer to the nearest one like it.
    pub fn new(steps: impl IntoIterator<Item = Step>, atr: &[u8], in_order: bool) -> Self {
        let mut own = Playback { in_order, atrs: vec![atr.into()], ..Playback::default() };
        let (mut clock, mut is_imported) = (Frequency::DEFAULT, false);
        for Step { line, what, spent, .. } in steps {
            match what {
                What::Insertion(start) => (clock, is_imported) = (start.clock, start.imported),
                What::StartUp { atr, protocol } => {
                    own.atrs.extend(Some(atr).filter(|atr| !atr.is_empty()));
                    own.protocol = own.protocol.or(protocol);
                    own.known.reset();
                }
                What::Exchange(exchange) => {
                    let (command, atr) = (exchange.command.filled(), own.atrs.len() - 1);
                    let file = own.known.target(&command);
                    own.known.observe(&command, &exchange.response().unwrap_or_default());
                    let wire = if is_imported {
                        wire_estimate(&own.atrs[atr], &exchange)
                    } else {
                        spent.wire
                    };
                    // So much is a hang all the same, and no count of WTX requests runs away.
                    let busy =
                        clock.duration(spent.total() - wire).min(Duration::from_secs(86_400));
                    let header = command.into_iter().take(4).collect();
                    own.by_header.entry(header).or_default().push(own.turns.len());
                    own.turns.push(Turn { line, exchange, file, busy, atr });
                }
            }
        }
        Self(Arc::new(Mutex::new(own)))
    }

    fn lock(&self) -> MutexGuard<'_, Playback> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The card that plays it.
    pub fn card(&self, name: &str) -> Result<Card, Error> {
        let sources = Sources::load(Origin::BuiltIn("replay".into()))?;
        let profile = Profile::new(&sources)?;
        let (description, chip, link) = (profile.description()?, profile.chip()?, profile.link()?);
        let (eeprom, settings) = (Eeprom::erased(&chip.eeprom, 0), serde_json::Value::Null);
        let header = image::Header {
            description,
            os: String::new(),
            chip,
            link,
            settings: settings.clone(),
        };
        let mut card = Card::new(
            name.into(),
            header,
            Machine { os: Box::new(self.clone()), eeprom, settings },
            0,
        );
        card.replay = Some(self.clone());
        Ok(card)
    }

    /// The protocol that the log names.
    pub fn protocol(&self) -> Option<Protocol> {
        self.lock().protocol
    }

    /// The first command that it could not answer, and how many there were.
    pub fn mismatches(&self) -> Option<(Mismatch, usize)> {
        let (first, count) = self.lock().mismatches.clone();
        Some((first?, count))
    }

    /// The line of the first command that has yet to come, and how many those are.
    pub fn rest(&self) -> Option<(usize, usize)> {
        let own = self.lock();
        Some((own.turns.get(own.next)?.line, own.turns.len() - own.next))
    }

    /// What the reader is to make of the last command, if that failed.
    pub(crate) fn take_failure(&self) -> Option<ReaderEffect> {
        let mut own = self.lock();
        let code = own.failure.take()?;
        let is_answered = |turn: &Turn| matches!(turn.exchange.outcome, Outcome::Response(_));
        // A client that is told of a loss looks at the reader next.
        Some(match code {
            _ if own.turns[own.next..].iter().any(is_answered) => ReaderEffect::Error(code),
            Code::READER_UNAVAILABLE => ReaderEffect::Unplug,
            Code::REMOVED_CARD | Code::NO_SMARTCARD => ReaderEffect::Remove,
            _ => ReaderEffect::Error(code),
        })
    }
}

impl Os for Replay {
    fn reset(&mut self, _: &mut Chip) -> Boot {
        let mut own = self.lock();
        own.selection.reset();
        let index = own.turns.get(own.next).map_or(own.atrs.len() - 1, |turn| turn.atr);
        Boot { atr: Some(own.atrs[index].clone()), ..Boot::default() }
    }

    fn traffic(&self, header: Header) -> Traffic {
        let (own, Header { cla, ins, p1, p2 }) = (self.lock(), header);
        let seen = own.by_header.get(&[cla, ins, p1, p2][..]).map(|all| &own.turns[all[0]]);
        let usually =
            [ins::READ_BINARY, ins::READ_RECORD, ins::GET_CHALLENGE, ins::GET_DATA].contains(&ins);
        let has_only_le = seen.map_or(usually, |turn| turn.exchange.command.0.len() == 5);
        Traffic {
            direction: if has_only_le { Direction::FromCard } else { Direction::ToCard },
            secret_command: secrets::in_command(header),
            secret_response: secrets::in_response(header),
        }
    }

    fn execute(&mut self, chip: &mut Chip, command: &[u8]) -> Response {
        let mut own = self.lock();
        let (result, busy) = own.answer(command);
        chip.wait_until(chip.now() + chip.frequency().cycles(busy));
        let bytes = result.unwrap_or_else(|code| {
            own.failure = Some(code);
            NO_DIAGNOSIS.bytes().into()
        });
        own.selection.observe(command, &bytes);
        Response::parse(&bytes).unwrap_or_else(|| {
            own.failure = Some(Code::NOT_TRANSACTED);
            NO_DIAGNOSIS.into()
        })
    }

    fn describe(&self, _: &mut Chip) -> Description {
        Description::default()
    }
}
