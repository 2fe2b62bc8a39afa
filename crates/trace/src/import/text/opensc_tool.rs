//! What `opensc-tool --send-apdu` and `opensc-explorer` print.

use cardrig_wire::apdu::{Command, Expected};

use super::words::{ROW, apdu, between, extend, hex, row};
use super::{Line, Parser};
use crate::import::{Entry, Fact, Place};
use crate::{Bytes, Code};

#[derive(Default)]
pub struct OpenScTool {
    command: Option<Entry>,
    /// The data so far of a response, and its status word.
    response: Option<(Place, Bytes, Bytes)>,
    is_waiting: bool,
    /// The bytes that the last command asked for, if it gave a number.
    wanted: usize,
    /// The last response, while it is a success and has fewer.
    short: Option<Place>,
}

/// The bytes of a row whose length is not declared. Its column of characters may look like hex.
/// Unless a row `is_due`, that column must be right.
fn bytes_of(text: &str, is_due: bool) -> Option<Bytes> {
    let shown = |byte: u8| if (0x20..0x7F).contains(&byte) { char::from(byte) } else { '.' };
    let rows = (1..=row(text, ROW).0.0.len()).rev().map(|count| row(text, count));
    let has_its_column = |(bytes, column): &(Bytes, &str)| {
        let visible = |c: &char| !matches!(c, ' ' | '`');
        bytes.filled().into_iter().map(shown).filter(visible).eq(column.chars().filter(visible))
    };
    let is_edited =
        |(bytes, column): &(Bytes, &str)| is_due && (column.is_empty() || bytes.0.len() > 2);
    rows.clone().find(has_its_column).or(rows.take(1).find(is_edited)).map(|(bytes, _)| bytes)
}

impl Parser for OpenScTool {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>) {
        let text = line.text;
        if let Some(bytes) = text.strip_prefix("Sending: ") {
            self.release(entries);
            self.short = None;
            (self.command, self.is_waiting) =
                (Some((line.place(), apdu(bytes, Fact::Command))), true);
        } else if text.starts_with("Received (SW1") {
            self.release(entries);
            self.is_waiting = false;
            self.short = (self.wanted > 0 && text.contains("SW1=0x90")).then(|| line.place());
            let status = between(text, "SW1=0x", ")").map(|own| own.replace(", SW2=0x", ""));
            match status.and_then(|own| hex(&own)) {
                Some(status) if text.ends_with(':') => {
                    self.response = Some((line.place(), Bytes::default(), status));
                }
                Some(status) => entries.push((line.place(), Fact::Response(status))),
                None => {
                    entries.push((line.place(), Fact::Unreadable("this status word is cut".into())))
                }
            }
        } else if self.is_waiting && text.starts_with("APDU transmit failed") {
            self.release(entries);
            let code = match text {
                _ if text.contains("removed") => Code::REMOVED_CARD,
                _ if text.contains("reset") => Code::RESET_CARD,
                _ => Code::NOT_TRANSACTED,
            };
            entries.push((line.place(), Fact::Failure(code)));
            self.is_waiting = false;
        } else if let Some((_, data, _)) = &mut self.response {
            let lacks_rows = data.0.len() % ROW == 0 && !(1..=data.0.len()).contains(&self.wanted);
            let Some(bytes) = bytes_of(text, lacks_rows) else { return };
            self.short.take_if(|_| data.0.len() + bytes.0.len() >= self.wanted);
            if data.0.len() % ROW != 0 || !extend(data, bytes) {
                self.response = None;
                let cause = "this response is left out: the row above lacks bytes";
                entries.push((line.place(), Fact::Unreadable(cause.into())));
            }
        } else if let Some((_, Fact::Command(bytes))) = &mut self.command {
            // Mail may have wrapped it.
            hex(text)
                .filter(|_| !text.contains(char::is_lowercase))
                .map(|rest| extend(bytes, rest));
        }
    }

    /// Nothing marks the end of a response, so the log's last may have lost rows.
    fn end(&mut self, entries: &mut Vec<Entry>) {
        if let Some(place) = self.short.take() {
            entries.push((
                place,
                Fact::Remark(
                    "the log ends in this response, which is shorter than asked for: it may be cut"
                        .into(),
                ),
            ));
        }
        self.release(entries);
    }
}

impl OpenScTool {
    fn release(&mut self, entries: &mut Vec<Entry>) {
        if let Some((_, Fact::Command(bytes))) = &self.command {
            let expected = Command::parse(&bytes.filled()).map(|own| own.expected);
            self.wanted = if let Some(Expected::Bytes(count)) = expected { count } else { 0 };
        }
        entries.extend(self.command.take());
        entries.extend(self.response.take().map(|(place, data, status)| match data.0[..] {
            [] => {
                (place, Fact::Unreadable("this response is left out: its data is missing".into()))
            }
            _ => (place, Fact::Response(Bytes([data.0, status.0].concat()))),
        }));
    }
}
