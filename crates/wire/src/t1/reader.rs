//! The reader's side of T=1. The rules are those of 11.6.2 and 11.6.3.

use super::block::{Block, Control, Invalid};
use crate::parameters::DEFAULT_IFS;
use crate::port::Port;
use crate::{Line, LinkError};

/// Rules 6.4 and 7.4: one attempt and two further ones.
const ATTEMPTS: usize = 3;
/// The standard lets a card ask for time for ever. At the default BWT this is nearly two hours.
const MAX_REQUESTS: usize = 4096;

/// Sends a block, and returns what the card sends within `extension` times BWT.
pub(crate) fn exchange(
    port: &mut Port,
    line: &mut dyn Line,
    block: &[u8],
    extension: u8,
) -> Result<Vec<u8>, LinkError> {
    let link = port.link;
    port.send(line, block)?;
    let burst = port.receive_agreed(line, link.block_waiting_time() * extension.max(1).into())?;
    let cwt = link.character_waiting_time();
    if Block::is_cut(&burst.bytes, link.checksum) || burst.format.spacing > cwt {
        port.now = port.now.max(burst.last_edge() + link.rate.cycles(cwt));
        return Err(LinkError::Mute);
    }
    if burst.parity_error.is_some() { Err(LinkError::Parity) } else { Ok(burst.bytes) }
}

#[derive(Debug)]
pub(crate) struct ReaderSide {
    /// N(S) of the reader's next new I-block.
    own_number: bool,
    /// N(S) that the card's next I-block must have.
    expected: bool,
    ifsc: u8,
    ifsd: u8,
}

/// Why a step did not get the block that it waits for.
enum Setback {
    /// Three attempts failed.
    Errors,
    /// The card aborted the chain, and has given the right to send back.
    Aborted,
    /// The card does nothing but make requests.
    Endless,
}

impl ReaderSide {
    pub fn start(port: &mut Port, line: &mut dyn Line, ifsd: u8) -> Result<Self, LinkError> {
        let ifsd = ifsd.clamp(1, 254);
        let side = Self { own_number: false, expected: false, ifsc: port.link.ifsc, ifsd };
        if ifsd != DEFAULT_IFS {
            side.request(port, line, Control::Ifs(ifsd))?;
        }
        Ok(side)
    }

    pub fn transmit(
        &mut self,
        port: &mut Port,
        line: &mut dyn Line,
        command: &[u8],
        limit: usize,
    ) -> Result<Vec<u8>, LinkError> {
        if command.is_empty() {
            return Err(LinkError::Unsendable("it is empty"));
        }
        for _ in 0..ATTEMPTS {
            let mut may_have_run = false;
            match self.converse(port, line, command, limit, &mut may_have_run) {
                Ok(Some(response)) => return Ok(response),
                Ok(None) => {
                    self.request(port, line, Control::Abort)
                        .or_else(|_| self.resynch(port, line))?;
                    return Err(LinkError::Overflow);
                }
                Err(Setback::Aborted) => return Err(LinkError::Aborted),
                Err(Setback::Endless) => return Err(LinkError::Endless(MAX_REQUESTS)),
                Err(Setback::Errors) => self.resynch(port, line)?,
            }
            // A second go could debit a purse twice. Only the application can decide on that.
            if may_have_run {
                break;
            }
        }
        Err(LinkError::Resynchronised)
    }

    /// Rules 2 and 5. `None` if the card's chain goes on beyond `limit`.
    fn converse(
        &mut self,
        port: &mut Port,
        line: &mut dyn Line,
        mut unsent: &[u8],
        limit: usize,
        may_have_run: &mut bool,
    ) -> Result<Option<Vec<u8>>, Setback> {
        let mut reply = loop {
            let (part, rest) = unsent.split_at(unsent.len().min(self.ifsc.into()));
            let more = !rest.is_empty();
            *may_have_run = !more;
            let block = Block::Information { number: self.own_number, more, data: part.to_vec() };
            let reply = self.step(port, line, &block)?;
            self.own_number = !self.own_number;
            if !more {
                break reply;
            }
            unsent = rest;
        };
        let mut response = Vec::new();
        while let Block::Information { more, data, .. } = reply {
            self.expected = !self.expected;
            if !more && response.is_empty() {
                return Ok(Some(data));
            }
            let stalled = data.is_empty();
            response.extend(data);
            if !more {
                break;
            }
            if response.len() > limit || stalled {
                return Ok(None);
            }
            reply = self.step(port, line, &Block::Ready { number: self.expected, error: None })?;
        }
        Ok(Some(response))
    }

    /// Sends an I-block or an acknowledgement, and returns the block that takes the exchange on.
    /// Errors and the card's requests are dealt with on the way.
    fn step(
        &mut self,
        port: &mut Port,
        line: &mut dyn Line,
        own: &Block,
    ) -> Result<Block, Setback> {
        let chaining = matches!(own, Block::Information { more: true, .. });
        let mut other = None;
        let (mut failures, mut requests, mut aborted) = (0, 0, false);
        while failures < ATTEMPTS && requests < MAX_REQUESTS {
            let error = match self.exchange(port, line, other.as_ref().unwrap_or(own)) {
                Ok(Block::Ready { number, .. }) if aborted => {
                    self.own_number = number;
                    return Err(Setback::Aborted);
                }
                Ok(block @ Block::Information { number, .. })
                    if number == self.expected && !chaining =>
                {
                    return Ok(block);
                }
                Ok(block @ Block::Ready { number, .. })
                    if number != self.own_number && chaining =>
                {
                    return Ok(block);
                }
                // The card missed the block, and asks for it again.
                Ok(Block::Ready { number, .. }) if number == self.own_number => {
                    (other, failures) = (None, failures + 1);
                    continue;
                }
                // Rules 3, 4 and 9.
                Ok(Block::Request(control)) if control != Control::Resynch => {
                    if let Control::Ifs(size) = control {
                        self.ifsc = size;
                    }
                    aborted |= control == Control::Abort;
                    (other, failures, requests) = (Some(Block::Response(control)), 0, requests + 1);
                    continue;
                }
                Ok(_) => Invalid::Other,
                Err(invalid) => invalid,
            };
            // Rule 7.2: an R-block is sent again as it was. Rules 7.1 and 7.3 cover the others.
            if !matches!(other.as_ref().unwrap_or(own), Block::Ready { .. }) {
                other = Some(Block::Ready { number: self.expected, error: Some(error) });
            }
            failures += 1;
        }
        Err(if failures < ATTEMPTS { Setback::Endless } else { Setback::Errors })
    }

    /// Rule 6: both ends start again, so the reader announces its IFSD anew.
    fn resynch(&mut self, port: &mut Port, line: &mut dyn Line) -> Result<(), LinkError> {
        self.request(port, line, Control::Resynch)?;
        *self = Self::start(port, line, self.ifsd)?;
        Ok(())
    }

    /// Rule 7.3: a request is repeated until its response comes.
    fn request(
        &self,
        port: &mut Port,
        line: &mut dyn Line,
        what: Control,
    ) -> Result<(), LinkError> {
        let granted =
            |_| self.exchange(port, line, &Block::Request(what)) == Ok(Block::Response(what));
        if (0..ATTEMPTS).any(granted) { Ok(()) } else { Err(LinkError::Broken) }
    }

    fn exchange(
        &self,
        port: &mut Port,
        line: &mut dyn Line,
        block: &Block,
    ) -> Result<Block, Invalid> {
        let extension = match block {
            Block::Response(Control::Wtx(multiplier)) => *multiplier,
            _ => 1,
        };
        let checksum = port.link.checksum;
        match exchange(port, line, &block.emit(0, checksum), extension) {
            Ok(bytes) if bytes[0] == 0 => Block::parse(&bytes, checksum, self.ifsd),
            Err(LinkError::Parity) => Err(Invalid::Damaged),
            _ => Err(Invalid::Other),
        }
    }
}
