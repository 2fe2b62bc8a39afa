//! Finding and activating a card, and the ATR that PC/SC makes up for it (part 3, 3.1.3.2.3).

use super::frame::*;
use super::{BitRate, FrameSize, Kind};
use crate::line::xor;
use crate::{Burst, Cycles, Line, LinkError};

/// 5 ms, within which a card that enters the field should be ready (14443-3, 5).
const POLLING_PAUSE: Cycles = Cycles(67_800);
/// Half a second, for a card that has a write to undo.
const POLLS: usize = 100;
/// The frame waiting time until the card has named its own (14443-4, 5.5).
const ACTIVATION_WAIT: Cycles = Cycles(65_536);
/// The longest wait for an answer to a request (14443-3, 7.9.4.3).
const REQUEST_WAIT: Cycles = Cycles(7680);

/// The reader's antenna.
pub(super) struct Radio<'a> {
    pub line: &'a mut dyn Line,
    pub now: &'a mut Cycles,
    pub kind: Kind,
    pub rate: BitRate,
}

/// What activation tells of a card.
#[derive(Clone, Debug)]
pub(crate) struct Identity {
    pub uid: Vec<u8>,
    /// Those of the ATR.
    pub historical: Vec<u8>,
    pub frame_size: FrameSize,
    pub fwi: u8,
}

impl Identity {
    pub fn atr(&self) -> Vec<u8> {
        let historical = &self.historical[..self.historical.len().min(15)];
        let body = [&[0x80 | historical.len() as u8, 0x80, 0x01], historical].concat();
        [&[0x3B], &body[..], &[xor(&body)]].concat()
    }
}

impl Radio<'_> {
    /// Sends a frame, and returns the card's if that begins within `wait` and arrives whole.
    fn exchange(&mut self, frame: &[u8], wait: Cycles) -> Option<Vec<u8>> {
        let burst = Burst::new(
            *self.now + self.kind.reader_delay(),
            self.kind.format(self.rate),
            frame.to_vec(),
        );
        let deadline = burst.end() + wait;
        self.line.send(burst);
        let answer = self.line.receive(deadline);
        *self.now = answer.as_ref().map_or(deadline, Burst::end);
        self.kind.heard(self.rate, &answer?).map(<[u8]>::to_vec)
    }

    /// The same with a CRC each way.
    pub fn exchange_checked(&mut self, bytes: &[u8], wait: Cycles) -> Option<Vec<u8>> {
        let answer = self.exchange(&self.kind.with_crc(bytes), wait)?;
        self.kind.without_crc(&answer).map(<[u8]>::to_vec)
    }

    /// Polls for both types in turn, and brings a card to its first block at the best rate up to
    /// `fastest`. Whatever goes wrong on the way, it starts again.
    pub fn activate(&mut self, fastest: BitRate, own: FrameSize) -> Result<Identity, LinkError> {
        let poll = |kind| {
            *self.now += POLLING_PAUSE;
            (self.kind, self.rate) = (kind, BitRate::default());
            if kind == Kind::A {
                self.activate_a(fastest, own)
            } else {
                self.activate_b(fastest, own)
            }
        };
        [Kind::A, Kind::B].into_iter().cycle().take(POLLS).find_map(poll).ok_or(LinkError::Mute)
    }

    fn activate_a(&mut self, fastest: BitRate, own: FrameSize) -> Option<Identity> {
        self.exchange(&[WUPA], REQUEST_WAIT)?;
        let (mut uid, mut commands) = (Vec::new(), SELECT.into_iter());
        loop {
            let command = commands.next()?;
            let level = self
                .exchange(&[command, NONE_KNOWN], REQUEST_WAIT)
                .filter(|level| level.len() == 5 && xor(level) == 0)?;
            let [sak] = self
                .exchange_checked(&[&[command, ALL_KNOWN], &level[..]].concat(), REQUEST_WAIT)?[..]
            else {
                return None;
            };
            uid.extend(&level[usize::from(sak & UID_GOES_ON != 0)..4]);
            if sak & UID_GOES_ON == 0 {
                (sak & HAS_BLOCKS != 0).then_some(())?;
                break;
            }
        }

        let ats = self.exchange_checked(&[RATS, own.0 << 4], ACTIVATION_WAIT)?;
        let mut rest = ats.iter().copied().skip(1);
        // What the ATS leaves out has a default (14443-4, 5.2).
        let format = rest.next().unwrap_or(0x02);
        let mut present = |bit: u8| if format & bit == 0 { None } else { rest.next() };
        let (offer, times, _) =
            (present(0x10).unwrap_or(0), present(0x20).unwrap_or(0x40), present(0x40));
        let rate = fastest.best_in(offer);
        if rate != self.rate
            && self
                .exchange_checked(&[PPS, 0x11, rate.0 * 5], ACTIVATION_WAIT)
                .is_some_and(|answer| answer == [PPS])
        {
            self.rate = rate;
        }
        Some(Identity {
            uid,
            historical: rest.collect(),
            frame_size: FrameSize::of(format & 0x0F),
            fwi: times >> 4,
        })
    }

    fn activate_b(&mut self, fastest: BitRate, own: FrameSize) -> Option<Identity> {
        let atqb: [u8; 12] =
            self.exchange_checked(&[REQB, 0, WAKE_UP], REQUEST_WAIT)?.try_into().ok()?;
        let (uid, [.., offer, sizes, times]) = (&atqb[1..5], atqb);
        let rate = fastest.best_in(offer);
        let attrib = [&[ATTRIB], uid, &[0, (rate.0 * 5) << 4 | own.0, 1, 0]].concat();
        let &answer = self.exchange_checked(&attrib, ACTIVATION_WAIT)?.first()?;
        self.rate = rate;
        let historical = [&atqb[5..], &[answer & 0xF0]].concat();
        Some(Identity {
            uid: uid.to_vec(),
            historical,
            frame_size: FrameSize::of(sizes >> 4),
            fwi: times >> 4,
        })
    }
}
