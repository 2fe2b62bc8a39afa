//! Reading all that a card shows to anyone. Nothing here writes, or presents a PIN.

use std::collections::{BTreeSet, VecDeque};

use cardrig_emulator::Error;
use cardrig_pkcs15::{APPLICATION_ID, listing};
use cardrig_trace::selection::{Control, Part, Path};
use cardrig_trace::session::{Exchange, Outcome, Spent, Step, What};
use cardrig_wire::apdu::{Response, ins};
use cardrig_wire::tlv::simple;
use cardrig_wire::{Cycles, Protocol, Status};

use super::{MOST_FILES, Seen};
use crate::likeness;

const DEEPEST: usize = 8;
/// The most that any card or reader gives at once.
const CHUNK: usize = 128;
const PASSPORT: &[u8] = b"\xA0\x00\x00\x02\x47\x10\x01";

/// P1 and P2 of SELECT, and whether it has an Le. Each list starts with what tells most.
type Form = (u8, u8, bool);
const EF_FORMS: [Form; 4] = [(2, 4, true), (2, 0, true), (2, 0, false), (2, 0x0C, false)];
const DF_FORMS: [Form; 5] =
    [(1, 4, true), (1, 0, true), (1, 0x0C, false), (0, 0, true), (0, 0, false)];
const NAME_FORMS: [Form; 4] = [(4, 4, true), (4, 0, true), (4, 0, false), (4, 0x0C, false)];
const MF_FORMS: [Form; 4] = [(0, 4, true), (0, 0, true), (0, 0, false), (0, 0x0C, false)];

/// The identifiers that are tried in `directory`: those of the standards, round numbers in the MF,
/// and in a DF those that follow its own.
fn usual(directory: &Path) -> Vec<u16> {
    let ranges = [0x0001..=0x001F, 0x0101..=0x011F, 0x2F00..=0x2F03, 0x5031..=0x5033];
    let likely: Vec<_> = match directory.0.last() {
        None => (1..=0xFF)
            .filter(|&high| high != 0x3F)
            .map(|high| high << 8)
            .chain(0xDF01..=0xDF0F)
            .chain([0x5015])
            .collect(),
        Some(&Part::Id(id)) => (id.saturating_add(1)..id.saturating_add(0x20)).collect(),
        _ => Vec::new(),
    };
    ranges.into_iter().flatten().chain(likely).collect()
}

type Transmit<'a> = &'a mut dyn FnMut(&[u8]) -> Result<Vec<u8>, Error>;

struct Explorer<'a> {
    transmit: Transmit<'a>,
    seen: Seen,
    os: String,
    /// The forms of SELECT that the card does not know.
    refused: BTreeSet<Form>,
    /// The current directory, if that is certain.
    current: Option<Path>,
    /// The file that the last command was about.
    last: Option<Path>,
}

fn step(what: What) -> Step {
    Step { slot: 0, line: 0, began: Cycles(0), ended: Cycles(0), spent: Spent::default(), what }
}

impl Explorer<'_> {
    /// Sends a command, and fetches all of its response.
    fn ask(&mut self, command: &[u8]) -> Result<Response, Error> {
        let (mut command, mut all) = (command.to_vec(), Vec::new());
        for _ in 0..CHUNK {
            let bytes = (self.transmit)(&command)?;
            let outcome = Outcome::Response(bytes[..].into());
            let exchange = Exchange { command: command[..].into(), outcome, ..Exchange::default() };
            self.last = self.seen.observe(step(What::Exchange(exchange)));
            let Some(Response { data, status }) = Response::parse(&bytes) else { break };
            all.extend(data);
            match status.bytes() {
                [0x61, count] => command = vec![0, ins::GET_RESPONSE, 0, 0, count],
                [0x6C, count] if command.len() == 5 && command[4] != count => command[4] = count,
                _ => return Ok(Response { data: all, status }),
            }
        }
        Err(Error::new("the card", "its response has no end, or no status word"))
    }

    /// Selects by the first of `forms` that the card knows.
    fn select(&mut self, forms: &[Form], data: &[u8]) -> Result<bool, Error> {
        for &form @ (p1, p2, has_le) in forms {
            if self.refused.contains(&form) {
                continue;
            }
            let le: &[u8] = if has_le { &[0] } else { &[] };
            let status =
                self.ask(&[&[0, ins::SELECT, p1, p2, data.len() as u8], data, le].concat())?.status;
            // Some cards let go of their directory when they look for another.
            self.current.take_if(|_| p1 != 2 && (p1 != 1 || status.is_done()));
            match status.0 {
                0x6700 if p1 == 4 => {}
                0x6700 | 0x6A81 | 0x6A86 | 0x6B00 => _ = self.refused.insert(form),
                _ => return Ok(status.is_done()),
            }
        }
        Ok(false)
    }

    fn enter(&mut self, directory: &Path) -> Result<bool, Error> {
        if self.current.as_ref() != Some(directory) {
            // A card of applications may have no MF.
            let mut is_there = self.select(&MF_FORMS, &[0x3F, 0x00])?;
            for part in &directory.0 {
                is_there = match part {
                    Part::Id(id) => is_there && self.select(&DF_FORMS, &id.to_be_bytes())?,
                    Part::Name(name) => self.select(&NAME_FORMS, name)?,
                    Part::ShortId(_) => false,
                };
            }
            self.current = is_there.then(|| directory.clone());
        }
        Ok(self.current.is_some())
    }

    fn read(&mut self, control: &Control) -> Result<(), Error> {
        const WRONG_LENGTH: Status = Status(0x6700);
        let has_records = control.descriptor().first().is_some_and(|kind| kind & 0x06 != 0);
        let size =
            control.word(0x80).or(control.word(0x81)).map_or(usize::MAX, usize::from).min(0x8000);
        let (mut offset, mut chunk) = (0, CHUNK);
        while !has_records && offset < size && chunk > 0 {
            let ([high, low], wanted) = ((offset as u16).to_be_bytes(), chunk.min(size - offset));
            let Response { data, status } =
                self.ask(&[0, ins::READ_BINARY, high, low, wanted as u8])?;
            offset += data.len();
            chunk = if status == WRONG_LENGTH {
                chunk / 2
            } else if data.is_empty() {
                0
            } else {
                chunk
            };
        }
        for number in (1..u8::MAX).take_while(|_| offset == 0) {
            if self.ask(&[0, ins::READ_RECORD, number, 4, 0])?.data.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// The files in the current directory, by CardOS's DIRECTORY.
    fn list(&mut self) -> Result<Vec<u16>, Error> {
        let mut ids = Vec::new();
        while let Ok(offset) = u8::try_from(ids.len()) {
            let data = self.ask(&[0x80, 0x16, 2, offset, 0])?.data;
            let entries = simple::parse(&data).unwrap_or_default().into_iter();
            let entries: Vec<_> =
                entries.map(|(tag, value)| Control::parse(&simple::emit(tag, value))).collect();
            ids.extend(entries.iter().filter_map(|entry| entry.word(0x86)));
            if ids.len() == usize::from(offset)
                || entries.iter().all(|entry| entry.get(0x8A).is_none())
            {
                break;
            }
        }
        Ok(ids)
    }

    /// Looks at the file at `path`, and returns its true path and the files that it leads to.
    fn visit(&mut self, path: &Path, scans: bool) -> Result<Option<(Path, Vec<Path>)>, Error> {
        let is_ef = match path.0.last() {
            Some(Part::Id(id)) => {
                self.enter(&path.parent())? && self.select(&EF_FORMS, &id.to_be_bytes())?
            }
            _ => false,
        };
        let is_found = is_ef
            || match path.0.last() {
                Some(Part::Id(id)) => {
                    self.enter(&path.parent())? && self.select(&DF_FORMS, &id.to_be_bytes())?
                }
                _ => self.enter(path)?,
            };
        let Some(path) = self.last.clone().filter(|_| is_found) else { return Ok(None) };
        let file = self.seen.files.get(&path).cloned().unwrap_or_default();
        if file.is_directory {
            let ids = match &*self.os {
                _ if path.0.len() >= DEEPEST => Vec::new(),
                "cardos" => self.list()?,
                _ if scans => (1..u16::MAX).filter(|id| ![0x3F00, 0x3FFF].contains(id)).collect(),
                _ => usual(&path),
            };
            let files = ids.into_iter().map(|id| path.join(Part::Id(id))).collect();
            return Ok(Some((path, files)));
        }
        self.read(&file.control)?;
        let content = self.seen.files.get(&path).map(|file| file.content()).unwrap_or_default();
        let mut files = Vec::new();
        for (_, bytes) in listing::paths(&content) {
            // Its directories come first.
            let ends = (2..=bytes.len().min(2 * DEEPEST)).step_by(2);
            files.extend(ends.map(|end| path.parent().follow(&bytes[..end])));
        }
        Ok(Some((path, files)))
    }
}

/// Reads the card with `atr` through `transmit`. If it `scans`, it tries every identifier.
pub fn explore(
    atr: &[u8],
    protocol: Option<Protocol>,
    transmit: Transmit<'_>,
    scans: bool,
) -> Result<Seen, Error> {
    let (seen, os, refused) = Default::default();
    let mut explorer = Explorer { transmit, seen, os, refused, current: None, last: None };
    explorer.seen.observe(step(What::StartUp { atr: atr.into(), protocol }));
    explorer.enter(&Path::default())?;
    // The version and the serial number, if it is a CardOS. Other classes may mean anything to an
    // unknown card.
    for p2 in [0x82, 0x81] {
        explorer.ask(&[0, ins::GET_DATA, 1, p2, 0])?;
    }
    explorer.os = likeness(&explorer.seen.first).map(|card| card.os).unwrap_or_default();
    if explorer.os == "starcos-s" {
        explorer.ask(&[0x80, 0xF6, 0, 0, 0])?;
    }

    if explorer.os != "cardos" && !scans {
        tracing::warn!(
            "the card lists no files, so only the usual identifiers and those that its files name are tried; --scan tries all"
        );
    }

    let names = [APPLICATION_ID, PASSPORT].map(|name| Path(vec![Part::Name(name.into())]));
    let (mut open, mut names) = (VecDeque::from([Path::default()]), names.into_iter());
    let (mut tried, mut found) = (BTreeSet::new(), BTreeSet::new());
    explorer.current = None;
    while let Some(path) = open.pop_front().or_else(|| names.next()) {
        if found.len() == MOST_FILES {
            tracing::warn!("only the first {MOST_FILES} files are read");
            break;
        }
        if tried.insert(path.clone())
            && let Some((path, more)) = explorer.visit(&path, scans)?
            && found.insert(path)
        {
            open.extend(more);
        }
    }
    Ok(explorer.seen)
}
