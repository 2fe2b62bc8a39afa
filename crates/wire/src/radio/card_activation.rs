//! The card's states from entering the field to its first block.

use std::ops::Range;

use super::card_blocks::Blocks;
use super::frame::*;
use super::{Antenna, BitRate, FrameSize, Kind};
use crate::card::{Context, Mute};
use crate::line::xor;
use crate::outbox::Outgoing;
use crate::{Burst, Cycles, Meaning, Reset};

#[derive(Debug)]
enum State {
    Idle,
    Halted,
    /// It has answered a request, and in type A so many levels of its UID are selected.
    Ready(usize),
    /// Type A: it waits for RATS.
    Selected,
    Running(Blocks),
}

/// What the card sends with.
#[derive(Debug)]
pub(super) struct Transmitter {
    pub antenna: Antenna,
    pub rate: BitRate,
}

impl Transmitter {
    /// Sends a frame when it is `ready`, but no sooner than is allowed after the frame `heard`.
    pub fn send(
        &self,
        card: &mut Context<'_>,
        (heard, ready): (&Burst, Cycles),
        meaning: Meaning,
        bytes: Vec<u8>,
        secret: Range<usize>,
    ) {
        let kind = self.antenna.kind;
        let (ready, format) = (ready.max(heard.end() + kind.card_delay()), kind.format(self.rate));
        card.outbox.push(Outgoing { ready, format, meaning, bytes, secret });
    }
}

#[derive(Debug)]
pub(crate) struct CardSide {
    own: Transmitter,
    state: State,
    /// Until then the card is starting, and hears nothing.
    awake: Cycles,
    /// Type A: a PPS request may come only straight after the ATS.
    takes_pps: bool,
}

impl CardSide {
    pub fn new(antenna: Antenna, awake: Cycles) -> Self {
        Self {
            own: Transmitter { antenna, rate: BitRate::default() },
            state: State::Idle,
            awake,
            takes_pps: false,
        }
    }

    pub fn takes_as_block(&self, burst: &Burst) -> bool {
        matches!(self.state, State::Running(_)) && burst.bytes.first() != Some(&PPS)
    }

    pub fn receive(&mut self, card: &mut Context<'_>, burst: &Burst) -> Result<(), Mute> {
        let kind = self.own.antenna.kind;
        let Some(frame) = kind.heard(self.own.rate, burst).filter(|_| burst.start >= self.awake)
        else {
            card.saw(burst, Meaning::Unheard, 1..burst.bytes.len().max(1));
            return Ok(());
        };
        let checked = kind.without_crc(frame);
        let takes_pps = self.takes_pps && matches!(checked, Some([PPS, ..]));
        self.takes_pps &= checked.is_none();
        if let (State::Running(blocks), false) = (&mut self.state, takes_pps) {
            if blocks.receive(card, &self.own, burst, checked)?.is_break() {
                (self.state, self.own.rate) = (State::Halted, BitRate::default());
                self.awake = card.application.reset(burst.end(), Reset::Warm).ok_or(Mute)?.ready;
            }
            return Ok(());
        }

        card.saw(burst, Meaning::Activation, 0..0);
        let mut rate = self.own.rate;
        let answer = match kind {
            Kind::A => self.answer_a(frame, checked, &mut rate),
            Kind::B => checked.and_then(|command| self.answer_b(command, &mut rate)),
        };
        if let Some(answer) = answer {
            self.own.send(card, (burst, Cycles(0)), Meaning::Activation, answer, 0..0);
        }
        self.own.rate = rate;
        Ok(())
    }

    /// The four bytes and the check byte of each level of the UID (14443-3, 6.5.4).
    fn levels(&self) -> Vec<Vec<u8>> {
        let uid = &self.own.antenna.uid;
        let (first, last) = uid.split_at(uid.len().saturating_sub(4));
        let levels =
            first.chunks(3).map(|part| [&[CASCADE_TAG], part].concat()).chain([last.to_vec()]);
        levels.map(|level| [&level[..], &[xor(&level)]].concat()).take(SELECT.len()).collect()
    }

    /// The rate that two bits for each direction name, if the card has it.
    fn agreed(&self, bits: u8) -> Option<BitRate> {
        Some(BitRate(bits & 3)).filter(|rate| bits == rate.0 * 5 && *rate <= self.own.antenna.rate)
    }

    fn answer_a(
        &mut self,
        frame: &[u8],
        checked: Option<&[u8]>,
        rate: &mut BitRate,
    ) -> Option<Vec<u8>> {
        let (levels, antenna) = (self.levels(), &self.own.antenna);
        let (state, answer) = match (&self.state, frame, checked.unwrap_or_default()) {
            (State::Idle, [REQA | WUPA], _) | (State::Halted, [WUPA], _) => {
                (State::Ready(0), Some(vec![(levels.len() as u8 - 1) << 6 | 0x04, 0]))
            }
            (&State::Ready(level), &[command, NONE_KNOWN], _) if command == SELECT[level] => {
                return Some(levels[level].clone());
            }
            (&State::Ready(level), _, [command, ALL_KNOWN, named @ ..])
                if *command == SELECT[level] && *named == levels[level] =>
            {
                let is_last = level + 1 == levels.len();
                let (state, sak) = if is_last {
                    (State::Selected, HAS_BLOCKS)
                } else {
                    (State::Ready(level + 1), UID_GOES_ON)
                };
                (state, Some(Kind::A.with_crc(&[sak])))
            }
            (State::Selected, _, [HALT, 0]) | (State::Halted, ..) => (State::Halted, None),
            (State::Selected, _, &[RATS, parameter]) => {
                // TA, TB and TC follow T0, and TC offers neither CID nor NAD.
                let head = [0x70 | antenna.frame_size.0, antenna.rate.offer(), antenna.fwi << 4, 0];
                let ats = [&[5 + antenna.historical.len() as u8], &head[..], &antenna.historical]
                    .concat();
                self.takes_pps = true;
                (
                    State::Running(Blocks::new(FrameSize::of(parameter >> 4))),
                    Some(Kind::A.with_crc(&ats)),
                )
            }
            (State::Running(_), _, request) => {
                let (&[PPS, 0x11, bits] | &[PPS, bits @ 0x01]) = request else { return None };
                *rate = self.agreed(if request.len() == 3 { bits } else { 0 })?;
                return Some(Kind::A.with_crc(&[PPS]));
            }
            _ => (State::Idle, None),
        };
        self.state = state;
        answer
    }

    fn answer_b(&mut self, command: &[u8], rate: &mut BitRate) -> Option<Vec<u8>> {
        let Antenna { uid, historical, frame_size, fwi, .. } = &self.own.antenna;
        let is_halted = matches!(self.state, State::Halted);
        let (state, answer) = match (&self.state, command) {
            (_, &[REQB, 0, parameter]) if !is_halted || parameter & WAKE_UP != 0 => {
                let application = historical.iter().copied().chain([0; 4]).take(4);
                let protocol = [self.own.antenna.rate.offer(), frame_size.0 << 4 | 1, fwi << 4];
                (
                    State::Ready(0),
                    [HALT].iter().chain(uid).copied().chain(application).chain(protocol).collect(),
                )
            }
            (State::Ready(_), [HALT, named @ ..]) if named == uid => (State::Halted, vec![0]),
            (State::Ready(_), [ATTRIB, rest @ ..]) => {
                let &[_, sizes, _, _, ..] = rest.strip_prefix(&uid[..])? else { return None };
                *rate = self.agreed(sizes >> 4)?;
                (State::Running(Blocks::new(FrameSize::of(sizes & 0x0F))), vec![0])
            }
            _ => return None,
        };
        self.state = state;
        Some(Kind::B.with_crc(&answer))
    }
}
