//! The reader's transmitter and receiver: guard times, waiting times and character repetition.

use crate::atr::Atr;
use crate::line::CHARACTER_ATTEMPTS;
use crate::{Burst, Cycles, Line, LinkError, Parameters};

#[derive(Debug)]
pub(crate) struct Port {
    pub link: Parameters,
    /// The end of the last character or wait.
    pub now: Cycles,
    /// The leading edge of the last character on the line, whoever sent it.
    pub last_edge: Cycles,
    /// The earliest next leading edge that the last character's own rate allows.
    free: Cycles,
}

impl Port {
    pub fn new(now: Cycles) -> Self {
        Self { link: Parameters::of(&Atr::default()), now, last_edge: now, free: now }
    }

    /// Sends `bytes` as early as the guard times allow.
    pub fn send(&mut self, line: &mut dyn Line, mut bytes: &[u8]) -> Result<(), LinkError> {
        let format = self.link.format(self.link.reader_spacing());
        let guard = self.link.turnaround().max(format.edge(1));
        let mut start = (self.last_edge + guard).max(self.now).max(self.free);
        let mut attempts = 0;
        loop {
            let burst = Burst::new(start, format, bytes.to_vec());
            (self.last_edge, self.now) = (burst.last_edge(), burst.end());
            let Some(index) = line.send(burst).filter(|&index| index < bytes.len()) else {
                return Ok(());
            };
            attempts = if index == 0 { attempts + 1 } else { 1 };
            self.last_edge = start + format.edge(index);
            start = self.last_edge + format.repetition_delay();
            self.now = start;
            if attempts >= CHARACTER_ATTEMPTS {
                return Err(LinkError::Parity);
            }
            bytes = &bytes[index..];
        }
    }

    /// The next burst, if it begins within `wait` of the last leading edge.
    pub fn receive(&mut self, line: &mut dyn Line, wait: Cycles) -> Result<Burst, LinkError> {
        let deadline = self.last_edge + wait;
        let Some(burst) = line.receive(deadline) else {
            self.now = self.now.max(deadline);
            return Err(LinkError::Mute);
        };
        (self.last_edge, self.now) = (burst.last_edge(), self.now.max(burst.end()));
        // After the ATR or a PPS response the rate changes, but not under this character.
        self.free = self.last_edge + burst.format.edge(1);
        Ok(burst)
    }

    /// The same, as a receiver that is set to the agreed rate and convention gets it.
    pub fn receive_agreed(
        &mut self,
        line: &mut dyn Line,
        wait: Cycles,
    ) -> Result<Burst, LinkError> {
        let mut burst = self.receive(line, wait)?;
        burst.receive_as(&self.link.format(burst.format.spacing));
        Ok(burst)
    }
}
