//! The card's end of the link: it answers a reset, takes a PPS, and then runs a protocol.

use std::num::NonZeroU8;
use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::apdu::{Command, Header};
use crate::atr::Atr;
use crate::outbox::{Outbox, Outgoing};
use crate::pps::{self, Pps};
use crate::{
    Application, Burst, Cycles, Line, Meaning, Observation, Pace, Parameters, PpsPolicy, Protocol,
    Rate, Reply, Reset, Sender, Traffic, radio, t0, t1,
};

/// From the release of RST to TS; 6.2.2 allows 400 to 40,000 cycles.
const ANSWER_DELAY: Cycles = Cycles(10_000);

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
    /// The most bytes that one GET RESPONSE gives in T=0.
    pub chunk: Option<NonZeroU8>,
    /// The longest T=1 information field that it takes, whatever its ATR says.
    pub ifsc: Option<NonZeroU8>,
}

/// The two ways in which T=0 can tell the right length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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
        Self {
            pps: PpsPolicy::Accept,
            wtx: 1,
            only_pps: None,
            wrong_le: WrongLe::Repeat,
            chunk: None,
            ifsc: None,
        }
    }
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

    /// Has the application run a command, for which the reader waits as long as is `allowed`.
    /// Returns the response, and when it is ready.
    pub fn run(
        &mut self,
        at: Cycles,
        command: &[u8],
        allowed: Cycles,
    ) -> Result<(Vec<u8>, Cycles), Mute> {
        let Reply { response, ready, pace } = self.application.execute(at, command).ok_or(Mute)?;
        let (least, quiet) = match pace {
            Pace::Own => return Ok((response, ready)),
            Pace::AsksInTime => (Cycles(allowed.0 / 2 * 3), Cycles(0)),
            Pace::AsksLate => (allowed * 8, allowed * 4),
            Pace::NeverAsks => (allowed * 8, Cycles(u64::MAX)),
        };
        self.outbox.quiet_until = at + quiet;
        Ok((response, ready.max(at + least)))
    }

    /// The same for a protocol of blocks. It also tells whether the response is secret.
    pub fn execute(
        &mut self,
        at: Cycles,
        command: &[u8],
        allowed: Cycles,
    ) -> Result<(Vec<u8>, Cycles, bool), Mute> {
        self.saw_command(at, command);
        let (bytes, ready) = self.run(at, command, allowed)?;
        let is_secret =
            bytes.len() > 2 && self.traffic(command).is_some_and(|traffic| traffic.secret_response);
        self.saw_response(ready, &bytes, is_secret);
        Ok((bytes, ready, is_secret))
    }

    /// If `part` of a command holds a secret: how many bytes come before that.
    pub fn public_part(&self, earlier: &[u8], part: &[u8]) -> Option<usize> {
        let mut bytes = earlier.iter().chain(part).copied();
        let start = [bytes.next()?, bytes.next()?, bytes.next()?, bytes.next()?];
        let public = 5_usize.saturating_sub(earlier.len());
        (self.traffic(&start)?.secret_command && public < part.len()).then_some(public)
    }

    pub fn saw_response(&mut self, at: Cycles, bytes: &[u8], is_secret: bool) {
        let secret = if is_secret { 0..bytes.len().saturating_sub(2) } else { 0..0 };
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

    /// Stops whatever the card is doing. It is deaf and dumb until the next reset.
    pub fn fall_silent(&mut self) {
        (self.state, self.outbox) = (State::Mute, Outbox::default());
    }

    /// Whether `burst` would belong to a protocol, and not to a PPS or an activation.
    pub fn takes_as_block(&self, burst: &Burst) -> bool {
        match &self.state {
            State::Mute => false,
            State::Answered(..) => burst.bytes.first() != Some(&pps::START),
            State::T0(_) | State::T1(_) => true,
            State::Radio(side) => side.takes_as_block(burst),
        }
    }

    /// Gives `block` the other sequence number, and a checksum to match. T=0 has no such number.
    pub fn renumber(&self, block: &mut Vec<u8>) {
        match (self.link.protocol, &self.antenna) {
            (Some(Protocol::T0), _) => {}
            (Some(Protocol::Contactless), Some(antenna)) => antenna.kind.renumber(block),
            _ => self.link.checksum.renumber(block),
        }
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
        self.fall_silent();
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
        self.link.ifsc = self.options.ifsc.map_or(self.link.ifsc, NonZeroU8::get);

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
        self.fall_silent();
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
