//! The log of GnuPG's `scdaemon --debug cardio`.

use cardrig_wire::apdu::{MAX_RESPONSE, ins};

use super::words::{between, code, hex, time_of_day};
use super::{Line, Parser};
use crate::import::{Entry, Fact, Place};
use crate::{Bytes, Code};

/// The most GET RESPONSEs for one command.
const MOST_PARTS: usize = 300;

#[derive(Default)]
pub struct Scdaemon {
    /// A command and its GET RESPONSEs. Their data is dumped in one piece, after the last.
    held: Vec<Entry>,
    /// Which of those are responses that lack their data, and how much.
    lacking: Vec<(usize, usize)>,
    /// A message that ended in a backslash.
    wrapped: Option<(Place, String)>,
}

/// A command, of which scdaemon may hide the data.
fn command(text: &str) -> Fact {
    let (shown, hidden) = text.split_once('[').map_or((text, false), |(shown, _)| (shown, true));
    match hex(shown) {
        Some(mut bytes) if bytes.0.len() >= 4 => {
            if let Some(&Some(length)) = bytes.0.get(4).filter(|_| hidden) {
                bytes.0.resize(5 + usize::from(length), None);
            }
            Fact::Command(bytes)
        }
        _ => Fact::Unreadable("this command is hidden or not all hex, and is left out".into()),
    }
}

impl Scdaemon {
    fn message(&mut self, place: Place, text: &str, entries: &mut Vec<Entry>) {
        let Some((label, rest)) = text.split_once(':') else { return };
        match label {
            "PCSC_data" | "raw apdu" | "APDU_data" => {
                let fact = command(rest);
                let fetches =
                    matches!(&fact, Fact::Command(own) if own.0[1] == Some(ins::GET_RESPONSE));
                if !fetches || self.lacking.is_empty() || self.held.len() > 2 * MOST_PARTS {
                    self.end(entries);
                }
                self.held.push((place, fact));
            }
            "response" | "more" if rest.contains("sw=") => {
                let length = rest.split_once("datalen=").and_then(|(_, count)| count.parse().ok());
                let status = between(rest, "sw=", " ").and_then(hex);
                let fact = match status.zip(length.filter(|&length| length <= MAX_RESPONSE)) {
                    Some((status, length)) => {
                        self.lacking.extend((length > 0).then_some((self.held.len(), length)));
                        Fact::Response(Bytes([vec![None; length], status.0].concat()))
                    }
                    None => Fact::Unreadable("this response is cut, and is left out".into()),
                };
                self.held.push((place, fact));
                if self.lacking.is_empty() || self.held.len() > 2 * MOST_PARTS {
                    self.end(entries);
                }
            }
            "dump" => {
                self.fill(rest.trim());
                self.end(entries);
            }
            _ => {}
        }
    }

    fn fill(&mut self, dump: &str) {
        let total = self.lacking.iter().map(|(_, length)| length).sum();
        let data = if dump == "[all zero]" { Some(Bytes(vec![Some(0); total])) } else { hex(dump) };
        let Some(Bytes(mut data)) = data.filter(|data| data.0.len() == total) else { return };
        for (index, length) in self.lacking.drain(..) {
            if let (_, Fact::Response(response)) = &mut self.held[index] {
                response.0.splice(..length, data.drain(..length));
            }
        }
    }
}

impl Parser for Scdaemon {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let place =
            |start: &str| Place { time: start.split(' ').find_map(time_of_day), ..line.place() };
        let parts = line.text.split_once("DBG:");
        let (place, text) = match (self.wrapped.take(), parts) {
            (Some((place, text)), _) => (place, text + parts.map_or(line.text, |parts| parts.1)),
            (None, Some((start, text))) => (place(start), text.trim().into()),
            (None, None) => {
                if ["pcsc_transmit failed", "ccid_transceive failed"]
                    .iter()
                    .any(|own| line.text.contains(own))
                {
                    self.end(entries);
                    let code = code(line.text).unwrap_or(Code::NOT_TRANSACTED);
                    entries.push((place(line.text), Fact::Failure(code)));
                }
                return;
            }
        };
        match text.strip_suffix('\\').filter(|text| text.len() < 4 * MAX_RESPONSE) {
            Some(start) => self.wrapped = Some((place, start.into())),
            None => self.message(place, &text, entries),
        }
    }

    fn end(&mut self, entries: &mut Vec<Entry>) {
        if let Some(&(index, _)) = self.lacking.first() {
            let text = "the data of this response is not in the log, and stands as XX";
            entries.push((self.held[index].0.clone(), Fact::Remark(text.into())));
        }
        self.lacking.clear();
        entries.append(&mut self.held);
    }
}
