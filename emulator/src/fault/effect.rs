//! What a fault does.

use std::str::FromStr;
use std::time::Duration;

use cardrig_chip::PageFault;
use cardrig_trace::Code;
use cardrig_wire::apdu::MAX_RESPONSE;
use cardrig_wire::{Pace, Rate, hex};

use super::setting;
use crate::text::duration;

pub const CHOICES: &str = "sw=HEX, reply=HEX, delay=TIME, wtx=on-time|late|never, silence, \
    power-cut, reset, restart, failed-page, worn-page, lose, damage, repeat, renumber, parity, \
    bad-rate[=TA1], remove, unplug, cut[=N], empty, error=CODE";

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// These bytes come in place of the OS's response.
    Reply(Vec<u8>),
    Delay(Duration),
    Pace(Pace),
    Silence,
    PowerCut,
    /// The OS forgets its session, and no one notices.
    Restart,
    Page(PageFault),
    Line(LineEffect),
    Reader(ReaderEffect),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEffect {
    Lose,
    Damage,
    Repeat,
    Renumber,
    Parity,
    /// Nothing can be read at this rate, or at any but the default, until the next reset.
    BadRate(Option<Rate>),
}

/// What a fault asks of the reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReaderEffect {
    /// It resets the card, as for another program.
    Reset,
    /// The card is pulled out.
    Remove,
    /// The reader is.
    Unplug,
    /// It passes on so many bytes of the reply, or else all but the last.
    Cut(Option<usize>),
    /// It fails with this code.
    Error(Code),
}

impl Effect {
    /// Whether the chip stops at once, even in the middle of a write.
    pub fn stops_chip(&self) -> bool {
        use ReaderEffect::{Remove, Reset, Unplug};
        matches!(self, Self::PowerCut | Self::Reader(Reset | Remove | Unplug))
    }

    pub fn silences(&self) -> bool {
        self.stops_chip() || *self == Self::Silence
    }

    fn of(name: &str, value: Option<&str>) -> Result<Self, String> {
        let text = value.unwrap_or_default();
        let bytes = |lengths: std::ops::RangeInclusive<usize>, expected: &str| {
            let bytes = hex::decode(text).map_err(|error| error.to_string())?;
            if lengths.contains(&bytes.len()) {
                Ok(bytes)
            } else {
                Err(format!("expected {expected}"))
            }
        };
        Ok(match (name, value) {
            ("sw", _) => Self::Reply(bytes(2..=2, "a status word, such as 6581")?),
            ("reply", Some(_)) => Self::Reply(bytes(0..=MAX_RESPONSE, "65538 bytes at most")?),
            ("delay", _) => Self::Delay(duration(text)?),
            ("wtx", Some("on-time")) => Self::Pace(Pace::AsksInTime),
            ("wtx", Some("late")) => Self::Pace(Pace::AsksLate),
            ("wtx", Some("never")) => Self::Pace(Pace::NeverAsks),
            ("silence", None) => Self::Silence,
            ("power-cut", None) => Self::PowerCut,
            ("restart", None) => Self::Restart,
            ("failed-page", None) => Self::Page(PageFault::Failure),
            ("worn-page", None) => Self::Page(PageFault::WornOut),
            ("lose", None) => Self::Line(LineEffect::Lose),
            ("damage", None) => Self::Line(LineEffect::Damage),
            ("repeat", None) => Self::Line(LineEffect::Repeat),
            ("renumber", None) => Self::Line(LineEffect::Renumber),
            ("parity", None) => Self::Line(LineEffect::Parity),
            ("bad-rate", None) => Self::Line(LineEffect::BadRate(None)),
            ("bad-rate", _) => {
                let rate = Rate::from_code(bytes(1..=1, "one byte, as in TA1")?[0]);
                Self::Line(LineEffect::BadRate(Some(rate.ok_or("this code is reserved")?)))
            }
            ("reset", None) => Self::Reader(ReaderEffect::Reset),
            ("remove", None) => Self::Reader(ReaderEffect::Remove),
            ("unplug", None) => Self::Reader(ReaderEffect::Unplug),
            ("empty", None) => Self::Reader(ReaderEffect::Cut(Some(0))),
            ("cut", _) => {
                let kept = value.map(str::parse).transpose();
                Self::Reader(ReaderEffect::Cut(kept.map_err(|_| "expected the bytes to keep")?))
            }
            ("error", _) => Self::Reader(ReaderEffect::Error(text.parse()?)),
            _ => return Err(format!("expected one of: {CHOICES}")),
        })
    }
}

impl FromStr for Effect {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) = setting(text);
        Self::of(name, value).map_err(|cause| format!("in WHAT, `{text}`: {cause}"))
    }
}
