//! What pcsc-tools' `scriptor` prints, and `cardrig apdu`.

use cardrig_wire::apdu::Command;

use super::card::atr;
use super::words::{ROW, extend, hex};
use super::{Line, Parser};
use crate::import::{Entry, Fact, Place};
use crate::{Bytes, Code};

#[derive(Default)]
pub struct Scriptor {
    /// The last line that may be a command. Only a response tells it from quoted hex.
    command: Option<(Place, Bytes)>,
    /// The number of the last line that was all hex.
    last_row: usize,
    response: Option<(Place, Bytes)>,
    /// Whether the log has shown itself to be scriptor's.
    is_known: bool,
    /// Whether its responses end in a meaning, without which one is then cut.
    has_meanings: bool,
}

impl Scriptor {
    /// Takes a row of the response. The last ends in ` : ` and the status word's meaning.
    fn take_row(&mut self, text: &str, entries: &mut Vec<Entry>) {
        let (row, is_last) = text.split_once(':').map_or((text, false), |(row, _)| (row, true));
        let Some(((_, bytes), row)) = self.response.as_mut().zip(hex(row)) else { return };
        // If the status word ends a row, its meaning has the next to itself.
        if row.0.is_empty() && !text.starts_with(':') {
            return;
        }
        let is_short = row.0.len() != ROW;
        if !extend(bytes, row) || is_last || is_short && !self.has_meanings {
            self.has_meanings |= is_last;
            self.release_response(is_last, entries);
        }
    }

    /// Takes a line that may be a command, its echo, or the rest of one that mail has wrapped.
    fn take_command(&mut self, line: &Line<'_>, bytes: Bytes, entries: &mut Vec<Entry>) {
        let follows = std::mem::replace(&mut self.last_row, line.number) + 1 == line.number;
        let mut is_echo = false;
        if let Some((_, last)) = &mut self.command {
            is_echo = last.0.starts_with(&bytes.0);
            let lacks_bytes = Command::parse(&last.filled()).is_none();
            if follows && lacks_bytes && !is_echo {
                extend(last, bytes);
                return;
            }
        }
        if line.is_quoted && bytes.0.len() >= 4 {
            if self.is_known && !is_echo {
                self.release_command(entries);
            }
            self.command = Some((line.place(), bytes));
        }
    }

    fn release_response(&mut self, has_ended: bool, entries: &mut Vec<Entry>) {
        let cut = || Fact::Unreadable("this response is left out: its end is missing".into());
        let fact =
            |bytes| if has_ended || !self.has_meanings { Fact::Response(bytes) } else { cut() };
        entries.extend(self.response.take().map(|(place, bytes)| (place, fact(bytes))));
    }

    fn release_command(&mut self, entries: &mut Vec<Entry>) {
        entries.extend(self.command.take().map(|(place, bytes)| (place, Fact::Command(bytes))));
    }
}

impl Parser for Scriptor {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let text = line.text;
        self.has_meanings |= text.starts_with("Using T=");
        self.is_known |= self.has_meanings;
        if let Some(answer) = text.strip_prefix("< OK: ") {
            entries.push((line.place(), Fact::Reset));
            entries.extend(atr(answer).map(|bytes| (line.place(), Fact::Atr(bytes))));
        } else if text.starts_with("< KO") {
            entries.push((line.place(), Fact::Remark("a reset failed, and is left out".into())));
        } else if let Some(rest) = text.strip_prefix("< ") {
            if hex(rest.split(':').next().unwrap_or(rest)).is_some() {
                self.release_response(false, entries);
                self.release_command(entries);
                (self.response, self.is_known) = (Some((line.place(), Bytes::default())), true);
                self.take_row(rest, entries);
            } else if self.is_known && self.command.is_some() {
                self.release_command(entries);
                entries
                    .push((line.place(), Fact::Unreadable("this response is not all hex".into())));
            }
        } else if text.starts_with("Can't get info:") && self.command.is_some() {
            self.release_command(entries);
            let code =
                if text.contains("removed") { Code::REMOVED_CARD } else { Code::NOT_TRANSACTED };
            entries.push((line.place(), Fact::Failure(code)));
        } else if self.response.is_some() {
            self.take_row(text, entries);
        } else if let Some(bytes) = hex(text).filter(|bytes| !bytes.0.is_empty()) {
            self.take_command(line, bytes, entries);
        }
    }

    fn end(&mut self, entries: &mut Vec<Entry>) {
        if self.is_known {
            self.release_command(entries);
        }
        self.release_response(false, entries);
    }
}
