//! One reader as a host sees it: the card's coming and going, its power and its protocol.

use std::sync::Arc;
use std::time::Duration;

use cardrig_emulator::{Card, Error, ReaderEffect};
use cardrig_trace::Code;
use cardrig_wire::Protocol;
use tokio::time::Instant;

use super::code::{protocol, protocol_bit, state};
use super::pin_pad::PinPad;
use super::sharing::Handles;
use crate::{Reader, ReaderError};

/// What every client can see of a reader.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReaderState {
    pub name: Arc<str>,
    /// Counts the reader's going and coming, and the card's.
    pub plugs: u16,
    pub events: u16,
    pub state: u32,
    /// The number of handles, or -1 for an exclusive one.
    pub sharing: i32,
    pub atr: Arc<[u8]>,
    pub protocol: u32,
}

impl ReaderState {
    /// Whether a client that waits for a change must wake.
    pub fn differs(&self, other: &Self) -> bool {
        let seen = |own: &Self| (own.plugs, own.events, own.state, own.sharing);
        seen(self) != seen(other) || self.atr != other.atr
    }

    pub fn is_plugged(&self) -> bool {
        self.plugs.is_multiple_of(2)
    }

    pub fn has_card(&self) -> bool {
        self.state & state::PRESENT != 0
    }
}

pub struct Slot {
    pub reader: Reader,
    pub pad: PinPad,
    /// The card as `ctl save` found it.
    pub saved: Option<Card>,
    pub(super) public: ReaderState,
    pub(super) handles: Handles,
    /// The protocol that the host last asked for.
    chosen: Option<Protocol>,
    /// When the card was last used, and the longest pause since then that its faults know of.
    used: Instant,
    told: Duration,
}

impl Slot {
    pub fn new(index: usize, reader: Reader, card: Option<Card>) -> Result<Self, Error> {
        let mut slot = Self {
            reader,
            pad: PinPad::default(),
            saved: None,
            public: ReaderState { state: state::ABSENT, ..ReaderState::default() },
            handles: Handles::default(),
            chosen: None,
            used: Instant::now(),
            told: Duration::ZERO,
        };
        card.map(|card| slot.insert(card)).transpose()?;
        slot.public.name = format!("{} {index:02X} 00", slot.reader.spec().name).into();
        slot.public.events = 0;
        slot.reader.take_delay();
        Ok(slot)
    }

    pub fn state(&self) -> ReaderState {
        ReaderState { sharing: self.handles.sharing(), ..self.public.clone() }
    }

    pub fn is_locked(&self) -> bool {
        self.handles.is_locked()
    }

    /// Does `work` that is asked for `now`, and tells for how long its result is to be held back.
    pub fn attend<T>(&mut self, now: Instant, work: impl FnOnce(&mut Self) -> T) -> (T, Duration) {
        let before = self.reader.now();
        self.told = now.saturating_duration_since(self.used);
        self.reader.idle(self.told);
        self.settle();
        let result = work(self);
        self.settle();
        let delay = self.reader.take_delay();
        if self.reader.now() != before {
            (self.used, self.told) = (Instant::now().max(now + delay), Duration::ZERO);
        }
        (result, delay)
    }

    /// When a fault strikes, if the card is not used before.
    pub fn alarm(&self) -> Option<Instant> {
        Some(self.used + self.reader.card()?.patience(self.told)?)
    }

    /// Shows what faults have done.
    fn settle(&mut self) {
        for mishap in std::mem::take(&mut self.reader.mishaps) {
            match mishap {
                ReaderEffect::Unplug => self.unplug(),
                ReaderEffect::Remove => self.eject(),
                _ => {
                    self.handles.warn_all(Code::RESET_CARD);
                    self.show_power();
                }
            }
        }
    }

    /// As with pcscd, a new card gets power at once, so that its ATR is known.
    pub fn insert(&mut self, card: Card) -> Result<(), Error> {
        let name = card.name().to_owned();
        self.reader.insert(card);
        (self.public.events, self.chosen) = (self.public.events.wrapping_add(1), None);
        // That it is mute shows in the state.
        let _ = self.power_up();
        self.reader.check_fit().map_err(|error| {
            self.eject();
            Error::new(name, error)
        })
    }

    pub fn eject(&mut self) {
        self.reader.eject();
        if self.public.has_card() {
            self.handles.warn_all(Code::REMOVED_CARD);
            self.public.events = self.public.events.wrapping_add(1);
            self.show_power();
        }
    }

    /// The card goes with the reader.
    pub fn unplug(&mut self) {
        self.eject();
        (self.handles, self.public.plugs) = (Handles::default(), self.public.plugs | 1);
    }

    pub fn plug(&mut self) {
        self.public.plugs = self.public.plugs.wrapping_add(1);
        // It fitted before.
        let _ = self.reader.ejected.take().map(|card| self.insert(card));
    }

    fn show_power(&mut self) {
        self.public.protocol = protocol::UNDEFINED;
        self.public.atr = self.reader.atr().unwrap_or_default().into();
        self.public.state = match (self.reader.card(), self.reader.atr()) {
            (None, _) => state::ABSENT,
            (_, None) => state::PRESENT | state::SWALLOWED,
            _ => state::PRESENT | state::POWERED | state::NEGOTIABLE,
        };
    }

    /// Says why, which the code does not.
    fn code(&self, error: &ReaderError) -> Code {
        tracing::info!("{}: {error}", self.public.name);
        error.code()
    }

    fn power(&mut self, action: fn(&mut Reader) -> Result<(), ReaderError>) -> Result<(), Code> {
        let outcome = action(&mut self.reader);
        self.settle();
        self.show_power();
        outcome.map_err(|error| match self.code(&error) {
            Code::NO_SMARTCARD => Code::NO_SMARTCARD,
            _ => Code::UNRESPONSIVE_CARD,
        })
    }

    pub fn power_up(&mut self) -> Result<(), Code> {
        self.power(Reader::power_up)
    }

    pub fn reset(&mut self) -> Result<(), Code> {
        self.handles.warn_all(Code::RESET_CARD);
        self.power(Reader::reset)
    }

    /// The ATR stays known.
    pub fn power_down(&mut self) {
        if self.public.has_card() {
            self.reader.power_down();
            (self.public.state, self.public.protocol) = (state::PRESENT, protocol::UNDEFINED);
        }
    }

    pub fn start(&mut self, protocol: Protocol) -> Result<(), Code> {
        if !self.reader.protocols().contains(&protocol) {
            return Err(Code::PROTO_MISMATCH);
        }
        if let Err(error) = self.reader.start(protocol) {
            self.code(&error);
            return Err(Code::UNRESPONSIVE_CARD);
        }
        (self.public.protocol, self.chosen) = (protocol_bit(protocol), Some(protocol));
        Ok(())
    }

    pub(super) fn send(&mut self, command: &[u8]) -> Result<Vec<u8>, Code> {
        self.reader.transmit(command).map_err(|error| self.code(&error))
    }

    /// Sends for a host that may have named no protocol, or may not know of a reset.
    pub fn pass_on(&mut self, command: &[u8]) -> Result<Vec<u8>, Code> {
        if self.public.protocol == protocol::UNDEFINED
            && let Some(protocol) = self.chosen.or(self.reader.best_protocol().ok())
        {
            self.start(protocol)?;
        }
        self.send(command)
    }
}
