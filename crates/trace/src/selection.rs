//! Which file a command works on, as far as the SELECTs before it tell.

use std::collections::HashMap;
use std::fmt;

use cardrig_wire::apdu::{Command, Header, MAX_RESPONSE, Response, ins};
use cardrig_wire::tlv::{ber, simple};
use cardrig_wire::{Status, hex};

/// The deepest path that is followed.
const DEEPEST: usize = 16;

/// How a file is named in its directory.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Part {
    Id(u16),
    Name(Vec<u8>),
    ShortId(u8),
}

/// The way from the MF to a file; the MF's is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path(pub Vec<Part>);

impl Path {
    /// The path of `part` in this directory.
    pub fn join(&self, part: Part) -> Self {
        Self(self.0.iter().take(DEEPEST).cloned().chain([part]).collect())
    }

    /// The path of the directory that holds it; the MF's own for the MF.
    pub fn parent(&self) -> Self {
        Self(self.0[..self.0.len().saturating_sub(1)].to_vec())
    }

    /// Where the identifiers in `bytes` lead from here.
    pub fn follow(&self, bytes: &[u8]) -> Self {
        bytes.as_chunks().0.iter().fold(self.clone(), |path, &id| match u16::from_be_bytes(id) {
            0x3F00 => Self::default(),
            0x3FFF => path,
            id => path.join(Part::Id(id)),
        })
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("3F00")?;
        self.0.iter().try_for_each(|part| match part {
            Part::Id(id) => write!(f, "/{id:04X}"),
            Part::Name(name) => write!(f, "/name {}", hex::encode(name)),
            Part::ShortId(id) => write!(f, "/short id {id}"),
        })
    }
}

/// A file's control information, as tags and values.
#[derive(Clone, Debug, Default)]
pub struct Control(Vec<(u16, Vec<u8>)>);

impl Control {
    /// From the answer to SELECT. CardOS has lengths that are not BER.
    pub fn parse(data: &[u8]) -> Self {
        let inner =
            ber::split(data).map_or(data.get(2..).unwrap_or_default(), |(outer, _)| outer.value);
        let objects = match ber::parse(inner) {
            Some(objects) => objects.iter().map(|own| (own.tag, own.value.into())).collect(),
            None => simple::parse(inner)
                .into_iter()
                .flatten()
                .map(|(tag, value)| (tag.into(), value.into()))
                .collect(),
        };
        Self(objects)
    }

    /// The value of `tag`.
    pub fn get(&self, tag: u16) -> Option<&[u8]> {
        self.0.iter().find(|own| own.0 == tag).map(|own| &own.1[..])
    }

    /// Adds a value that is known otherwise.
    pub fn set(&mut self, tag: u16, value: &[u8]) {
        self.0.push((tag, value.into()));
    }

    /// The value of `tag` as a number of two bytes.
    pub fn word(&self, tag: u16) -> Option<u16> {
        self.get(tag)?.try_into().ok().map(u16::from_be_bytes)
    }

    /// The file descriptor.
    pub fn descriptor(&self) -> &[u8] {
        self.get(0x82).unwrap_or_default()
    }

    /// A directory's name.
    pub fn name(&self) -> Option<&[u8]> {
        self.get(0x84)
    }

    fn is_directory(&self) -> Option<bool> {
        self.descriptor().first().map(|kind| kind & 0xBF == 0x38).or(self.name().map(|_| true))
    }
}

/// What a command did to a file.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Access {
    Selected {
        control: Control,
        is_directory: bool,
    },
    Read {
        offset: usize,
        data: Vec<u8>,
    },
    /// Without a number, it is the next or the current one.
    Record {
        number: Option<u8>,
        data: Vec<u8>,
    },
    Denied,
    /// With the offset and the bytes, if UPDATE BINARY did it.
    Changed(Option<(usize, Vec<u8>)>),
}

/// Follows a card's current directory and file.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The file that was selected last.
    current: Path,
    is_directory: HashMap<Path, bool>,
    names: HashMap<Vec<u8>, Path>,
    /// A command whose response T=0 hands over in parts, and those so far.
    fetching: Option<(Vec<u8>, Vec<u8>)>,
}

impl Selection {
    /// After a reset, the MF is selected.
    pub fn reset(&mut self) {
        (self.current, self.fetching) = (Path::default(), None);
    }

    /// Whether the file at `path` was selected at some time.
    pub fn knows(&self, path: &Path) -> bool {
        path.0.is_empty() || self.is_directory.contains_key(path)
    }

    fn directory(&self) -> Path {
        let is_directory = self.is_directory.get(&self.current) != Some(&false);
        if is_directory { self.current.clone() } else { self.current.parent() }
    }

    /// The file that `command` would select, read or change.
    pub fn target(&self, command: &[u8]) -> Option<Path> {
        let Command { header: Header { cla, ins, p1, p2 }, data, .. } = Command::parse(command)?;
        // What is protected cannot be followed, and other channels have their own files.
        if cla & 0x0F != 0 {
            return None;
        }
        let directory = self.directory();
        let short = |id| match id {
            0 => self.current.clone(),
            _ => directory.join(Part::ShortId(id)),
        };
        Some(match (ins, p1, data) {
            (ins::SELECT, 0, []) => Path::default(),
            (ins::SELECT, 0, [_, _]) => {
                // The card looks among the children, and then further up.
                let places = [directory.clone(), directory.parent(), directory.parent().parent()];
                let known =
                    places.iter().map(|place| place.follow(data)).find(|own| self.knows(own));
                known.unwrap_or_else(|| directory.follow(data))
            }
            (ins::SELECT, 1 | 2 | 9, _) => directory.follow(data),
            (ins::SELECT, 3, _) => directory.parent(),
            (ins::SELECT, 4, _) => {
                self.names.get(data).cloned().unwrap_or_else(|| Path(vec![Part::Name(data.into())]))
            }
            (ins::SELECT, 8, _) => Path::default().follow(data),
            (ins::READ_BINARY | ins::UPDATE_BINARY, ..) => {
                short(if p1 & 0x80 == 0 { 0 } else { p1 & 0x1F })
            }
            (ins::READ_RECORD | ins::UPDATE_RECORD | ins::APPEND_RECORD, ..) => short(p2 >> 3),
            _ => return None,
        })
    }

    /// Takes note of an exchange, and tells what it did to which file.
    pub fn observe(&mut self, command: &[u8], response: &[u8]) -> Option<(Path, Access)> {
        let Response { mut data, status } = Response::parse(response)?;
        let mut command = command.to_vec();
        let (mut access, mut is_fetching) = (None, false);
        if let Some((first, earlier)) = self.fetching.take() {
            if command.get(1) == Some(&ins::GET_RESPONSE) && earlier.len() < MAX_RESPONSE {
                (command, data, is_fetching) = (first, [earlier, data].concat(), true);
            } else {
                // The host did not want the rest.
                access = self.complete(&first, earlier, Status::OK);
            }
        }
        match status.bytes() {
            [first @ (0x61 | 0x6C), _] if first == 0x61 || is_fetching => {
                self.fetching = Some((command, data));
                access
            }
            _ => self.complete(&command, data, status).or(access),
        }
    }

    fn complete(
        &mut self,
        command: &[u8],
        data: Vec<u8>,
        status: Status,
    ) -> Option<(Path, Access)> {
        /// STARCOS S has the first; the last two demand secure messaging.
        const DENIED: [u16; 5] = [0x6900, 0x6982, 0x6985, 0x6987, 0x6988];
        const NO_CURRENT_EF: Status = Status(0x6986);
        let (Header { ins, p1, p2, .. }, path) = (Header::of(command)?, self.target(command)?);
        let offset = u16::from_be_bytes([if p1 & 0x80 == 0 { p1 } else { 0 }, p2]).into();
        let access = match ins {
            ins::SELECT if status.is_done() => return Some(self.select(command, path, &data)),
            ins::READ_BINARY | ins::READ_RECORD
                if DENIED.contains(&status.0) && self.is_directory.get(&path) != Some(&true) =>
            {
                Access::Denied
            }
            ins::READ_BINARY if status == NO_CURRENT_EF && p1 & 0x80 == 0 => {
                self.is_directory.insert(path.clone(), true);
                Access::Selected { control: Control::default(), is_directory: true }
            }
            _ if !status.is_done() => return None,
            ins::READ_BINARY => Access::Read { offset, data },
            ins::UPDATE_BINARY => {
                Access::Changed(Some((offset, Command::parse(command)?.data.into())))
            }
            ins::READ_RECORD => {
                Access::Record { number: (p2 & 7 == 4 && p1 != 0).then_some(p1), data }
            }
            _ => Access::Changed(None),
        };
        if !matches!(access, Access::Selected { .. }) && !path.0.is_empty() {
            self.is_directory.insert(path.clone(), false);
            self.current = path.clone();
        }
        Some((path, access))
    }

    fn select(&mut self, command: &[u8], mut path: Path, answer: &[u8]) -> (Path, Access) {
        let (control, p1) = (Control::parse(answer), command[2]);
        if let (Some(Part::Name(_)), Some(id)) = (path.0.last(), control.get(0x83)) {
            path = Path::default().follow(id);
        }
        // Some cards describe only EFs. Failing all else, these identifiers are usually DFs'.
        let is_usual = matches!(path.0.last(), None | Some(Part::Id(0x3F00..=0x3FFF | 0x5015 | 0x5F00..=0x5FFF | 0x7F00..=0x7FFF | 0xDF00..=0xDFFF)));
        let is_directory = match p1 {
            1 | 3 | 4 => true,
            2 => false,
            _ => (control.is_directory().or(self.is_directory.get(&path).copied())).unwrap_or(
                is_usual
                    || answer.is_empty()
                        && command[3] == 0
                        && path.0.last() > Some(&Part::Id(0xFF)),
            ),
        };
        self.names.extend(control.name().map(|name| (name.into(), path.clone())));
        self.is_directory.insert(path.clone(), is_directory);
        self.current = path.clone();
        (path, Access::Selected { control, is_directory })
    }
}
