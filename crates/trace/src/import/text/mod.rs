//! Logs that are text. Every parser sees each line, and the first to find a whole exchange decides
//! the format.

mod card;
mod global_platform;
mod line;
mod opensc;
mod opensc_tool;
mod pcscd;
mod scdaemon;
mod scriptor;
mod spy;
mod words;

use std::collections::{BTreeMap, VecDeque};
use std::io::BufRead;

use super::{Entry, Fact, Place, Source};
use crate::TraceError;
use line::{Line, Lines};

/// The most processes whose lines are told apart at one time.
const MOST_PROCESSES: usize = 64;
/// The most entries that are kept while the format is not known.
const MOST_WAITING: usize = 4096;

trait Parser {
    fn read(&mut self, line: &Line<'_>, entries: &mut Vec<Entry>);

    /// Gives up what waits for further lines.
    fn end(&mut self, _entries: &mut Vec<Entry>) {}
}

type Make = fn() -> Box<dyn Parser>;

fn make<P: Parser + Default + 'static>() -> Box<dyn Parser> {
    Box::<P>::default()
}

const FORMATS: [(&str, Make); 8] = [
    ("opensc", make::<opensc::OpenSc>),
    ("pcscd", make::<pcscd::Pcscd>),
    ("pcsc-spy", make::<spy::Rendered>),
    ("pcsc-spy-raw", make::<spy::Raw>),
    ("opensc-tool", make::<opensc_tool::OpenScTool>),
    ("scriptor", make::<scriptor::Scriptor>),
    ("globalplatformpro", make::<global_platform::GlobalPlatform>),
    ("scdaemon", make::<scdaemon::Scdaemon>),
];

/// The names of the formats of text logs.
pub fn formats() -> [&'static str; FORMATS.len()] {
    FORMATS.map(|(name, _)| name)
}

pub struct Log<R> {
    lines: Lines<R>,
    /// A parser of each format for each process that a journal names.
    parsers: BTreeMap<String, Vec<Box<dyn Parser>>>,
    finder: card::Finder,
    choice: Choice,
}

/// Which format's entries count.
#[derive(Default)]
struct Choice {
    chosen: Option<usize>,
    /// Whether the user has chosen.
    is_forced: bool,
    /// The entries so far, each with its format unless it belongs to all.
    waiting: VecDeque<(Option<usize>, Entry)>,
    has_command: [bool; FORMATS.len()],
    has_exchange: [bool; FORMATS.len()],
}

impl Choice {
    fn offer(&mut self, format: Option<usize>, entry: Entry, entries: &mut Vec<Entry>) {
        let mut is_first = false;
        if let Some(index) = format {
            self.has_command[index] |= matches!(entry.1, Fact::Command(_));
            let is_answer = matches!(entry.1, Fact::Response(_) | Fact::Failure(_));
            is_first = is_answer && self.has_command[index] && !self.has_exchange[index];
            self.has_exchange[index] |= is_first;
        }
        match (self.chosen, format) {
            (Some(chosen), Some(other)) if other != chosen => {
                if is_first && !self.is_forced {
                    let (name, own) = (FORMATS[other].0, FORMATS[chosen].0);
                    let text = format!(
                        "the log is read as {own}'s, so {name}'s APDUs from here on are left out; \
                        `trace import --format {name}` takes those"
                    );
                    entries.push((Place { time: None, ..entry.0 }, Fact::Remark(text)));
                }
            }
            (Some(_), _) => entries.push(entry),
            (None, _) => {
                if self.waiting.len() == MOST_WAITING {
                    // The oldest says most of the card.
                    self.waiting.remove(MOST_WAITING / 2);
                }
                self.waiting.push_back((format, entry));
                format.filter(|_| is_first).into_iter().for_each(|own| self.choose(own, entries));
            }
        }
    }

    fn choose(&mut self, index: usize, entries: &mut Vec<Entry>) {
        self.chosen = Some(index);
        let own =
            self.waiting.drain(..).filter(|(format, _)| format.is_none_or(|own| own == index));
        entries.extend(own.map(|(_, entry)| entry));
    }

    /// Takes what a parser of `format` has `found` in the lines of `process`.
    fn take(
        &mut self,
        format: usize,
        process: &str,
        found: &mut Vec<Entry>,
        entries: &mut Vec<Entry>,
    ) {
        for (mut place, fact) in found.drain(..) {
            place.caller += process;
            self.offer(Some(format), (place, fact), entries);
        }
    }

    /// Takes what the `parsers` of `process` still hold.
    fn end(&mut self, process: &str, parsers: &mut [Box<dyn Parser>], entries: &mut Vec<Entry>) {
        for (format, parser) in parsers.iter_mut().enumerate() {
            let mut found = Vec::new();
            parser.end(&mut found);
            self.take(format, process, &mut found, entries);
        }
    }

    /// At the end of a log without a whole exchange.
    fn settle(&mut self, entries: &mut Vec<Entry>) -> Result<(), TraceError> {
        let is_command = |(format, (_, fact)): &(Option<usize>, Entry)| {
            format.filter(|_| matches!(fact, Fact::Command(_)))
        };
        if let Some(index) = self.chosen.or(self.waiting.iter().find_map(is_command))
            && self.has_command[index]
        {
            self.choose(index, entries);
            return Ok(());
        }
        let unreadable = self.waiting.drain(..).find_map(|(_, (place, fact))| match fact {
            Fact::Unreadable(cause) | Fact::Remark(cause) => Some((place.line, cause)),
            Fact::Response(_) => Some((place.line, "this response lacks its command".into())),
            _ => None,
        });
        let unreadable = unreadable.map(|(line, cause)| TraceError::Line {
            line,
            cause: format!("the log has no command: {cause}"),
        });
        Err(unreadable.unwrap_or_else(|| {
            let formats = self.chosen.map_or(formats().join(", "), |own| FORMATS[own].0.into());
            TraceError::Unknown(format!(
                "it is no trace or capture, and has no command in the form of {formats}. \
                OpenSC logs them with OPENSC_DEBUG=3, and pcscd with --apdu"
            ))
        }))
    }
}

impl<R: BufRead> Log<R> {
    pub fn new(input: R, format: Option<&str>) -> Self {
        let chosen = FORMATS.iter().position(|(name, _)| Some(*name) == format);
        let choice = Choice { chosen, is_forced: chosen.is_some(), ..Choice::default() };
        let (parsers, finder) = Default::default();
        Self { lines: Lines::new(input), parsers, finder, choice }
    }

    fn end_parsers(&mut self, entries: &mut Vec<Entry>) {
        for (process, mut parsers) in std::mem::take(&mut self.parsers) {
            self.choice.end(&process, &mut parsers, entries);
        }
    }
}

impl<R: BufRead> Source for Log<R> {
    fn read(&mut self, entries: &mut Vec<Entry>) -> Result<bool, TraceError> {
        if self.parsers.len() > MOST_PROCESSES {
            self.end_parsers(entries);
        }
        let Some(line) = self.lines.next()? else {
            self.end_parsers(entries);
            return self.choice.settle(entries).map(|()| false);
        };
        if line.is_gap() {
            for (process, parsers) in &mut self.parsers {
                self.choice.end(process, parsers, entries);
            }
            self.choice.offer(None, (line.place(), Fact::Gap), entries);
            return Ok(true);
        }
        if !self.parsers.contains_key(line.process) {
            self.parsers.insert(line.process.into(), FORMATS.map(|(_, make)| make()).into());
        }
        let mut found = Vec::new();
        for (format, parser) in self.parsers.get_mut(line.process).into_iter().flatten().enumerate()
        {
            parser.read(&line, &mut found);
            self.choice.take(format, line.process, &mut found, entries);
        }
        for fact in self.finder.facts(&line) {
            self.choice.offer(None, (line.place(), fact), entries);
        }
        Ok(true)
    }

    fn format(&self) -> &'static str {
        self.choice.chosen.map_or("", |index| FORMATS[index].0)
    }
}
