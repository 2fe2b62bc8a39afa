//! The card's transmitter: what waits to be sent, and when the line is free for it.

use std::collections::VecDeque;
use std::ops::Range;

use crate::line::CHARACTER_ATTEMPTS;
use crate::{Burst, Cycles, Format, Meaning, Parameters};

/// Characters that the card is going to send.
#[derive(Clone, Debug)]
pub(crate) struct Outgoing {
    /// When the card has them ready.
    pub ready: Cycles,
    pub format: Format,
    pub meaning: Meaning,
    pub bytes: Vec<u8>,
    pub secret: Range<usize>,
}

impl Outgoing {
    pub fn new(link: &Parameters, ready: Cycles, meaning: Meaning, bytes: Vec<u8>) -> Self {
        Self { ready, format: link.format(link.card_spacing()), meaning, bytes, secret: 0..0 }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Outbox {
    queue: VecDeque<Outgoing>,
    /// The leading edge of the last character on the line, whoever sent it.
    last_edge: Cycles,
    /// The earliest time for the card's next leading edge.
    free: Cycles,
    /// The last burst and its start, for character repetition.
    sent: Option<(Cycles, Outgoing)>,
    repetitions: u8,
    /// Until then the card asks for no more time.
    pub quiet_until: Cycles,
}

impl Outbox {
    pub fn push(&mut self, outgoing: Outgoing) {
        self.queue.push_back(outgoing);
    }

    pub fn last_edge(&self) -> Cycles {
        self.last_edge
    }

    /// When a busy card asks for more time: with a quarter to spare of the wait that is `allowed`
    /// from `since` on.
    pub fn request_due(&self, since: Cycles, allowed: Cycles) -> Cycles {
        (since + Cycles(allowed.0 / 4 * 3)).max(self.quiet_until)
    }

    /// When the next burst will begin.
    pub fn next_start(&self) -> Option<Cycles> {
        self.queue.front().map(|next| next.ready.max(self.free))
    }

    /// The reader has used the line: what was still unsent is void.
    pub fn heard(&mut self, burst: &Burst, turnaround: Cycles) {
        self.queue.clear();
        (self.last_edge, self.free) = (burst.last_edge(), burst.last_edge() + turnaround);
        (self.sent, self.repetitions, self.quiet_until) = (None, 0, Cycles(0));
    }

    /// Puts `outgoing` before all that waits.
    pub fn interject(&mut self, outgoing: Outgoing) {
        self.queue.push_front(outgoing);
    }

    /// Sends the next burst if it begins by `deadline`.
    pub fn pop(&mut self, deadline: Cycles) -> Option<(Burst, Meaning, Range<usize>)> {
        let start = self.next_start().filter(|&start| start <= deadline)?;
        let next = self.queue.pop_front()?;
        self.free = start + next.format.edge(next.bytes.len());
        if next.format.repetition {
            self.sent = Some((start, next.clone()));
        }
        let burst = Burst::new(start, next.format, next.bytes);
        self.last_edge = burst.last_edge();
        Some((burst, next.meaning, next.secret))
    }

    /// Sends the last burst again from character `index` on (7.3).
    pub fn repeat(&mut self, index: usize) {
        let Some((start, mut again)) = self.sent.take() else { return };
        self.repetitions = if index == 0 { self.repetitions + 1 } else { 1 };
        if self.repetitions >= CHARACTER_ATTEMPTS || index >= again.bytes.len() {
            self.queue.clear();
            return;
        }
        self.last_edge = start + again.format.edge(index);
        self.free = self.last_edge + again.format.repetition_delay();
        again.bytes.drain(..index);
        again.secret =
            again.secret.start.saturating_sub(index)..again.secret.end.saturating_sub(index);
        self.interject(again);
    }
}
