//! OpenSC's debug log: lines with a place in the source, and dumps below them.

use std::time::Duration;

use super::words::{Dump, ROW, between, code, hex, is_row, row, time_of_day};
use super::{Line, Parser};
use crate::import::{Entry, Fact, Place};
use crate::secrets::HIDDEN_PIN;
use crate::{Bytes, Code};

#[derive(Default)]
pub struct OpenSc {
    /// The last line that a dump can belong to.
    above: Place,
    /// The reader that each of the latest threads has named.
    readers: Vec<(String, String)>,
    dump: Option<Dump>,
    /// Until 2005 the status word stood before the data.
    status: Bytes,
    /// The threads that have a command under way.
    waiting: Vec<String>,
    has_begun: bool,
    /// The last message, if it was the start of `sc_pin_cmd`.
    pin_call: Option<Place>,
    /// Where a PIN pad was asked to send a command.
    pad_call: Option<Place>,
    /// The last line, if it was wrapped before the place in the source.
    wrapped: String,
}

/// The start, the function and the message of `… file.c:12:function: message`.
fn split(text: &str) -> Option<(&str, &str, &str)> {
    let at = memchr::memchr_iter(b':', text.as_bytes()).find(|&at| text[..at].ends_with(".c"))?;
    let (number, rest) = text[at + 1..].split_once(':')?;
    let (function, message) = rest.split_once(':')?;
    number.parse::<u32>().ok().map(|_| (&text[..at], function, message.trim()))
}

/// The thread and the time in the start of a line.
fn thread_and_time(start: &str) -> (String, Option<Duration>) {
    let is_thread = |word: &&str| ["P:", "T:", "0x"].iter().any(|mark| word.starts_with(mark));
    // Old builds for macOS print rubbish for the milliseconds.
    let time = start.split(' ').find_map(|word| match word.split_once('.') {
        Some((whole, fraction)) if fraction.len() != 3 => time_of_day(whole),
        _ => time_of_day(word),
    });
    (start.split(' ').filter(is_thread).collect(), time)
}

/// The length that a dump's heading declares, and whether it is a command's.
fn heading(text: &str) -> Option<(usize, bool)> {
    let (rest, is_command) = match text.get(..13)? {
        "Outgoing APDU" => (&text[13..], true),
        "Incoming APDU" => (&text[13..], false),
        _ => return None,
    };
    let count = rest.split_once(['(', '['])?.1.split_once("byte")?.0;
    Some((count.trim().parse().ok()?, is_command))
}

/// Below debug level 9, OpenSC logs nothing between the start of a PIN command and its `result`.
fn hidden_pin(call: Place, end: Place, result: &str, entries: &mut Vec<Entry>) {
    let status: &[u8] = match between(result, "with: ", " ") {
        Some("0") => &[0x90, 0x00],
        // The count of tries is not in the log.
        Some("-1214") => &[0x63, 0xC2],
        Some("-1212") => &[0x69, 0x83],
        Some("-1211") => &[0x69, 0x82],
        // It is not supported, so nothing was sent.
        Some("-1408") | None => return,
        Some(_) => {
            return entries.push((
                call,
                Fact::Remark("a PIN command failed that OpenSC does not show".into()),
            ));
        }
    };
    let text = "this PIN command stands as 00 20 XX XX: OpenSC shows it in full at debug level 9, unless a PIN pad sends it";
    entries.push((call.clone(), Fact::Remark(text.into())));
    entries.extend([
        (call, Fact::Command(Bytes(HIDDEN_PIN.into()))),
        (end, Fact::Response(status.into())),
    ]);
}

impl OpenSc {
    fn place(&self, line: &Line<'_>, start: &str) -> Place {
        let (caller, time) = thread_and_time(start);
        let reader = self.readers.iter().find(|own| own.0 == caller).map(|own| own.1.clone());
        Place { line: line.number, time, caller, reader }
    }

    fn begin(&mut self, place: Place, length: usize, is_command: bool, entries: &mut Vec<Entry>) {
        self.end(entries);
        self.waiting.retain(|thread| *thread != place.caller);
        self.waiting.truncate(64);
        self.waiting.splice(..0, is_command.then(|| place.caller.clone()));
        self.dump = Some(Dump::new(place, length, is_command));
    }

    fn message(
        &mut self,
        line: &Line<'_>,
        (start, function, message): (&str, &str, &str),
        entries: &mut Vec<Entry>,
    ) {
        let count = |label| between(message, label, " byte")?.parse().ok();
        let pin_call = self.pin_call.take_if(|own| own.caller == thread_and_time(start).0);
        if function == "sc_pin_cmd" && message == "called" {
            self.pin_call = Some(self.place(line, start));
        } else if function == "pcsc_pin_cmd" && message == "called" {
            self.pad_call = Some(self.place(line, start));
        } else if function == "sc_pin_cmd"
            && let Some(call) = pin_call.or(self.pad_call.take())
        {
            hidden_pin(call, self.place(line, start), message, entries);
        } else if message.starts_with("unable to transmit") {
            self.fail(self.place(line, start), Code::NOT_TRANSACTED, entries);
        } else if message.is_empty() || message.contains("APDU") {
            self.above = self.place(line, start);
        } else if let Some(name) =
            message.strip_prefix("reader '").filter(|_| function.ends_with("transmit"))
        {
            let thread = thread_and_time(start).0;
            self.readers.retain(|own| own.0 != thread);
            self.readers.truncate(64);
            self.readers.insert(0, (thread, name.trim_end_matches('\'').into()));
        } else if function == "sc_reset" && message == "called" {
            entries.push((self.place(line, start), Fact::Reset));
        } else if message.contains("SCard") && message.contains("failed") {
            self.failure(self.place(line, start), message, entries);
        } else if function == "sc_transceive" {
            if let Some(length) = count("Sending ") {
                self.begin(self.place(line, start), length, true, entries);
            } else if let Some(length) = count("Received ") {
                self.begin(self.place(line, start), length, false, entries);
                let status = between(message, "(SW1=", ")").map(|own| own.replace("SW2=", ""));
                self.status = status.and_then(|own| hex(&own)).unwrap_or_default();
            }
        }
    }

    /// Ends the command that the caller has under way, if there is one.
    fn fail(&mut self, place: Place, code: Code, entries: &mut Vec<Entry>) {
        if self.waiting.contains(&place.caller) {
            self.waiting.retain(|thread| *thread != place.caller);
            entries.push((place, Fact::Failure(code)));
        }
    }

    fn failure(&mut self, place: Place, message: &str, entries: &mut Vec<Entry>) {
        let code = code(message).unwrap_or(Code::NOT_TRANSACTED);
        if message.contains("SCardTransmit") && self.waiting.contains(&place.caller) {
            self.fail(place, code, entries);
        } else if code == Code::RESET_CARD {
            entries.push((place, Fact::Reset));
        } else if message.contains("Transaction") || message.contains("SCardConnect") {
            let text = format!("{code} came outside a command, and is left out");
            entries.push((place, Fact::Remark(text)));
        }
    }
}

impl Parser for OpenSc {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let is_row = is_row(line.text);
        let (parts, wrapped) =
            (split(line.text).filter(|_| !is_row), std::mem::take(&mut self.wrapped));
        if let Some((start, function, message)) = parts {
            // A dump is written in one piece, so the rows after this are not its own.
            self.end(entries);
            let start = if start.contains(' ') || wrapped.is_empty() { start } else { &wrapped };
            self.message(line, (start, function, message), entries);
        }
        // A build may leave the place in the source out.
        if parts.is_none()
            && line.text.ends_with(']')
            && !is_row
            && thread_and_time(line.text).1.is_some()
        {
            self.above = self.place(line, line.text);
            self.wrapped = line.text.into();
        }
        let text = parts.map_or(line.text, |parts| parts.2);
        if let Some((length, is_command)) = heading(text) {
            let place = Place { line: line.number, ..self.above.clone() };
            self.begin(place, length, is_command, entries);
        } else if text.starts_with("Outgoing AP") || text.starts_with("Incoming AP") {
            self.end(entries);
            let place = Place { line: line.number, ..self.above.clone() };
            entries.push((place, Fact::Unreadable("this APDU's length cannot be read".into())));
        } else if let Some(dump) = self.dump.as_mut().filter(|_| parts.is_none()) {
            if !dump.take(text) {
                dump.place.line = line.number;
                self.end(entries);
            }
        } else if is_row && !self.has_begun && row(text, ROW).1.len() > 1 {
            let text = "these bytes are left out: the log lacks their heading";
            entries.push((line.place(), Fact::Remark(text.into())));
            self.has_begun = true;
        }
        self.has_begun |= parts.is_some() || self.dump.is_some();
        if self.dump.as_ref().is_some_and(Dump::is_whole) {
            self.end(entries);
        }
    }

    fn end(&mut self, entries: &mut Vec<Entry>) {
        let status = std::mem::take(&mut self.status);
        entries.extend(self.dump.take().map(|dump| match dump.entry() {
            (place, Fact::Response(data)) => {
                (place, Fact::Response(Bytes([data.0, status.0].concat())))
            }
            entry => entry,
        }));
    }
}
