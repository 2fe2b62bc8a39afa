//! pcsc-lite's spy: what its library writes, and what `pcsc-spy` makes of that.

use std::collections::BTreeMap;
use std::time::Duration;

use cardrig_wire::Protocol;

use super::card::atr;
use super::words::{Dump, apdu, code, seconds};
use super::{Line, Parser};
use crate::import::{Entry, Fact, Place};

/// The most threads and handles that are remembered, and the most lines of a call.
const MOST: usize = 256;

fn number(text: &str) -> Option<u64> {
    let digits = text.split_once("0x")?.1.split(|c: char| !c.is_ascii_hexdigit()).next()?;
    u64::from_str_radix(digits, 16).ok()
}

/// One call, whichever form it was read from.
#[derive(Default)]
struct Call {
    name: String,
    place: Place,
    handle: Option<u64>,
    disposition: Option<u64>,
    protocol: Option<u64>,
    /// Each with its reader, if the call names that.
    atrs: Vec<(Option<String>, Vec<u8>)>,
    command: Option<Entry>,
    response: Option<Entry>,
}

/// The reader of each handle.
#[derive(Default)]
struct Readers(BTreeMap<u64, String>);

impl Readers {
    /// Tells what `call` did, which ended at `end` with `result`; or which never ended.
    fn tell(&mut self, call: Call, end: Option<(Place, &str)>, entries: &mut Vec<Entry>) {
        if self.0.len() > MOST {
            self.0.pop_first();
        }
        self.0.extend(call.handle.zip(call.place.reader.clone()));
        let reader = call.handle.and_then(|handle| self.0.get(&handle)).cloned();
        let place = Place { reader, ..call.place };
        let command =
            call.command.map(|(own, fact)| (Place { line: own.line, ..place.clone() }, fact));
        let has_command = command.is_some();
        entries.extend(command);
        let Some((end, result)) = end else {
            return entries.extend(
                call.response.map(|(own, fact)| (Place { line: own.line, ..place }, fact)),
            );
        };
        if let Some(code) = code(result) {
            return entries.extend(has_command.then_some((end, Fact::Failure(code))));
        }
        entries.extend(call.response.map(|(own, fact)| (Place { line: own.line, ..end }, fact)));
        if matches!(call.disposition, Some(1 | 2)) {
            entries.push((place.clone(), Fact::Reset));
        }
        for (reader, atr) in call.atrs {
            entries.push((
                Place { reader: reader.or(place.reader.clone()), ..place.clone() },
                Fact::Atr(atr),
            ));
        }
        let protocol = call
            .protocol
            .and_then(|bit| Protocol::from_number(bit.checked_sub(1)?.try_into().ok()?));
        entries.extend(protocol.map(|protocol| (place, Fact::Protocol(protocol))));
    }
}

/// The library's form: each line has its thread, and one argument without a name.
#[derive(Default)]
pub struct Raw {
    calls: BTreeMap<String, (Call, Vec<(usize, String)>)>,
    readers: Readers,
}

impl Raw {
    fn interpret((mut call, arguments): (Call, Vec<(usize, String)>)) -> Call {
        let is_number = |text: &str| text.starts_with("0x");
        let numbers: Vec<_> =
            arguments.iter().filter(|own| is_number(&own.1)).map(|own| number(&own.1)).collect();
        let nth = |index: usize| numbers.get(index).copied().flatten();
        let mut texts = arguments.iter().filter(|own| !is_number(&own.1) && own.1 != "NULL");
        call.handle = nth(0);
        match &*call.name {
            "SCardTransmit" => {
                let mut next = |fact| {
                    texts.next().map(|(line, text)| {
                        (Place { line: *line, ..Place::default() }, apdu(text, fact))
                    })
                };
                (call.command, call.response) = (next(Fact::Command), next(Fact::Response));
            }
            "SCardConnect" => {
                call.place.reader = texts.next().map(|own| own.1.clone());
                (call.handle, call.protocol) =
                    (nth(numbers.len().wrapping_sub(2)), nth(numbers.len().wrapping_sub(1)));
            }
            "SCardReconnect" => (call.disposition, call.protocol) = (nth(3), nth(4)),
            "SCardDisconnect" | "SCardEndTransaction" => call.disposition = nth(1),
            "SCardStatus" => {
                call.atrs.extend(texts.rev().find_map(|own| Some((None, atr(&own.1)?))))
            }
            "SCardGetStatusChange" => {
                // Each reader has five lines going in, and five coming out.
                let coming_out =
                    &arguments[(arguments.len() + 3).div_ceil(2).min(arguments.len())..];
                let states = coming_out.as_chunks().0.iter();
                call.atrs.extend(
                    states.filter_map(|[name, _, _, _, own]| {
                        Some((Some(name.1.clone()), atr(&own.1)?))
                    }),
                );
            }
            _ => {}
        }
        call
    }
}

impl Parser for Raw {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let is_thread = |(own, _): &(&str, _)| {
            !own.is_empty() && own.bytes().all(|own| own.is_ascii_hexdigit())
        };
        let Some((thread, text)) = line.text.split_once('@').filter(is_thread) else { return };
        let fields: Vec<_> = text.split('|').collect();
        let [arrow @ (">" | "<"), whole, micros, name, ref result @ ..] = fields[..] else {
            let call = self.calls.get_mut(thread).filter(|call| call.1.len() < MOST);
            return call.into_iter().for_each(|call| call.1.push((line.number, text.into())));
        };
        let time = seconds(whole).zip(micros.parse().ok().map(Duration::from_micros));
        let place = Place { time: time.map(|(a, b)| a + b), caller: thread.into(), ..line.place() };
        match (self.calls.remove(thread).map(Self::interpret), arrow) {
            (Some(call), "<") if call.name == name => {
                self.readers.tell(
                    call,
                    Some((place.clone(), result.last().unwrap_or(&""))),
                    entries,
                );
            }
            (Some(call), _) => self.readers.tell(call, None, entries),
            (None, "<") if name == "SCardTransmit" => {
                let cause = "this call is left out: the log lacks its start";
                entries.push((place.clone(), Fact::Unreadable(cause.into())));
            }
            (None, _) => {}
        }
        if arrow == ">" {
            if self.calls.len() > MOST {
                self.end(entries);
            }
            let call = Call { name: name.into(), place, ..Call::default() };
            self.calls.insert(thread.into(), (call, Vec::new()));
        }
    }

    fn end(&mut self, entries: &mut Vec<Entry>) {
        for call in std::mem::take(&mut self.calls).into_values() {
            self.readers.tell(Self::interpret(call), None, entries);
        }
    }
}

/// The program's form: a function's name, its arguments by name, and its result and time.
#[derive(Default)]
pub struct Rendered {
    call: Call,
    /// The length that was declared last, and the buffer that is being read.
    length: usize,
    dump: Option<(Dump, bool)>,
    /// The reader whose state is being listed.
    listed: Option<String>,
    time: Duration,
    readers: Readers,
}

impl Rendered {
    fn close_dump(&mut self) {
        match self.dump.take() {
            Some((dump, true)) => self.call.command = Some(dump.entry()),
            Some((dump, false)) => self.call.response = Some(dump.entry()),
            None => {}
        }
    }

    fn argument(&mut self, line: &Line<'_>, text: &str, is_input: bool) {
        let (name, value) = text.split_once(' ').unwrap_or((text, ""));
        match (name.trim_end_matches(':'), is_input) {
            ("hCard", _) | ("phCard", false) => self.call.handle = number(value),
            ("szReader", _) if self.call.name == "SCardConnect" => {
                self.call.place.reader = Some(value.into())
            }
            ("szReader", _) => self.listed = Some(value.into()),
            ("dwDisposition" | "dwInitialization", _) => self.call.disposition = number(value),
            ("dwActiveProtocol", false) => self.call.protocol = number(value),
            ("Atr" | "bAtr", false) => {
                self.call.atrs.extend(atr(value).map(|own| (self.listed.take(), own)))
            }
            ("bSendLength" | "bRecvLength", _) => self.length = number(value).unwrap_or(0) as usize,
            // SCardControl has such buffers too.
            ("bSendBuffer" | "bRecvBuffer", _)
                if ["SCardTransmit", ""].contains(&&*self.call.name) =>
            {
                self.close_dump();
                self.dump = Some((Dump::new(line.place(), self.length, is_input), is_input));
            }
            (offset, _) if offset.len() == 4 && u16::from_str_radix(offset, 16).is_ok() => {
                let lacks_bytes = self.dump.as_mut().is_some_and(|(dump, _)| !dump.take(value));
                if lacks_bytes {
                    self.close_dump();
                }
            }
            _ => {}
        }
    }

    fn finish(&mut self, end: Option<(Place, &str)>, entries: &mut Vec<Entry>) {
        self.close_dump();
        self.listed = None;
        self.readers.tell(std::mem::take(&mut self.call), end, entries);
    }
}

impl Parser for Rendered {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        match line.text.split_once(' ') {
            Some((direction @ ("i" | "o"), text)) => {
                self.argument(line, text.trim_start(), direction == "i")
            }
            Some(("=>", result)) if result.contains("SCARD_") => {
                let took =
                    result.rsplit('[').next().and_then(|own| seconds(own.strip_suffix(']')?));
                self.time += took.unwrap_or_default();
                self.finish(
                    Some((Place { time: Some(self.time), ..line.place() }, result)),
                    entries,
                );
            }
            // One version misspells SCardControl.
            None if line.text.starts_with("SCar") && line.text.chars().all(char::is_alphabetic) => {
                self.finish(None, entries);
                self.call.name = line.text.into();
                self.call.place = Place { time: Some(self.time), ..line.place() };
            }
            _ => {}
        }
    }

    fn end(&mut self, entries: &mut Vec<Entry>) {
        self.finish(None, entries);
    }
}
