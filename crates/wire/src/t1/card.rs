//! The card's side of T=1. The rules are those of 11.6.2 and 11.6.3.

use std::mem;
use std::ops::Range;

use super::block::{Block, Control, Invalid, PROLOGUE};
use crate::apdu::MAX_COMMAND;
use crate::card::{Context, Mute};
use crate::parameters::DEFAULT_IFS;
use crate::{Burst, Cycles, Meaning};

/// The response that is on its way out.
#[derive(Debug, Default)]
struct Outbound {
    bytes: Vec<u8>,
    secret: bool,
    ready: Cycles,
    /// The part that the last I-block held.
    sent: Range<usize>,
}

#[derive(Debug, Default)]
enum Step {
    /// Waiting for an I-block.
    #[default]
    Receiving,
    /// Waiting for the response to an S(WTX request).
    Working(Outbound),
    /// An I-block is out, and the reader may want it again, or the next.
    Sending(Outbound),
    /// Waiting for the response to an S(ABORT request).
    Aborting,
}

#[derive(Debug)]
pub(crate) struct CardSide {
    step: Step,
    /// The chained command so far.
    command: Vec<u8>,
    /// N(S) of the card's next new I-block.
    own_number: bool,
    /// N(S) that the reader's next I-block must have.
    expected: bool,
    ifsd: u8,
    /// The NAD of the card's blocks: the reader's, with source and destination swapped.
    nad: u8,
    /// Invalid blocks in a row.
    failures: u8,
}

impl Default for CardSide {
    fn default() -> Self {
        Self {
            step: Step::Receiving,
            command: Vec::new(),
            own_number: false,
            expected: false,
            ifsd: DEFAULT_IFS,
            nad: 0,
            failures: 0,
        }
    }
}

impl CardSide {
    pub fn receive(&mut self, card: &mut Context<'_>, burst: &Burst) -> Result<(), Mute> {
        let link = card.link;
        let block = match burst.parity_error {
            Some(_) => Err(Invalid::Damaged),
            None => Block::parse(&burst.bytes, link.checksum, link.ifsc),
        };
        let secret = self.secret_part(card, &block, burst.bytes.len());
        card.saw(burst, Meaning::Block, secret);

        let mut now = burst.end();
        let block = match block {
            Ok(block) => block,
            Err(invalid) => {
                if Block::is_cut(&burst.bytes, link.checksum) {
                    now = burst.last_edge() + link.rate.cycles(link.character_waiting_time());
                }
                // Rule 7.4.3: after a second attempt the card only listens.
                self.failures = self.failures.saturating_add(1);
                if self.failures <= 2 {
                    self.complain(card, now, Some(invalid));
                }
                return Ok(());
            }
        };
        self.failures = 0;
        self.nad = burst.bytes[0].rotate_left(4) & 0x77;

        match (block, mem::take(&mut self.step)) {
            // Rule 6.3.
            (Block::Request(Control::Resynch), _) => {
                *self = Self { nad: self.nad, ..Self::default() };
                self.send(card, now, Block::Response(Control::Resynch));
            }
            // Rule 9.
            (Block::Request(Control::Abort), _) => {
                self.command.clear();
                self.send(card, now, Block::Response(Control::Abort));
            }
            // Rule 4.
            (Block::Request(Control::Ifs(size)), step @ (Step::Receiving | Step::Sending(_))) => {
                (self.ifsd, self.step) = (size, step);
                self.send(card, now, Block::Response(Control::Ifs(size)));
            }
            (Block::Information { number, more, data }, step)
                if number == self.expected && step.takes_information() =>
            {
                self.expected = !number;
                self.take(card, burst, data, more)?;
            }
            // Rule 3.
            (Block::Response(Control::Wtx(granted)), Step::Working(response))
                if granted == card.options.wtx =>
            {
                self.respond(card, burst, response, granted);
            }
            // The R-block gives the right to send back to the reader.
            (Block::Response(Control::Abort), Step::Aborting) => self.complain(card, now, None),
            (Block::Ready { number, .. }, Step::Sending(response)) if number != self.own_number => {
                self.send_part(card, now, response, number);
            }
            // Rule 5.
            (Block::Ready { .. }, Step::Sending(response)) if response.has_more() => {
                self.send_next(card, now, response);
            }
            (block, step) => {
                self.step = step;
                let asked_again = matches!(block, Block::Ready { .. }) && !self.command.is_empty();
                self.complain(card, now, (!asked_again).then_some(Invalid::Other));
            }
        }
        Ok(())
    }

    /// The bytes of a received block that may give a secret away; its checksum is one of them.
    fn secret_part(
        &self,
        card: &Context<'_>,
        block: &Result<Block, Invalid>,
        length: usize,
    ) -> Range<usize> {
        match block {
            Ok(Block::Information { number, data, .. }) if *number == self.expected => card
                .public_part(&self.command, data)
                .map_or(0..0, |public| PROLOGUE + public..length),
            // There is no telling what these belong to.
            Ok(Block::Information { .. }) | Err(_) => PROLOGUE.min(length)..length,
            Ok(_) => 0..0,
        }
    }

    fn take(
        &mut self,
        card: &mut Context<'_>,
        burst: &Burst,
        data: Vec<u8>,
        more: bool,
    ) -> Result<(), Mute> {
        let now = burst.end();
        self.command.extend(data);
        if !more {
            let allowed = card.link.block_waiting_time();
            let (bytes, ready, secret) = card.execute(now, &self.command, allowed)?;
            self.command.clear();
            self.respond(card, burst, Outbound { bytes, secret, ready, sent: 0..0 }, 1);
        } else if self.command.len() > MAX_COMMAND {
            self.command.clear();
            self.step = Step::Aborting;
            self.send(card, now, Block::Request(Control::Abort));
        } else {
            self.send(card, now, Block::Ready { number: self.expected, error: None });
        }
        Ok(())
    }

    /// Sends the response if it is ready within `granted` times BWT, or else asks for more time.
    fn respond(&mut self, card: &mut Context<'_>, last: &Burst, response: Outbound, granted: u8) {
        let allowed = card.link.block_waiting_time() * granted.into();
        let due = card.outbox.request_due(last.last_edge(), allowed);
        if response.ready > due && card.options.wtx > 0 {
            self.step = Step::Working(response);
            self.send(card, due, Block::Request(Control::Wtx(card.options.wtx)));
        } else {
            self.send_next(card, response.ready, response);
        }
    }

    fn send_next(&mut self, card: &mut Context<'_>, at: Cycles, mut response: Outbound) {
        let start = response.sent.end;
        response.sent = start..response.bytes.len().min(start + usize::from(self.ifsd));
        self.own_number = !self.own_number;
        self.send_part(card, at, response, !self.own_number);
    }

    fn send_part(&mut self, card: &mut Context<'_>, at: Cycles, response: Outbound, number: bool) {
        let data = response.bytes[response.sent.clone()].to_vec();
        let block = Block::Information { number, more: response.has_more(), data };
        let bytes = block.emit(self.nad, card.link.checksum);
        let secret = if response.secret { PROLOGUE..bytes.len() } else { 0..0 };
        card.send(at, Meaning::Block, bytes, secret);
        self.step = Step::Sending(response);
    }

    /// Rules 7.1 to 7.3: repeats an open S-request, or else asks for the expected I-block.
    fn complain(&self, card: &mut Context<'_>, at: Cycles, error: Option<Invalid>) {
        let block = match self.step {
            Step::Working(_) => Block::Request(Control::Wtx(card.options.wtx)),
            Step::Aborting => Block::Request(Control::Abort),
            Step::Receiving | Step::Sending(_) => Block::Ready { number: self.expected, error },
        };
        self.send(card, at, block);
    }

    fn send(&self, card: &mut Context<'_>, at: Cycles, block: Block) {
        card.send(at, Meaning::Block, block.emit(self.nad, card.link.checksum), 0..0);
    }
}

impl Outbound {
    fn has_more(&self) -> bool {
        self.sent.end < self.bytes.len()
    }
}

impl Step {
    fn takes_information(&self) -> bool {
        match self {
            Self::Receiving => true,
            Self::Sending(response) => !response.has_more(),
            Self::Working(_) | Self::Aborting => false,
        }
    }
}
