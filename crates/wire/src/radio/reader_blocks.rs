//! The reader's side of the block protocol. The rules are those of 14443-4, 7.5.

use super::block::Block;
use super::reader_activation::{Identity, Radio};
use super::{BitRate, FrameSize, Kind, frame_waiting_time};
use crate::{Cycles, Line, LinkError};

/// 7.5.6.1: one attempt and two further ones.
const ATTEMPTS: usize = 3;
/// The standard lets a card ask for time for ever. At FWI 7 this is half an hour.
const MOST_REQUESTS: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct ReaderSide {
    pub card: Identity,
    kind: Kind,
    rate: BitRate,
    /// FSD.
    frame_size: FrameSize,
    number: bool,
}

impl ReaderSide {
    pub fn activate(
        line: &mut dyn Line,
        now: &mut Cycles,
        fastest: BitRate,
        frame_size: FrameSize,
    ) -> Result<Self, LinkError> {
        let mut radio = Radio { line, now, kind: Kind::A, rate: BitRate::default() };
        let card = radio.activate(fastest, frame_size)?;
        Ok(Self { card, kind: radio.kind, rate: radio.rate, frame_size, number: false })
    }

    pub fn transmit(
        &mut self,
        line: &mut dyn Line,
        now: &mut Cycles,
        command: &[u8],
        limit: usize,
    ) -> Result<Vec<u8>, LinkError> {
        let radio = &mut Radio { line, now, kind: self.kind, rate: self.rate };
        let mut parts = command.chunks(self.card.frame_size.capacity()).peekable();
        let mut reply = None;
        while let Some(part) = parts.next() {
            let block = Block::Information {
                number: self.number,
                more: parts.peek().is_some(),
                data: part.to_vec(),
            };
            reply = Some(self.step(radio, &block)?);
        }
        let (mut reply, mut response) =
            (reply.ok_or(LinkError::Unsendable("it is empty"))?, Vec::new());
        while let Block::Information { more, data, .. } = reply {
            let is_stalled = data.is_empty();
            response.extend(data);
            if !more {
                break;
            }
            if response.len() > limit || is_stalled {
                return Err(LinkError::Overflow);
            }
            reply = self.step(radio, &Block::Ack(self.number))?;
        }
        Ok(response)
    }

    /// Sends an I-block or an acknowledgement, and returns the block that takes the exchange on.
    fn step(&mut self, radio: &mut Radio<'_>, own: &Block) -> Result<Block, LinkError> {
        let is_chaining = matches!(own, Block::Information { more: true, .. });
        let (mut next, mut failures, mut repeats) = (own.clone(), 0, 0);
        for _ in 0..MOST_REQUESTS {
            next = match self.exchange(radio, &next) {
                // Rules B and 7.
                Some(block @ (Block::Information { number, .. } | Block::Ack(number)))
                    if number == self.number && is_chaining == matches!(block, Block::Ack(_)) =>
                {
                    self.number = !number;
                    return Ok(block);
                }
                // Rule 3.
                Some(request @ Block::Wtx(_)) => {
                    // A request that had to be asked for again is no progress.
                    if !matches!(next, Block::Nak(_)) {
                        failures = 0;
                    }
                    request
                }
                // Rule 6.
                Some(Block::Ack(number)) if number != self.number && repeats < ATTEMPTS => {
                    repeats += 1;
                    own.clone()
                }
                _ if failures + 1 == ATTEMPTS => {
                    self.deselect(radio.line, radio.now);
                    return Err(LinkError::Mute);
                }
                // Rules 5 and 4.
                _ => {
                    failures += 1;
                    if matches!(own, Block::Ack(_)) { own.clone() } else { Block::Nak(self.number) }
                }
            };
        }
        self.deselect(radio.line, radio.now);
        Err(LinkError::Endless(MOST_REQUESTS))
    }

    /// Rule 8.
    pub fn deselect(&self, line: &mut dyn Line, now: &mut Cycles) {
        let radio = &mut Radio { line, now, kind: self.kind, rate: self.rate };
        (0..ATTEMPTS).find(|_| self.exchange(radio, &Block::Deselect) == Some(Block::Deselect));
    }

    fn exchange(&self, radio: &mut Radio<'_>, block: &Block) -> Option<Block> {
        let wait = match *block {
            Block::Wtx(multiplier) => frame_waiting_time(self.card.fwi, multiplier),
            Block::Deselect => frame_waiting_time(4, 1),
            _ => frame_waiting_time(self.card.fwi, 1),
        };
        let answer = radio.exchange_checked(&block.emit(), wait)?;
        Block::parse(&answer).filter(|_| answer.len() + 2 <= self.frame_size.bytes())
    }
}
