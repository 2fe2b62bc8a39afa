//! The lines of a log, without what terminals, mail, web pages and journals have added.

use std::borrow::Cow;
use std::io::{self, BufRead};

use cardrig_wire::apdu::Header;

use super::words::{hex, time_of_day};
use crate::file::LONGEST_LINE;
use crate::import::Place;
use crate::secrets::in_command;

pub struct Line<'a> {
    pub number: usize,
    /// Without white space at its ends.
    pub text: &'a str,
    /// Whether a `>` was taken off, which may have been scriptor's own.
    pub is_quoted: bool,
    /// Whether it is longer than any that a program writes, and its end is lost.
    pub is_cut: bool,
    /// The program that a journal names, on this line or the last that had one.
    pub process: &'a str,
}

impl Line<'_> {
    /// Whether it is an editor's mark for lines that are left out.
    pub fn is_gap(&self) -> bool {
        let mark = self.text.trim_matches(['[', ']', '(', ')', '<', '>', ' ']);
        matches!(mark, "..." | "\u{2026}") || mark == "snip" && mark != self.text
    }

    pub fn place(&self) -> Place {
        Place { line: self.number, ..Place::default() }
    }
}

pub struct Lines<R> {
    input: R,
    number: usize,
    after_return: bool,
    bytes: Vec<u8>,
    text: String,
    process: String,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R) -> Self {
        let (text, process) = Default::default();
        Self { input, number: 0, after_return: false, bytes: Vec::new(), text, process }
    }

    /// Reads up to the next LF, CR or CRLF. False at the end of the input.
    fn fill(&mut self) -> io::Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.input.fill_buf()?;
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let part = &buffer[..end.unwrap_or(buffer.len())];
            self.bytes.extend(&part[..part.len().min(LONGEST_LINE as usize - self.bytes.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let taken = part.len() + usize::from(end.is_some());
            self.input.consume(taken);
            if end.is_some() || taken == 0 {
                return Ok(end.is_some() || !self.bytes.is_empty());
            }
        }
    }

    pub fn next(&mut self) -> io::Result<Option<Line<'_>>> {
        if !self.fill()? {
            return Ok(None);
        }
        self.number += 1;
        let decoded = match str::from_utf8(&self.bytes) {
            Ok(text) => Cow::from(text),
            Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(&self.bytes).0,
        };
        self.text.clear();
        self.text += &plain(without_number(&decoded).into());
        mask_placeholder(&mut self.text);

        let (mut text, mut is_quoted) = (self.text.trim().trim_matches('`'), false);
        loop {
            text = text.trim();
            if let Some(rest) = text.strip_prefix(['>', '|', '+']).or(text.strip_prefix("# ")) {
                (text, is_quoted) =
                    (rest.trim_start().trim_start_matches('`'), text.starts_with('>'));
            } else if let Some((process, rest)) = journal_prefix(text) {
                // There is one pcscd at a time, whatever its number.
                self.process = if process.starts_with("pcscd[") { "pcscd" } else { process }.into();
                (text, is_quoted) = (rest, false);
            } else if let Some(rest) = job_prefix(text).or_else(|| syslog_prefix(text)) {
                (text, is_quoted) = (rest, false);
            } else {
                let is_cut = self.bytes.len() == LONGEST_LINE as usize;
                let (number, process) = (self.number, &self.process);
                return Ok(Some(Line { number, text, is_quoted, is_cut, process }));
            }
        }
    }
}

/// `text` without the number that `cat -n` gives it.
fn without_number(text: &str) -> &str {
    let rest = text.trim_start().trim_start_matches(|c: char| c.is_ascii_digit());
    rest.strip_prefix('\t').filter(|_| text.len() - rest.len() >= 6).unwrap_or(text)
}

/// Writes out `00 20 00 81 04 <PIN removed>` as `00 20 00 81 04 XX XX XX XX`.
fn mask_placeholder(text: &mut String) {
    let mask = || {
        let (before, _) =
            text.trim_end().strip_suffix(['>', ']', ')'])?.rsplit_once(['<', '[', '('])?;
        let start = before.trim_end();
        let header = hex(start.get(start.len().checked_sub("00 20 00 81 04".len())?..)?)?.filled();
        let length = *header.get(4).filter(|_| Header::of(&header).is_some_and(in_command))?;
        // In a dump's row, those characters belong to the last column.
        let is_whole_row =
            start.rsplit(' ').take(6).all(|word| word.len() == 2) && start.len() > 14;
        (!is_whole_row).then(|| (start.len(), " XX".repeat(length.into())))
    };
    if let Some((at, masked)) = mask() {
        text.replace_range(at.., &masked);
    }
}

/// `text` without colours, entities and odd spaces.
fn plain(mut text: Cow<'_, str>) -> Cow<'_, str> {
    #[rustfmt::skip]
    const REPLACEMENTS: [(&str, &str); 17] = [
        ("^[[", "\x1B["), ("#033[", "\x1B["), ("\\033[", "\x1B["), ("\\x1b[", "\x1B["),
        ("\u{241B}[", "\x1B["), ("\u{FFFD}[", "\x1B["), ("\u{A0}", " "), ("\u{FEFF}", ""),
        ("\u{200B}", ""), ("\t", " "), ("&gt;", ">"), ("&lt;", "<"), ("&nbsp;", " "),
        ("&quot;", "\""), ("&amp;", "&"), ("<pre>", ""), ("</pre>", ""),
    ];
    if text.bytes().any(|byte| matches!(byte, b'^' | b'#' | b'\\' | b'\t' | b'&' | b'<' | 0x80..)) {
        for (from, to) in REPLACEMENTS {
            if text.contains(from) {
                text = text.replace(from, to).into();
            }
        }
    }
    if !text.contains('\x1B') {
        return text;
    }
    let mut parts = text.split("\x1B[");
    let first = parts.next().unwrap_or_default();
    // A control sequence is parameters and one letter.
    let rest = parts.map(|part| part.trim_start_matches(|c| matches!(c, '0'..='?')).get(1..));
    [first].into_iter().chain(rest.flatten()).collect::<String>().into()
}

/// The process and the message in `Dec 20 10:00:00 host pcscd[12]: message`, whatever its time.
fn journal_prefix(text: &str) -> Option<(&str, &str)> {
    const LONGEST: usize = 160;
    let start = &text[..text.floor_char_boundary(LONGEST)];
    let end = memchr::memchr_iter(b']', start.as_bytes())
        .find(|&at| matches!(text.as_bytes()[at + 1..], [b':'] | [b':', b' ', ..]))?;
    let (before, process) = text[..=end].rsplit_once(' ').unwrap_or(("", &text[..=end]));
    let (name, number) = process[..process.len() - 1].split_once('[')?;
    let is_time = |word: &str| {
        let word = word.rsplit('T').next().and_then(|time| time.get(..8));
        word.and_then(time_of_day).is_some()
    };
    let is_dated = before.is_empty() || before.starts_with('[') || before.split(' ').any(is_time);
    let is_prefix = !name.is_empty() && number.parse::<u32>().is_ok() && !before.contains(".c:");
    (is_prefix && is_dated).then(|| (process, &text[end + 2..]))
}

/// The message in `Dec 20 10:00:00 host pcscd: message`.
fn syslog_prefix(text: &str) -> Option<&str> {
    let (month, rest) = text.split_at_checked(4).filter(|own| own.0.ends_with(' '))?;
    let mut words = rest.trim_start().splitn(5, ' ');
    let (day, time, name) = (words.next()?, words.next()?, words.nth(1)?);
    let is_dated = month.starts_with(char::is_alphabetic) && day.parse::<u8>().is_ok();
    (is_dated && time_of_day(time).is_some() && name.ends_with(':'))
        .then(|| words.next().unwrap_or_default())
}

/// What follows the time with which a CI service starts each line, or a container's `app_1 |`.
fn job_prefix(text: &str) -> Option<&str> {
    let (first, rest) = text.split_once(' ').unwrap_or((text, ""));
    if first.ends_with(|c: char| c.is_ascii_digit()) && first.contains(['_', '-']) {
        return rest.trim_start().strip_prefix('|');
    }
    let (date, time) = first.trim_matches(['[', ']']).strip_suffix('Z')?.split_once('T')?;
    (date.len() == 10 && time_of_day(time).is_some()).then_some(rest)
}
