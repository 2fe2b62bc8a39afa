//! The card's side of the block protocol. The rules are those of 14443-4, 7.5.

use std::mem;
use std::ops::ControlFlow;

use super::block::{Block, MOST_WTX};
use super::card_activation::Transmitter;
use super::{FrameSize, frame_waiting_time};
use crate::apdu::MAX_COMMAND;
use crate::card::{Context, Mute};
use crate::{Burst, Cycles, Meaning};

#[derive(Debug)]
pub(super) struct Blocks {
    /// FSD.
    frame_size: FrameSize,
    number: bool,
    /// The chained command so far.
    command: Vec<u8>,
    /// What is still to be sent of the response, and when that is ready.
    unsent: Vec<u8>,
    ready: Cycles,
    is_secret: bool,
    last: Option<Block>,
}

impl Blocks {
    pub fn new(frame_size: FrameSize) -> Self {
        // Rule C.
        Self {
            frame_size,
            number: true,
            command: Vec::new(),
            unsent: Vec::new(),
            ready: Cycles(0),
            is_secret: false,
            last: None,
        }
    }

    /// Breaks when the card is deselected. A frame that it cannot make out gets no answer at all.
    pub fn receive(
        &mut self,
        card: &mut Context<'_>,
        own: &Transmitter,
        burst: &Burst,
        checked: Option<&[u8]>,
    ) -> Result<ControlFlow<()>, Mute> {
        let fits = burst.bytes.len() <= own.antenna.frame_size.bytes();
        let block = checked.filter(|_| fits).and_then(Block::parse);
        let public = match &block {
            Some(Block::Information { data, .. }) => {
                card.public_part(&self.command, data).map(|count| 1 + count)
            }
            Some(_) => None,
            None => Some(1),
        };
        card.saw(
            burst,
            Meaning::Block,
            public.map_or(0..0, |public| public..burst.bytes.len().max(public)),
        );

        let now = Cycles(0);
        let (at, answer) = match (block, &self.last) {
            (Some(Block::Deselect), _) => (now, Block::Deselect),
            // Rule 3.
            (Some(Block::Wtx(granted)), Some(Block::Wtx(asked))) if granted == *asked => {
                self.respond(card, own, burst, granted)
            }
            // Rule 11.
            (Some(Block::Ack(number) | Block::Nak(number)), Some(last))
                if number == self.number =>
            {
                (now, last.clone())
            }
            (_, Some(Block::Wtx(_))) => return Ok(ControlFlow::Continue(())),
            // Rules D and 2.
            (Some(Block::Information { more, data, .. }), _)
                if self.command.len() <= MAX_COMMAND =>
            {
                self.number = !self.number;
                self.command.extend(data);
                if more { (now, Block::Ack(self.number)) } else { self.execute(card, own, burst)? }
            }
            // Rule 12. The block that rule 11 repeats stays the same.
            (Some(Block::Nak(_)), _) => {
                self.send(card, own, (burst, now), &Block::Ack(self.number));
                return Ok(ControlFlow::Continue(()));
            }
            // Rules E and 13.
            (Some(Block::Ack(_)), _) if !self.unsent.is_empty() => {
                self.number = !self.number;
                (now, self.next_part())
            }
            _ => return Ok(ControlFlow::Continue(())),
        };
        self.send(card, own, (burst, at), &answer);
        let is_deselected = *self.last.insert(answer) == Block::Deselect;
        Ok(if is_deselected { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    fn execute(
        &mut self,
        card: &mut Context<'_>,
        own: &Transmitter,
        burst: &Burst,
    ) -> Result<(Cycles, Block), Mute> {
        let (command, allowed) =
            (mem::take(&mut self.command), frame_waiting_time(own.antenna.fwi, 1));
        (self.unsent, self.ready, self.is_secret) = card.execute(burst.end(), &command, allowed)?;
        Ok(self.respond(card, own, burst, 1))
    }

    /// The response if it is ready within `granted` times FWT, or else a request for more time.
    fn respond(
        &mut self,
        card: &Context<'_>,
        own: &Transmitter,
        last: &Burst,
        granted: u8,
    ) -> (Cycles, Block) {
        let due = card.outbox.request_due(last.end(), frame_waiting_time(own.antenna.fwi, granted));
        if self.ready > due && card.options.wtx > 0 {
            return (due, Block::Wtx(card.options.wtx.min(MOST_WTX)));
        }
        (self.ready, self.next_part())
    }

    fn next_part(&mut self) -> Block {
        let data = self.unsent.drain(..self.unsent.len().min(self.frame_size.capacity())).collect();
        Block::Information { number: self.number, more: !self.unsent.is_empty(), data }
    }

    fn send(
        &self,
        card: &mut Context<'_>,
        own: &Transmitter,
        when: (&Burst, Cycles),
        block: &Block,
    ) {
        let bytes = own.antenna.kind.with_crc(&block.emit());
        let secret = if self.is_secret && matches!(block, Block::Information { .. }) {
            1..bytes.len()
        } else {
            0..0
        };
        own.send(card, when, Meaning::Block, bytes, secret);
    }
}
