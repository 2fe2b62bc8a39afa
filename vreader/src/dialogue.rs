//! Commands with the responses that they should get, as text.

use std::time::{Duration, Instant};

use cardrig_emulator::{Error, text};
use cardrig_wire::apdu::MAX_COMMAND;
use cardrig_wire::{Cycles, hex};

use crate::Reader;

/// What a script may come to once each `*` is written out.
const MOST_BYTES: usize = 16 << 20;

/// A part of an expected response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Byte(u8),
    /// `??`
    AnyByte,
    /// `..`
    AnyRun,
}

#[derive(Debug)]
enum Step {
    Reset,
    Random(Vec<u8>),
    Wait(Duration),
    /// A command that must get no response.
    Fail(Vec<u8>),
    Send {
        command: Vec<u8>,
        expected: Option<(usize, Vec<Piece>)>,
    },
}

/// A script. `docs/cli.md` gives its format.
#[derive(Debug)]
pub struct Dialogue {
    name: String,
    /// Each with the number of its line.
    steps: Vec<(usize, Step)>,
}

/// A command, and what came of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Exchange {
    pub command: Vec<u8>,
    pub response: Vec<u8>,
    /// From the end of the last exchange to the end of this one.
    pub cycles: Cycles,
}

/// Reads the words of one line: hex, `"text"`, `FF*16`, `??` and `..`.
fn pieces(line: &str) -> Result<Vec<Piece>, String> {
    let mut pieces = Vec::new();
    for (index, part) in line.split('"').enumerate() {
        if index % 2 == 1 {
            pieces.extend(part.bytes().map(Piece::Byte));
            continue;
        }
        for word in part.split_whitespace() {
            let (word, count) = word.split_once('*').unwrap_or((word, "1"));
            let count = count.parse().map_err(|_| format!("`{count}` after `*` is not a count"))?;
            let unit = match word {
                "??" => vec![Piece::AnyByte],
                ".." | "..." => vec![Piece::AnyRun],
                _ => hex::decode(word)
                    .map_err(|error| format!("in `{word}`: {error}"))?
                    .into_iter()
                    .map(Piece::Byte)
                    .collect(),
            };
            if unit.len().saturating_mul(count) > MAX_COMMAND - pieces.len().min(MAX_COMMAND) {
                return Err(format!("an APDU has {MAX_COMMAND} bytes at most"));
            }
            pieces.extend(unit.repeat(count));
        }
    }
    if line.matches('"').count() % 2 == 1 {
        return Err("a quotation mark is not closed".into());
    }
    Ok(pieces)
}

fn bytes(line: &str) -> Result<Vec<u8>, String> {
    let byte = |piece| {
        if let Piece::Byte(byte) = piece {
            Ok(byte)
        } else {
            Err("only a response can have `??` or `..`")
        }
    };
    Ok(pieces(line)?.into_iter().map(byte).collect::<Result<_, _>>()?)
}

fn command(line: &str) -> Result<Vec<u8>, String> {
    let bytes = bytes(line)?;
    if bytes.len() < 4 {
        return Err(format!("a command has at least 4 bytes, and this has {}", bytes.len()));
    }
    Ok(bytes)
}

fn pattern(line: &str) -> Result<Vec<Piece>, String> {
    let pieces = pieces(line)?;
    match pieces.iter().filter(|&&piece| piece == Piece::AnyRun).count() {
        0 | 1 => Ok(pieces),
        _ => Err("a response can have `..` only once".into()),
    }
}

fn matches(pattern: &[Piece], response: &[u8]) -> bool {
    let fits =
        |(piece, &byte): (&Piece, &u8)| *piece == Piece::AnyByte || *piece == Piece::Byte(byte);
    let mut parts = pattern.split(|&piece| piece == Piece::AnyRun);
    let (head, tail) = (parts.next().unwrap_or_default(), parts.next());
    let long_enough =
        tail.map_or(head.len() == response.len(), |tail| head.len() + tail.len() <= response.len());
    let tail = tail.unwrap_or_default().iter().rev();
    long_enough && head.iter().zip(response).chain(tail.zip(response.iter().rev())).all(fits)
}

fn without_comment(line: &str) -> &str {
    let mut is_quoted = false;
    let end = line.find(|c| {
        is_quoted ^= c == '"';
        c == '#' && !is_quoted
    });
    line[..end.unwrap_or(line.len())].trim()
}

impl Step {
    /// The bytes that its last line stands for.
    fn size(&self) -> usize {
        match self {
            Self::Reset | Self::Wait(_) => 0,
            Self::Random(bytes) | Self::Fail(bytes) => bytes.len(),
            Self::Send { command, expected } => {
                expected.as_ref().map_or(command.len(), |(_, pattern)| pattern.len())
            }
        }
    }
}

impl Dialogue {
    /// Reads `text`. Errors call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let mut dialogue = Self { name: name.into(), steps: Vec::new() };
        let (mut lines, mut size) = ((1..).zip(text.lines().map(without_comment)), 0);
        while let Some((number, first)) = lines.next() {
            let mut line = first.to_owned();
            while line.ends_with('\\') {
                line.pop();
                line.extend([" ", lines.next().map_or("", |(_, next)| next)]);
            }
            if line.trim().is_empty() {
                continue;
            }
            dialogue.add(number, &line).map_err(|cause| dialogue.error(number, cause))?;
            size += dialogue.steps.last().map_or(0, |(_, step)| step.size());
            if size > MOST_BYTES {
                let cause = format!("a script stands for {} MiB at most", MOST_BYTES >> 20);
                return Err(dialogue.error(number, cause));
            }
        }
        Ok(dialogue)
    }

    fn add(&mut self, number: usize, line: &str) -> Result<(), String> {
        if let Some(response) = line.strip_prefix('<') {
            let Some((at, Step::Send { command, expected: None })) = self.steps.pop() else {
                return Err("a response must follow a command".into());
            };
            self.steps.push(match response.trim() {
                "fails" => (number, Step::Fail(command)),
                _ => (at, Step::Send { command, expected: Some((number, pattern(response)?)) }),
            });
        } else if let Some(time) = line.strip_prefix("wait ") {
            self.steps.push((number, Step::Wait(text::duration(time.trim())?)));
        } else if line.eq_ignore_ascii_case("reset") {
            self.steps.push((number, Step::Reset));
        } else if let Some(random) = line.strip_prefix("random ") {
            self.steps.push((number, Step::Random(bytes(random)?)));
        } else {
            let command = command(line.strip_prefix('>').unwrap_or(line))?;
            self.steps.push((number, Step::Send { command, expected: None }));
        }
        Ok(())
    }

    /// Whether it has no step.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The commands that it sends.
    pub fn commands(&self) -> impl Iterator<Item = &[u8]> {
        self.steps.iter().filter_map(|(_, step)| match step {
            Step::Send { command, .. } | Step::Fail(command) => Some(&command[..]),
            _ => None,
        })
    }

    fn error(&self, line: usize, cause: impl std::fmt::Display) -> Error {
        Error::new(format!("{}:{line}", self.name), cause)
    }

    /// Plays the dialogue on a connected reader, and tells `seen` of each exchange. It stops where
    /// the link fails, or a response is not the expected one.
    pub fn play(&self, reader: &mut Reader, mut seen: impl FnMut(&Exchange)) -> Result<(), Error> {
        for (line, step) in &self.steps {
            let (began, before) = (Instant::now(), reader.now());
            let failed = |error| self.error(*line, error);
            let (command, expected) = match step {
                Step::Send { command, expected } => (command, expected),
                Step::Reset => {
                    reader.connect().map_err(failed)?;
                    continue;
                }
                Step::Fail(command) => {
                    let Ok(response) = reader.transmit(command) else { continue };
                    let cause =
                        format!("expected a failure, and the card said {}", hex::spaced(&response));
                    return Err(self.error(*line, cause));
                }
                Step::Wait(time) => {
                    reader.idle(*time);
                    continue;
                }
                Step::Random(bytes) => {
                    reader.card_mut().into_iter().for_each(|card| card.script_random(bytes));
                    continue;
                }
            };
            let response = reader.transmit(command).map_err(failed)?;
            std::thread::sleep(reader.take_delay().saturating_sub(began.elapsed()));
            let exchange =
                Exchange { command: command.clone(), response, cycles: reader.now() - before };
            seen(&exchange);
            if let Some((line, pattern)) =
                expected.as_ref().filter(|(_, pattern)| !matches(pattern, &exchange.response))
            {
                let words = pattern.iter().map(|piece| match piece {
                    Piece::Byte(byte) => hex::encode(&[*byte]),
                    Piece::AnyByte => "??".into(),
                    Piece::AnyRun => "..".into(),
                });
                let (expected, found) =
                    (words.collect::<Vec<_>>().join(" "), hex::spaced(&exchange.response));
                return Err(
                    self.error(*line, format!("expected {expected}, and the card said {found}"))
                );
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words() {
        assert_eq!(
            command("00:20 0x00,81 \"1 #\" ff*2"),
            Ok(b"\x00\x20\x00\x811 #\xFF\xFF".to_vec())
        );
        assert_eq!(without_comment(" 00 \"#\" # why"), "00 \"#\"");
    }

    #[test]
    fn wildcards() {
        let fits = |text, response: &[u8]| matches(&pattern(text).unwrap(), response);
        assert!(fits("?? 90 00", &[1, 0x90, 0]) && !fits("?? 90 00", &[0x90, 0]));
        assert!(fits("6F .. 90 00", &[0x6F, 0x90, 0]) && fits(".. 90 00", &[1, 2, 0x90, 0]));
        assert!(!fits("90 .. 90 00", &[0x90, 0]) && !fits(".. 90 00", &[0x90, 0, 0x6A, 0x82]));
    }

    #[test]
    fn errors_name_the_line() {
        let error = |text| Dialogue::parse("s", text).unwrap_err().to_string();
        assert_eq!(error("\n< 90 00"), "s:2: a response must follow a command");
        assert_eq!(
            error("00 A4 \\\n 00 00\n00 AG"),
            "s:3: in `AG`: 'G' at character 2 is not a hex digit"
        );
        assert_eq!(error("00*99999999999"), "s:1: an APDU has 65544 bytes at most");
    }
}
