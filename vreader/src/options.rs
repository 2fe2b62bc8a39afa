//! How readers work.

use cardrig_emulator::{Error, ReaderSpec};
use cardrig_wire::{Frequency, Protocol};

use crate::Tracer;

/// What a user asks of a reader.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Its model. Without one, it is that in the card's profile, or else one without limits.
    pub reader: Option<ReaderSpec>,
    /// The clock that it gives the card, whatever its model.
    pub clock: Option<Frequency>,
    /// The only protocol that it starts, whatever its model.
    pub protocol: Option<Protocol>,
    /// What is typed on its PIN pad, whatever its model.
    pub typed: Vec<String>,
    /// Whether a host route holds each reply back until the card's time for it has passed.
    pub realtime: bool,
    /// Where its events go.
    pub tracer: Option<Tracer>,
}

impl Options {
    /// The reader for a card whose profile has a `wish`.
    pub(crate) fn spec(&self, wish: Option<&ReaderSpec>) -> ReaderSpec {
        let mut spec = self.reader.as_ref().or(wish).cloned().unwrap_or_default();
        spec.clock = self.clock.unwrap_or(spec.clock);
        spec.protocol = self.protocol.or(spec.protocol);
        if !self.typed.is_empty() {
            spec.typed = self.typed.clone();
        }
        spec
    }
}

/// A seed from the system's random source, of few enough bits for any reader of JSON to keep all.
pub fn draw_seed() -> Result<u64, Error> {
    getrandom::u64().map(|bits| bits >> 16).map_err(|error| Error::new("--seed", error))
}
