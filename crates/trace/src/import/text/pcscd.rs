//! The log of `pcscd --apdu`, with `--debug` or without.

use std::time::Duration;

use super::words::{apdu, code, extend, hex};
use super::{Line, Parser};
use crate::Code;
use crate::import::{Entry, Fact, Place};

#[derive(Default)]
pub struct Pcscd {
    /// The sum of the microseconds with which lines start.
    time: Option<Duration>,
    /// The last APDU. Mail may have wrapped it, and a failure is told after its response.
    held: Option<Entry>,
    may_go_on: bool,
}

impl Pcscd {
    fn hold(&mut self, place: Place, fact: Fact, entries: &mut Vec<Entry>) {
        self.end(entries);
        (self.held, self.may_go_on) = (Some((place, fact)), true);
    }
}

impl Parser for Pcscd {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let mut text = line.text;
        if let Some((micros, rest)) = text.split_once(' ').filter(|(first, _)| first.len() == 8)
            && let Ok(micros) = micros.parse::<u32>()
        {
            self.time = Some(self.time.unwrap_or_default() + Duration::from_micros(micros.into()));
            (text, self.may_go_on) = (rest.trim_start(), false);
        }
        let thread = text.strip_prefix('[').and_then(|rest| rest.split_once("] "));
        let (thread, text) = thread.unwrap_or(("", text));
        let place = || Place { time: self.time, caller: thread.into(), ..line.place() };

        if let Some(bytes) = text.strip_prefix("APDU: ") {
            self.hold(place(), apdu(bytes, Fact::Command), entries);
        } else if let Some(bytes) = text.strip_prefix("SW:") {
            let fact = match bytes {
                "" => Fact::Failure(Code::NOT_TRANSACTED),
                _ => apdu(bytes, Fact::Response),
            };
            self.hold(place(), fact, entries);
        } else if text.starts_with("Card ATR:") {
            let reset = (place(), Fact::Reset);
            self.end(entries);
            entries.push(reset);
        } else if let Some((_, cause)) = text.split_once("Card not transacted:") {
            let failure = Fact::Failure(code(cause).unwrap_or(Code::NOT_TRANSACTED));
            match &mut self.held {
                Some((_, Fact::Command(_))) => self.hold(place(), failure, entries),
                // What was printed as the response is stale.
                Some((own, fact)) if own.caller == thread => *fact = failure,
                _ => {}
            }
        } else if let Some((_, Fact::Command(bytes) | Fact::Response(bytes))) = &mut self.held
            && self.may_go_on
        {
            let is_row = !text.contains(char::is_lowercase);
            self.may_go_on = hex(text).filter(|_| is_row).is_some_and(|rest| extend(bytes, rest));
        }
    }

    fn end(&mut self, entries: &mut Vec<Entry>) {
        entries.extend(self.held.take());
    }
}
