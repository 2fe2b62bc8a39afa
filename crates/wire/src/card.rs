//! The card's end of the link: it answers a reset, takes a PPS, and then runs a protocol.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::apdu::{Command, Header, Response};
use crate::atr::Atr;
use crate::outbox::{Outbox, Outgoing};
use crate::pps::{self, Pps};
use crate::{
    Burst, Cycles, Line, Parameters, PpsPolicy, Protocol, Rate, Reset, Sender, radio, t0, t1,
};

/// From the release of RST to TS; 6.2.2 allows 400 to 40,000 cycles.
const ANSWER_DELAY: Cycles = Cycles(10_000);

/// What stands behind the card's end of the link.
pub trait Application {
    /// Starts afresh at `at`. `None` leaves the card mute.
    fn reset(&mut self, at: Cycles, kind: Reset) -> Option<Answer>;

    /// The power goes at `at`.
    fn deactivate(&mut self, _at: Cycles) {}

    /// Which way the data of a command flows, and whether it is secret.
    fn traffic(&self, header: Header) -> Traffic;

    /// Runs a command that is complete at `at`. `None` leaves the card mute until the next reset.
    fn execute(&mut self, at: Cycles, command: &[u8]) -> Option<Reply>;

    /// Is told what passes the card's contacts.
    fn observe(&mut self, _observation: Observation<'_>) {}
}

/// The outcome of a reset.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The ATR, legal or not.
    pub atr: Vec<u8>,
    /// The protocol in which the card starts, if that is not the one that the ATR names.
    pub protocol: Option<Protocol>,
    /// When the card is through with starting.
    pub ready: Cycles,
}

/// The outcome of a command.
#[derive(Clone, Debug)]
pub struct Reply {
    /// The response APDU.
    pub response: Response,
    /// When the card has it ready.
    pub ready: Cycles,
}

/// What P3 means in T=0, which the header alone does not tell (10.3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// P3 counts bytes for the card.
    ToCard,
    /// P3 counts bytes from the card.
    FromCard,
}

/// What the link must know of a command before it has run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traffic {
    /// The direction of the data in T=0.
    pub direction: Direction,
    /// Whether the command's data may hold a PIN or a key.
    pub secret_command: bool,
    /// Whether the response's data may.
    pub secret_response: bool,
}

/// What a burst is to the card.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Meaning {
    /// The ATR, or a part of it.
    Atr,
    /// A PPS request or response.
    Pps,
    /// A frame that finds, selects or activates a contactless card.
    Activation,
    /// A T=1 or contactless block, valid or not.
    Block,
    /// A T=0 command header.
    Header,
    /// A T=0 procedure byte: NULL or ACK.
    Procedure,
    /// T=0 data.
    Data,
    /// A T=0 status word.
    Status,
    /// Characters that the card was too busy to hear, or could not.
    Unheard,
}

/// Something that passed the card's contacts. Each names the bytes that may give a secret away.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Observation<'a> {
    /// Characters on the line.
    Burst { from: Sender, meaning: Meaning, burst: &'a Burst, secret: Range<usize> },
    /// A command APDU, or in T=0 a command TPDU, has arrived.
    Command { at: Cycles, bytes: &'a [u8], secret: Range<usize> },
    /// Its response is ready.
    Response { at: Cycles, bytes: &'a [u8], secret: Range<usize> },
}

/// How a card behaves where the standard gives it a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CardOptions {
    /// How it meets a PPS request.
    pub pps: PpsPolicy,
    /// The multiplier in its S(WTX) requests. With 0 it never asks for time, in either protocol.
    pub wtx: u8,
    /// The one PPS request that it knows. Any other leaves it mute.
    pub only_pps: Option<[u8; 4]>,
    /// What it says in T=0 when P3 asks for more bytes than there are.
    pub wrong_le: WrongLe,
}

/// The two ways in which T=0 can tell the right length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WrongLe {
    /// `6Cxx`: send the command again.
    #[default]
    #[serde(rename = "6C")]
    Repeat,
    /// `61xx`: send GET RESPONSE.
    #[serde(rename = "61")]
    Fetch,
}

impl Default for CardOptions {
    fn default() -> Self {
        Self { pps: PpsPolicy::Accept, wtx: 1, only_pps: None, wrong_le: WrongLe::Repeat }
    }
}

/// When a busy card asks for more time: with a quarter of the allowed wait to spare.
pub(crate) fn patience(allowed: Cycles) -> Cycles {
    Cycles(allowed.0 / 4 * 3)
}

/// The application went away in the middle of a command.
pub(crate) struct Mute;

/// What a protocol's state machine works with.
pub(crate) struct Context<'a> {
    pub application: &'a mut dyn Application,
    pub link: &'a Parameters,
    pub options: CardOptions,
    pub outbox: &'a mut Outbox,
}

impl Context<'_> {
    /// The traffic of the command that starts with `bytes`, once its header is whole.
    pub fn traffic(&self, bytes: &[u8]) -> Option<Traffic> {
        Some(self.application.traffic(Header::of(bytes)?))
    }

    pub fn saw(&mut self, burst: &Burst, meaning: Meaning, secret: Range<usize>) {
        let from = Sender::Reader;
        self.application.observe(Observation::Burst { from, meaning, burst, secret });
    }

    pub fn saw_command(&mut self, at: Cycles, bytes: &[u8]) {
        let is_secret = self.traffic(bytes).is_some_and(|traffic| traffic.secret_command);
        let secret = if is_secret { Command::data_range(bytes) } else { 0..0 };
        self.application.observe(Observation::Command { at, bytes, secret });
    }

    /// Runs a whole command. Returns the response, when it is ready, and whether it is secret.
    pub fn execute(&mut self, at: Cycles, command: &[u8]) -> Result<(Vec<u8>, Cycles, bool), Mute> {
        self.saw_command(at, command);
        let Reply { response, ready } = self.application.execute(at, command).ok_or(Mute)?;
        let is_secret = !response.data.is_empty()
            && self.traffic(command).is_some_and(|traffic| traffic.secret_response);
        let bytes = response.emit();
        self.saw_response(ready, &bytes, is_secret);
        Ok((bytes, ready, is_secret))
    }

    /// If `part` of a command holds a secret: how many bytes come before that.
    pub fn public_part(&self, earlier: &[u8], part: &[u8]) -> Option<usize> {
        let start: Vec<u8> = earlier.iter().chain(part).take(4).copied().collect();
        let public = 5_usize.saturating_sub(earlier.len());
        (self.traffic(&start)?.secret_command && public < part.len()).then_some(public)
    }

    pub fn saw_response(&mut self, at: Cycles, bytes: &[u8], is_secret: bool) {
        let secret = if is_secret { 0..bytes.len() - 2 } else { 0..0 };
        self.application.observe(Observation::Response { at, bytes, secret });
    }

    pub fn send(&mut self, ready: Cycles, meaning: Meaning, bytes: Vec<u8>, secret: Range<usize>) {
        self.outbox.push(Outgoing { secret, ..Outgoing::new(self.link, ready, meaning, bytes) });
    }
}

#[derive(Debug)]
enum State {
    /// Without power, or deaf and dumb until the next reset.
    Mute,
    /// The ATR is out. The first byte decides between PPS and this protocol.
    Answered(Atr, Option<Protocol>),
    T0(t0::CardSide),
    T1(t1::CardSide),
    Radio(radio::CardSide),
}

/// The card's end of the link, with the application behind it.
#[derive(Debug)]
pub struct CardEnd<A> {
    application: A,
    options: CardOptions,
    antenna: Option<radio::Antenna>,
    link: Parameters,
    state: State,
    outbox: Outbox,
}

impl<A: Application> CardEnd<A> {
    /// A card without power.
    pub fn new(application: A, options: CardOptions) -> Self {
        let link = Parameters::of(&Atr::default());
        Self {
            application,
            options,
            antenna: None,
            link,
            state: State::Mute,
            outbox: Outbox::default(),
        }
    }

    /// The same card, with a contactless interface or without.
    pub fn with_antenna(self, antenna: Option<radio::Antenna>) -> Self {
        Self { antenna, ..self }
    }

    /// What stands behind the link.
    pub fn application(&self) -> &A {
        &self.application
    }

    /// What stands behind the link.
    pub fn application_mut(&mut self) -> &mut A {
        &mut self.application
    }

    fn start(&mut self, protocol: Option<Protocol>) {
        self.link.protocol = protocol;
        self.state = match protocol {
            Some(Protocol::T0) => State::T0(t0::CardSide::default()),
            Some(Protocol::T1) => State::T1(t1::CardSide::default()),
            _ => State::Mute,
        };
    }

    fn negotiate(&mut self, atr: &Atr, burst: &Burst) {
        let known = self.options.only_pps.is_none_or(|only| burst.bytes == only);
        let request = Pps::parse(&burst.bytes).filter(|_| known && burst.parity_error.is_none());
        let response = request.and_then(|request| request.response(atr, self.options.pps));
        if let Some(response) = response {
            self.outbox.heard(burst, self.link.turnaround());
            self.outbox.push(Outgoing::new(&self.link, burst.end(), Meaning::Pps, response.emit()));
            self.link.rate = response.rate();
        }
        self.start(response.map(|response| response.protocol));
    }

    /// Applies the card's needs to what arrives: the right rate, and both guard times.
    fn listen(&self, burst: &mut Burst) {
        burst.receive_as(&self.link.format(burst.format.spacing));
        if burst.format.spacing < self.link.reader_spacing() {
            burst.damage(1);
        }
        let block_guard = self.outbox.last_edge() + self.link.turnaround();
        if self.link.protocol == Some(Protocol::T1) && burst.start < block_guard {
            burst.damage(0);
        }
    }

    fn saw(&mut self, from: Sender, meaning: Meaning, burst: &Burst, secret: Range<usize>) {
        self.application.observe(Observation::Burst { from, meaning, burst, secret });
    }
}

impl<A: Application> Line for CardEnd<A> {
    fn reset(&mut self, at: Cycles, kind: Reset) {
        (self.state, self.outbox) = (State::Mute, Outbox::default());
        if kind == Reset::Field {
            let Some(antenna) = self.antenna.clone() else { return };
            let side = self
                .application
                .reset(at, kind)
                .map(|answer| radio::CardSide::new(antenna, answer.ready));
            (self.state, self.link.protocol) =
                (side.map_or(State::Mute, State::Radio), Some(Protocol::Contactless));
            return;
        }
        let answer = self.application.reset(at, kind);
        let Some(answer) = answer.filter(|answer| !answer.atr.is_empty()) else { return };
        let atr = Atr::parse(&answer.atr);
        self.link = Parameters::of(&atr);

        // A card that has much to do at the start sends TS in time, and the rest when it can.
        let due = at + ANSWER_DELAY;
        let on_time = if answer.ready <= due { answer.atr.len() } else { 1 };
        let (first, rest) = answer.atr.split_at(on_time);
        let initial = Parameters { rate: Rate::DEFAULT, ..self.link };
        for (ready, part) in [(due, first), (answer.ready, rest)] {
            if !part.is_empty() {
                self.outbox.push(Outgoing::new(&initial, ready, Meaning::Atr, part.to_vec()));
            }
        }

        let specific = atr.specific_mode().map(|mode| mode.protocol);
        let named = Protocol::from_number(specific.unwrap_or(atr.protocols()[0]));
        let protocol = answer.protocol.or(named);
        match specific {
            Some(_) => self.start(protocol),
            None => self.state = State::Answered(atr, protocol),
        }
    }

    fn deactivate(&mut self, at: Cycles) {
        (self.state, self.outbox) = (State::Mute, Outbox::default());
        self.application.deactivate(at);
    }

    fn send(&mut self, mut burst: Burst) -> Option<usize> {
        if let State::Answered(atr, protocol) = &self.state {
            if burst.bytes.first() == Some(&pps::START) {
                let atr = atr.clone();
                self.listen(&mut burst);
                // PPS has six bytes at most; more is an APDU that was sent with CLA FF.
                self.saw(Sender::Reader, Meaning::Pps, &burst, 6..burst.bytes.len().max(6));
                self.negotiate(&atr, &burst);
                return None;
            }
            self.start(*protocol);
        }
        if !matches!(self.state, State::Radio(_)) {
            self.listen(&mut burst);
        }

        let busy = self.outbox.next_start().is_some_and(|start| start > burst.start);
        if busy || matches!(self.state, State::Mute) {
            self.saw(Sender::Reader, Meaning::Unheard, &burst, 0..burst.bytes.len());
            return None;
        }
        let is_radio = matches!(self.state, State::Radio(_));
        self.outbox.heard(&burst, if is_radio { Cycles(0) } else { self.link.turnaround() });
        let Self { application, link, options, outbox, state, .. } = self;
        let context = &mut Context { application, link, options: *options, outbox };
        let outcome = match state {
            State::T0(side) => side.receive(context, &burst),
            State::T1(side) => side.receive(context, &burst),
            State::Radio(side) => side.receive(context, &burst),
            State::Mute | State::Answered(..) => Ok(()),
        };
        if outcome.is_err() {
            self.state = State::Mute;
        }
        burst.parity_error.filter(|_| matches!(self.state, State::T0(_)))
    }

    fn receive(&mut self, deadline: Cycles) -> Option<Burst> {
        if self.link.protocol == Some(Protocol::T0) && self.options.wtx > 0 {
            t0::keep_alive(&self.link, &mut self.outbox);
        }
        let (burst, meaning, secret) = self.outbox.pop(deadline)?;
        self.saw(Sender::Card, meaning, &burst, secret);
        Some(burst)
    }

    fn signal_error(&mut self, index: usize) {
        self.outbox.repeat(index);
    }
}
