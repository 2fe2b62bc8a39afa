//! One reader with its card.

use std::time::Duration;

use cardrig_emulator::{Card, Error};
use cardrig_trace::Record;
use cardrig_wire::apdu::MAX_RESPONSE;
use cardrig_wire::radio::{BitRate, CARRIER, FrameSize};
use cardrig_wire::{Cycles, Frequency, Line, LinkError, Parameters, Protocol, ReaderEnd, Reset};

use crate::{Tracer, pseudo};

/// The longest T=1 information field that the reader takes.
const IFSD: u8 = 254;

/// How a reader works.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The clock that it gives the card.
    pub clock: Frequency,
    /// The only protocol that it starts.
    pub protocol: Option<Protocol>,
    /// Whether a host route holds each reply back until the card's time for it has passed.
    pub realtime: bool,
    /// Where its events go.
    pub tracer: Option<Tracer>,
}

impl Default for Options {
    fn default() -> Self {
        Self { clock: Frequency::DEFAULT, protocol: None, realtime: false, tracer: None }
    }
}

/// Why a reader has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum ReaderError {
    #[error("there is no card in the reader")]
    NoCard,
    #[error("the card has no contactless interface")]
    NoAntenna,
    #[error(transparent)]
    Link(#[from] LinkError),
    /// The card answered, but its image could not take what it wrote.
    #[error(transparent)]
    Image(Error),
}

/// A card reader.
pub struct Reader {
    slot: usize,
    options: Options,
    end: ReaderEnd,
    card: Option<Card>,
    is_contactless: bool,
    /// How far [`Reader::take_delay`] has accounted for the card's time.
    paced: Cycles,
    failures: Vec<Error>,
}

impl Reader {
    /// An empty reader, which a trace calls `slot`.
    pub fn new(slot: usize, options: Options) -> Self {
        Self {
            slot,
            options,
            end: ReaderEnd::default(),
            card: None,
            is_contactless: false,
            paced: Cycles(0),
            failures: Vec::new(),
        }
    }

    /// Puts a card in, without power.
    pub fn insert(&mut self, mut card: Card) {
        self.remove();
        self.is_contactless = self
            .options
            .protocol
            .map_or(card.prefers_antenna(), |only| only == Protocol::Contactless);
        card.set_clock(self.clock());
        if let Some(tracer) = &self.options.tracer {
            card.start_trace(self.now(), self.clock(), tracer.masked);
        }
        self.card = Some(card);
    }

    /// Takes the card out.
    pub fn remove(&mut self) -> Option<Card> {
        self.power_down();
        self.record(Cycles(u64::MAX));
        self.card.take()
    }

    /// The card in it.
    pub fn card(&self) -> Option<&Card> {
        self.card.as_ref()
    }

    /// The card in it.
    pub fn card_mut(&mut self) -> Option<&mut Card> {
        self.card.as_mut()
    }

    /// The time on the card's clock.
    pub fn now(&self) -> Cycles {
        self.end.now()
    }

    /// The frequency of that clock: the reader's, or the carrier's for a contactless card.
    pub fn clock(&self) -> Frequency {
        if self.is_contactless { CARRIER } else { self.options.clock }
    }

    /// Its options.
    pub fn options(&self) -> &Options {
        &self.options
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
        if let Some(card) = self.remove() {
            for fault in card.waiting_faults() {
                tracing::warn!("{}: the fault {fault} never struck", card.name());
            }
        }
        self.failures.is_empty()
    }

    fn fail(&mut self, error: &Error) {
        if !self.failures.contains(error) {
            tracing::error!("{error}");
            self.failures.push(error.clone());
        }
    }

    fn record(&mut self, until: Cycles) {
        let (Some(tracer), Some(card)) = (&self.options.tracer, &mut self.card) else { return };
        let events = card.take_events(until).into_iter();
        if let Err(error) =
            tracer.write(events.map(|(at, event)| Record::new(self.slot, at, event)))
        {
            self.fail(&error);
        }
    }

    /// Works on the link. Whatever the card wrote is in its image before the result is given out.
    pub(crate) fn operate<T>(
        &mut self,
        work: impl FnOnce(&mut ReaderEnd, &mut dyn Line) -> Result<T, LinkError>,
    ) -> Result<T, ReaderError> {
        let card = self.card.as_mut().ok_or(ReaderError::NoCard)?;
        let result = work(&mut self.end, card.contacts());
        let saved = card.save();
        self.record(self.now());
        saved.inspect_err(|error| self.fail(error)).map_err(ReaderError::Image)?;
        Ok(result?)
    }

    pub(crate) fn lacks_antenna(&self) -> bool {
        self.is_contactless && self.card.as_ref().is_some_and(|card| !card.has_antenna())
    }

    /// Resets the card: cold if it has no power or no contacts, else warm.
    pub fn reset(&mut self) -> Result<(), ReaderError> {
        if self.lacks_antenna() {
            return Err(ReaderError::NoAntenna);
        }
        if self.is_contactless {
            return self.operate(|end, line| {
                end.activate(line, BitRate::FASTEST, FrameSize::LARGEST).map(drop)
            });
        }
        self.operate(|end, line| {
            let kind = if end.atr().is_some() { Reset::Warm } else { Reset::Cold };
            end.reset(line, kind).map(drop)
        })
    }

    /// Takes the power away.
    pub fn power_down(&mut self) {
        if self.atr().is_some() {
            // It cannot fail but for the image, which is reported by itself.
            let _ = self.operate(|end, line| {
                end.deactivate(line);
                Ok(())
            });
        }
    }

    /// The protocols that can be started, the best first.
    pub fn protocols(&self) -> Vec<Protocol> {
        let offered = self.end.offered();
        let usable = |protocol: &Protocol| {
            offered.contains(protocol)
                && (self.is_contactless
                    || self.options.protocol.is_none_or(|only| only == *protocol))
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
        self.operate(|end, line| end.start(line, protocol, IFSD))
    }

    /// The best of [`Reader::protocols`].
    pub fn best_protocol(&self) -> Result<Protocol, ReaderError> {
        let none = self.options.protocol.map_or(LinkError::NoCommonProtocol, LinkError::NotOffered);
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
        self.operate(|end, line| end.transmit(line, command, MAX_RESPONSE))
    }

    /// How long a real card would have taken since this was last asked; zero unless `realtime`.
    pub fn take_delay(&mut self) -> Duration {
        let cycles = self.now() - std::mem::replace(&mut self.paced, self.end.now());
        if self.options.realtime { self.clock().duration(cycles) } else { Duration::ZERO }
    }
}
