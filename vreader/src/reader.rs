//! One reader with its card.

use std::time::Duration;

use cardrig_emulator::{Card, Error, Interface, ReaderEffect, ReaderSpec};
use cardrig_trace::{Bytes, Code, Event, Record};
use cardrig_wire::apdu::Command;
use cardrig_wire::radio::{BitRate, CARRIER, FrameSize};
use cardrig_wire::{
    Cycles, Etu, Frequency, Line, LinkError, Parameters, Protocol, Rate, ReaderEnd, Reset,
};

use crate::{Options, ReaderError, pseudo};

/// The most data in a short APDU.
const SHORT: usize = 256;

/// A card reader.
pub struct Reader {
    slot: usize,
    options: Options,
    /// Its model, with what the options override.
    spec: ReaderSpec,
    end: ReaderEnd,
    card: Option<Card>,
    /// The card that was pulled out, which can go in again.
    pub(crate) ejected: Option<Card>,
    is_contactless: bool,
    /// What faults did that the host has yet to hear of.
    pub(crate) mishaps: Vec<ReaderEffect>,
    /// How far [`Reader::take_delay`] has accounted for the card's time.
    paced: Cycles,
    failures: Vec<Error>,
}

impl Reader {
    /// An empty reader, which a trace calls `slot`.
    pub fn new(slot: usize, options: Options) -> Self {
        Self {
            slot,
            spec: options.spec(None),
            options,
            end: ReaderEnd::default(),
            card: None,
            ejected: None,
            is_contactless: false,
            mishaps: Vec::new(),
            paced: Cycles(0),
            failures: Vec::new(),
        }
    }

    /// Puts a card in, without power.
    pub fn insert(&mut self, mut card: Card) {
        self.remove().inspect(warn_of_idle_faults);
        if card.reader().is_some() {
            self.spec = self.options.spec(card.reader());
        }
        self.is_contactless = match (self.spec.protocol, self.spec.interface) {
            (Some(only), _) => only == Protocol::Contactless,
            (None, Interface::Dual) => card.prefers_antenna(),
            (None, interface) => interface == Interface::Contactless,
        };
        card.set_clock(self.clock());
        if let Some(tracer) = &self.options.tracer {
            card.start_trace(self.now(), self.clock(), tracer.masked);
        }
        self.card = Some(card);
    }

    /// Takes the card out.
    pub fn remove(&mut self) -> Option<Card> {
        self.power_down();
        self.record(Cycles(u64::MAX), None);
        self.card.take()
    }

    /// The same, but the card stays at hand.
    pub(crate) fn eject(&mut self) {
        if let Some(card) = self.remove() {
            self.ejected.replace(card).inspect(warn_of_idle_faults);
        }
    }

    /// The card in it.
    pub fn card(&self) -> Option<&Card> {
        self.card.as_ref()
    }

    /// The card in it.
    pub fn card_mut(&mut self) -> Option<&mut Card> {
        self.card.as_mut()
    }

    /// The card in it, or else the one that was pulled out.
    pub(crate) fn last_card(&mut self) -> Option<&mut Card> {
        self.card.as_mut().or(self.ejected.as_mut())
    }

    /// The time on the card's clock.
    pub fn now(&self) -> Cycles {
        self.end.now()
    }

    /// The frequency of that clock: the reader's, or the carrier's for a contactless card.
    pub fn clock(&self) -> Frequency {
        if self.is_contactless { CARRIER } else { self.spec.clock }
    }

    /// Its model.
    pub fn spec(&self) -> &ReaderSpec {
        &self.spec
    }

    /// The ATR, while the card has power.
    pub fn atr(&self) -> Option<&[u8]> {
        self.end.atr().map(|atr| atr.bytes())
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        self.end.parameters()
    }

    /// Takes the card out, and warns of faults that never struck. False if an image or a trace
    /// could not be written at some time.
    pub fn finish(&mut self) -> bool {
        self.remove().iter().chain(&self.ejected.take()).for_each(warn_of_idle_faults);
        self.failures.is_empty()
    }

    fn fail(&mut self, error: &Error) {
        if !self.failures.contains(error) {
            tracing::error!("{error}");
            self.failures.push(error.clone());
        }
    }

    /// Writes the card's events up to `until` to the trace, and then the reader's `own`.
    fn record(&mut self, until: Cycles, own: Option<Event>) {
        let Some(tracer) = &self.options.tracer else { return };
        let events = self.card.as_mut().map(|card| card.take_events(until)).unwrap_or_default();
        let events = events.into_iter().chain(own.map(|event| (self.now(), event)));
        let written = tracer.write(events.map(|(at, event)| Record::new(self.slot, at, event)));
        written.unwrap_or_else(|error| self.fail(&error));
    }

    /// Works on the link. Whatever the card wrote is in its image before the result is given out.
    fn work<T>(
        &mut self,
        work: impl FnOnce(&mut ReaderEnd, &mut dyn Line) -> Result<T, LinkError>,
    ) -> Result<T, ReaderError> {
        let card = self.card.as_mut().ok_or(ReaderError::NoCard)?;
        let result = work(&mut self.end, card.contacts());
        let saved = card.save();
        self.record(self.now(), None);
        saved.inspect_err(|error| self.fail(error)).map_err(ReaderError::Image)?;
        Ok(result?)
    }

    /// The same, and then does to the card and to its reply what faults have asked for.
    pub(crate) fn operate(
        &mut self,
        work: impl FnOnce(&mut ReaderEnd, &mut dyn Line) -> Result<Vec<u8>, LinkError>,
    ) -> Result<Vec<u8>, ReaderError> {
        let mut result = self.work(work);
        while let Some(effect) = self.card.as_mut().and_then(Card::take_reader_effect) {
            result = match effect {
                ReaderEffect::Cut(kept) => result.map(|mut reply| {
                    reply.truncate(kept.unwrap_or(reply.len().saturating_sub(1)));
                    reply
                }),
                ReaderEffect::Error(code) => Err(ReaderError::Fault(code)),
                ReaderEffect::Reset => {
                    self.mishaps.push(effect);
                    self.reset_once().and(Err(ReaderError::Fault(Code::RESET_CARD)))
                }
                _ => {
                    self.mishaps.push(effect);
                    self.eject();
                    let is_unplugged = effect == ReaderEffect::Unplug;
                    Err(if is_unplugged { ReaderError::Unplugged } else { ReaderError::NoCard })
                }
            };
        }
        result
    }

    /// Tells the card's faults for how long it has had no command.
    pub fn idle(&mut self, time: Duration) {
        if let Some(card) = &mut self.card {
            card.idle(self.end.now(), time);
            // There is no call that could fail.
            let _ = self.operate(|_, _| Ok(Vec::new()));
        }
    }

    /// Fails for a card that this reader can never work with.
    pub(crate) fn check_fit(&self) -> Result<(), ReaderError> {
        if self.is_contactless && self.card.as_ref().is_some_and(|card| !card.has_antenna()) {
            return Err(ReaderError::NoAntenna);
        }
        // A card that is mute or odd may be what the user wants.
        let is_forced = self.spec.protocol.is_some() && self.atr().is_some();
        if is_forced { self.best_protocol().map(drop) } else { Ok(()) }
    }

    fn reset_once(&mut self) -> Result<(), ReaderError> {
        if self.is_contactless {
            self.check_fit()?;
            let rate = BitRate::within(self.spec.fastest);
            return self.work(|end, line| end.activate(line, rate, FrameSize::LARGEST).map(drop));
        }
        self.work(|end, line| {
            let kind = if end.atr().is_some() { Reset::Warm } else { Reset::Cold };
            end.reset(line, kind).map(drop)
        })
    }

    /// Resets the card: cold if it has no power or no contacts, else warm.
    pub fn reset(&mut self) -> Result<(), ReaderError> {
        let result = self.reset_once();
        self.operate(|_, _| Ok(Vec::new())).and(result)
    }

    /// Takes the power away.
    pub fn power_down(&mut self) {
        if self.atr().is_some() {
            // It cannot fail but for the image, which is reported by itself.
            let _ = self.work(|end, line| {
                end.deactivate(line);
                Ok(())
            });
        }
    }

    /// The protocols that can be started, the best first.
    pub fn protocols(&self) -> Vec<Protocol> {
        let (offered, only) = (self.end.offered(), self.spec.protocol);
        let usable = |protocol: &Protocol| {
            offered.contains(protocol)
                && (self.is_contactless || only.is_none_or(|only| only == *protocol))
        };
        [Protocol::T1, Protocol::T0].into_iter().filter(usable).collect()
    }

    /// Gives the card power. A card in specific mode that names no usable protocol gets a warm
    /// reset too, if its ATR says that this may help (ISO 7816-3, 6.3.1).
    pub fn power_up(&mut self) -> Result<(), ReaderError> {
        self.power_down();
        self.reset()?;
        let mode = self.end.atr().and_then(|atr| atr.specific_mode());
        if self.protocols().is_empty() && mode.is_some_and(|mode| mode.changeable) {
            self.reset()?;
        }
        Ok(())
    }

    /// Starts `protocol`, after a reset. With a contactless card it is only a name for the host.
    pub fn start(&mut self, protocol: Protocol) -> Result<(), ReaderError> {
        if self.is_contactless {
            return Ok(self.end.uid().map(drop).ok_or(LinkError::Inactive)?);
        }
        let ReaderSpec { ifsd, clock, fastest, .. } = self.spec;
        let is_possible = |rate: Rate| rate.bits(clock) <= fastest.into();
        self.operate(|end, line| {
            end.start_within(line, protocol, ifsd, is_possible).map(|()| Vec::new())
        })?;
        self.record(self.now(), Some(Event::Protocol { protocol }));
        Ok(())
    }

    /// The best of [`Reader::protocols`].
    pub fn best_protocol(&self) -> Result<Protocol, ReaderError> {
        let none = self.spec.protocol.map_or(LinkError::NoCommonProtocol, LinkError::NotOffered);
        Ok(*self.protocols().first().ok_or(none)?)
    }

    /// Powers the card up, and starts the best protocol.
    pub fn connect(&mut self) -> Result<(), ReaderError> {
        self.power_up()?;
        self.start(self.best_protocol()?)
    }

    /// Sends a command APDU, and returns the response with its status word.
    pub fn transmit(&mut self, command: &[u8]) -> Result<Vec<u8>, ReaderError> {
        if let Some(response) = pseudo::answer(&self.end, command) {
            return Ok(response.emit());
        }
        let most = self.spec.longest_data as usize;
        let is_too_long = |own: Command<'_>| own.data.len() > most || own.extended && most <= SHORT;
        if Command::parse(command).is_some_and(is_too_long) {
            return Err(ReaderError::TooLong(most));
        }
        let began = self.now();
        let result = self.operate(|end, line| end.transmit(line, command, most + 2));
        let result = result.and_then(|response| {
            let characters = command.len() + response.len();
            let is_awaited = self.spec.forwards_wtx || self.now() <= began + self.wait(characters);
            if is_awaited { Ok(response) } else { Err(ReaderError::HostGaveUp) }
        });
        if let Err(error) = &result {
            let is_masked = self.options.tracer.as_ref().is_some_and(|tracer| tracer.masked);
            let secret = if is_masked { Command::data_range(command) } else { 0..0 };
            let (cause, command) = (error.to_string(), Some(Bytes::masked(command, secret)));
            let event = Event::Failure { code: error.code(), cause, command };
            self.record(self.now(), Some(event));
        }
        result
    }

    /// How long a host that hears nothing waits for an exchange of so many `characters`.
    fn wait(&self, characters: usize) -> Cycles {
        /// A generous count of etu for each, with its share of the blocks around it.
        const CHARACTER: u64 = 24;
        let link = self.parameters();
        let is_t0 = link.protocol == Some(Protocol::T0);
        let first = if is_t0 { link.work_waiting_time() } else { link.block_waiting_time() };
        first + link.rate.cycles(Etu(CHARACTER * characters as u64))
    }

    /// How long a real card would have taken since this was last asked; zero unless `realtime`.
    pub fn take_delay(&mut self) -> Duration {
        let cycles = self.now() - std::mem::replace(&mut self.paced, self.end.now());
        if self.options.realtime { self.clock().duration(cycles) } else { Duration::ZERO }
    }
}

fn warn_of_idle_faults(card: &Card) {
    for (fault, _) in card.faults().iter().filter(|(_, has_struck)| !has_struck) {
        tracing::warn!("{}: the fault {fault} never struck", card.name());
    }
}
