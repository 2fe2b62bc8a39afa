//! One page that needs nothing else: a timeline, the commands, and the EEPROM's wear.
//!
//! All that comes from the trace goes into the page as JSON, which its script shows as text.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use cardrig_wire::{Convention, Cycles, Meaning, Sender};
use serde::Serialize;

use crate::session::{Outcome, Step, Steps, What};
use crate::{Bytes, Event, Record, Records, Start, TraceError};

const PAGE: &str = include_str!("../../page/page.html");
const STYLE: &str = include_str!("../../page/page.css");
const SCRIPT: [&str; 3] = [
    include_str!("../../page/timeline.js"),
    include_str!("../../page/list.js"),
    include_str!("../../page/main.js"),
];

/// The timeline's rows, in the order of `LANES` in the script.
#[derive(Clone, Copy)]
enum Lane {
    Apdus,
    Reader,
    Card,
    Eeprom,
    Work,
    Faults,
}

#[derive(Default, Serialize)]
struct Data {
    start: Option<Start>,
    /// What the others name by its index.
    texts: Vec<String>,
    /// For each span: its start less that of the one before, its length, and its text.
    lanes: [Vec<u64>; 6],
    /// For each span of the first lane: what was sent and what came, and the text for that.
    rows: Vec<(String, String, usize)>,
    /// The writes to each page in the trace, and in its life.
    wear: BTreeMap<usize, (u64, u32)>,
    #[serde(skip)]
    indices: HashMap<String, usize>,
    #[serde(skip)]
    starts: [Cycles; 6],
}

fn block(convention: Convention, bytes: &Bytes) -> String {
    let is_radio = matches!(convention, Convention::TypeA | Convention::TypeB);
    let Some(&Some(pcb)) = bytes.0.get(usize::from(!is_radio)) else { return "block".into() };
    let bit = |radio: u8, contact: u8| pcb & if is_radio { radio } else { contact } != 0;
    match (pcb >> 6, is_radio) {
        (0 | 1, _) => {
            let more = if bit(0x10, 0x20) { ",more" } else { "" };
            format!("I({}{more})", u8::from(bit(0x01, 0x40)))
        }
        (2, _) => {
            let error = if bit(0x10, 0x03) { ",error" } else { "" };
            format!("R({}{error})", u8::from(bit(0x01, 0x10)))
        }
        (_, true) => format!("S({})", if pcb & 0x30 == 0 { "DESELECT" } else { "WTX" }),
        (_, false) => format!("S({})", ["RESYNCH", "IFS", "ABORT", "WTX"][usize::from(pcb & 3)]),
    }
}

/// A value as a trace writes it.
fn word(value: impl Serialize) -> String {
    serde_json::to_string(&value).unwrap_or_default().trim_matches('"').into()
}

impl Data {
    fn index(&mut self, text: String) -> usize {
        *self.indices.entry(text).or_insert_with_key(|text| {
            self.texts.push(text.clone());
            self.texts.len() - 1
        })
    }

    fn span(&mut self, lane: Lane, start: Cycles, end: Cycles, text: String) {
        let (text, last) = (self.index(text), &mut self.starts[lane as usize]);
        self.lanes[lane as usize].extend([(start - *last).0, (end - start).0, text as u64]);
        *last = start.max(*last);
    }

    fn record(&mut self, Record { at, event, .. }: Record) {
        match event {
            Event::Start(start) => _ = self.start.get_or_insert(start),
            Event::Line { from, meaning, bytes, end, format, parity_error } => {
                let kind = match meaning {
                    Meaning::Block => block(format.convention, &bytes),
                    Meaning::Atr | Meaning::Pps => word(meaning).to_uppercase(),
                    _ => word(meaning),
                };
                let damage = if parity_error.is_some() { ", wrong parity" } else { "" };
                let lane = if from == Sender::Reader { Lane::Reader } else { Lane::Card };
                self.span(lane, at, end, format!("{kind} {} bytes{damage}", bytes.0.len()));
            }
            Event::Eeprom { end, page, wear, outcome, .. } => {
                let (writes, _) = self.wear.get(&page).copied().unwrap_or_default();
                self.wear.insert(page, (writes + 1, wear));
                self.span(Lane::Eeprom, at, end, format!("page {page} {}", word(outcome)));
            }
            Event::Work { end, name, .. } if name != "command" => {
                self.span(Lane::Work, at, end, name)
            }
            Event::Fault { fault } => self.span(Lane::Faults, at, at, fault),
            Event::Failure { code, .. } => self.span(Lane::Faults, at, at, code.to_string()),
            _ => {}
        }
    }

    fn step(&mut self, Step { began, ended, what, .. }: Step) {
        let (name, sent, came, meaning) = match what {
            What::Insertion(_) => return,
            What::StartUp { atr, protocol } => {
                let protocol = protocol.map(|own| own.to_string()).unwrap_or_default();
                ("start-up".into(), String::new(), Bytes::from(&atr[..]).to_string(), protocol)
            }
            What::Exchange(exchange) => {
                let (came, meaning) = match &exchange.outcome {
                    Outcome::Response(bytes) => {
                        let status = Bytes(bytes.0[bytes.0.len().saturating_sub(2)..].to_vec());
                        (bytes.to_string(), format!("{status} {}", exchange.meaning))
                    }
                    Outcome::Failure(code) => {
                        (String::new(), format!("{code}: {}", exchange.meaning))
                    }
                    Outcome::Unknown => (String::new(), "no response".into()),
                };
                (exchange.name, exchange.command.to_string(), came, meaning)
            }
        };
        self.span(Lane::Apdus, began, ended, name);
        let meaning = self.index(meaning);
        self.rows.push((sent, came, meaning));
    }
}

/// Writes JSON so that nothing in it can end the element that holds it.
struct Escaped<W>(W);

impl<W: Write> Write for Escaped<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for (index, part) in bytes.split(|&byte| byte == b'<').enumerate() {
            self.0.write_all(if index > 0 { b"\\u003C" } else { b"" })?;
            self.0.write_all(part)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes the page for one slot.
pub fn html(records: impl Records, slot: usize, mut output: impl Write) -> Result<(), TraceError> {
    let (mut data, mut steps) = (Data::default(), Steps::default());
    super::of_slot(records, slot, |_, record| {
        steps.push(&record).into_iter().for_each(|step| data.step(step));
        data.record(record);
        Ok(())
    })?;
    steps.pop().into_iter().for_each(|step| data.step(step));

    let page = PAGE.replace("/* style */", STYLE).replace("/* script */", &SCRIPT.concat());
    let (before, after) = page.split_once("/* data */").unwrap_or((&page, ""));
    output.write_all(before.as_bytes())?;
    serde_json::to_writer(Escaped(&mut output), &data).map_err(io::Error::from)?;
    output.write_all(after.as_bytes())?;
    Ok(output.flush()?)
}
