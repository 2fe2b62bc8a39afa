//! The reader's side of T=0: one TPDU for one APDU, as a PC/SC reader does it.

use std::collections::VecDeque;

use super::{HEADER, NULL, is_status, outgoing_count};
use crate::apdu::Command;
use crate::line::CHARACTER_ATTEMPTS;
use crate::port::Port;
use crate::{Line, LinkError};

pub(crate) fn transmit(
    port: &mut Port,
    line: &mut dyn Line,
    apdu: &[u8],
) -> Result<Vec<u8>, LinkError> {
    let command = Command::parse(apdu).ok_or(LinkError::Unsendable("its lengths do not add up"))?;
    if command.extended {
        return Err(LinkError::Unsendable("T=0 has no extended lengths"));
    }
    let (ins, p3) = (command.header.ins, apdu.get(4).copied().unwrap_or(0));
    let mut unsent = command.data;
    let mut unread = if apdu.len() == HEADER { outgoing_count(p3) } else { 0 };
    port.send(line, &[&apdu[..4], &[p3]].concat())?;

    let mut receiver = Receiver::default();
    let mut response = Vec::new();
    loop {
        // The procedure bytes of table 11.
        let most = match receiver.next(port, line)? {
            NULL => continue,
            sw1 if is_status(sw1) => {
                response.extend([sw1, receiver.next(port, line)?]);
                return Ok(response);
            }
            byte if byte == ins => usize::MAX,
            byte if byte == !ins => 1,
            byte => return Err(LinkError::ProcedureByte(byte)),
        };
        if !unsent.is_empty() {
            let (now, later) = unsent.split_at(most.min(unsent.len()));
            port.send(line, now)?;
            unsent = later;
        } else if unread > 0 {
            for _ in 0..most.min(unread) {
                response.push(receiver.next(port, line)?);
                unread -= 1;
            }
        } else {
            return Err(LinkError::ProcedureByte(ins));
        }
    }
}

/// Hands out the card's characters one by one, and has damaged ones repeated (7.3).
#[derive(Default)]
struct Receiver {
    good: VecDeque<u8>,
    attempts: u8,
}

impl Receiver {
    fn next(&mut self, port: &mut Port, line: &mut dyn Line) -> Result<u8, LinkError> {
        loop {
            if let Some(byte) = self.good.pop_front() {
                return Ok(byte);
            }
            let burst = port.receive_agreed(line, port.link.work_waiting_time())?;
            self.good.extend(&burst.bytes[..burst.parity_error.unwrap_or(burst.bytes.len())]);
            self.attempts = match burst.parity_error {
                None => 0,
                Some(0) => self.attempts + 1,
                Some(_) => 1,
            };
            if self.attempts >= CHARACTER_ATTEMPTS {
                return Err(LinkError::Parity);
            }
            if let Some(index) = burst.parity_error {
                line.signal_error(index);
            }
        }
    }
}
