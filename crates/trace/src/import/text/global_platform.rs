//! The log of GlobalPlatformPro's `-d`, which is that of apdu4j.

use std::time::Duration;

use cardrig_wire::Protocol;

use super::card::atr;
use super::words::{apdu, between, code};
use super::{Line, Parser};
use crate::Code;
use crate::import::{Entry, Fact, Place};

#[derive(Default)]
pub struct GlobalPlatform {
    /// The sum of the responses' times.
    time: Duration,
    is_waiting: bool,
}

/// `12ms`, `1s200ms` or `1.25ms`.
fn duration(mut text: &str) -> Option<Duration> {
    let mut seconds = 0.0;
    while !text.is_empty() {
        let (number, rest) = text.split_at(text.find(char::is_alphabetic)?);
        let (unit, rest) =
            rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let units =
            [("m", 60.0), ("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("\u{B5}s", 1e-6), ("ns", 1e-9)];
        seconds += number.replace(',', ".").parse::<f64>().ok()?
            * units.iter().find(|own| own.0 == unit)?.1;
        text = rest;
    }
    Duration::try_from_secs_f64(seconds).ok()
}

/// What follows `A>>`, `A#1>>` or `B>>`, if `arrows` are those.
fn after<'a>(text: &'a str, arrows: &str) -> Option<&'a str> {
    let rest = text.strip_prefix(['A', 'B'])?;
    rest.trim_start_matches(|c| matches!(c, '#' | '0'..='9')).strip_prefix(arrows)
}

/// The hex that follows the brackets.
fn bytes(text: &str) -> &str {
    text.rsplit(')').next().unwrap_or(text)
}

impl Parser for GlobalPlatform {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let text = line.text.trim_start_matches("# ");
        let protocol = |text: &str| {
            let number = text.trim_start().strip_prefix("T=")?.get(..1)?.parse().ok()?;
            Protocol::from_number(number).map(Fact::Protocol)
        };
        let facts = if let Some(rest) = after(text, ">>") {
            self.is_waiting = true;
            [protocol(rest), Some(apdu(bytes(rest), Fact::Command))]
        } else if let Some(rest) =
            after(text, "<<").or(text.strip_prefix("<<").filter(|_| self.is_waiting))
        {
            self.is_waiting = false;
            let took = rest.split(['(', ')']).skip(1).step_by(2).find_map(duration);
            self.time = self.time.saturating_add(took.unwrap_or_default());
            let declared = between(rest, "(", "+2)").and_then(|count| count.parse::<u32>().ok());
            let fact = match apdu(bytes(rest), Fact::Response) {
                _ if rest.contains("SCARD_") => {
                    Fact::Failure(code(rest).unwrap_or(Code::NOT_TRANSACTED))
                }
                Fact::Response(own)
                    if declared.is_some_and(|count| count as usize + 2 != own.0.len()) =>
                {
                    Fact::Unreadable(
                        "this response is left out: it is not as long as it says".into(),
                    )
                }
                fact => fact,
            };
            [None, Some(fact)]
        } else if let Some((_, result)) =
            text.strip_prefix("SCardConnect(").and_then(|rest| rest.split_once("->"))
        {
            [result.rsplit(' ').next().and_then(atr).map(Fact::Atr), protocol(result)]
        } else if text.starts_with("SCardDisconnect(") && text.contains("true") {
            [Some(Fact::Reset), None]
        } else {
            return;
        };
        let place = Place { time: Some(self.time), ..line.place() };
        entries.extend(facts.into_iter().flatten().map(|fact| (place.clone(), fact)));
    }
}
