//! A profile of the card that a log shows, or that is in a reader.

mod explore;
#[cfg(feature = "hardware")]
mod hardware;
mod profile;
mod token;

use std::collections::BTreeMap;

use cardrig_trace::selection::{Access, Control, Path, Selection};
use cardrig_trace::session::{Step, What};
use cardrig_wire::Status;
use cardrig_wire::apdu::ins;

pub use explore::explore;
#[cfg(feature = "hardware")]
pub use hardware::read_card;

/// What the largest card can hold.
const MOST_FILES: usize = 512;
const MOST_BYTES: usize = 1 << 20;

/// What is known of a file.
#[derive(Clone, Debug, Default)]
struct File {
    is_directory: bool,
    control: Control,
    /// `None` for a byte that was not read.
    data: Vec<Option<u8>>,
    records: BTreeMap<u8, Vec<u8>>,
    /// Whether it was read before any PIN, and whether reading it was refused.
    is_free: bool,
    is_denied: bool,
    /// What is read from then on is no longer what the card had.
    is_changed: bool,
}

impl File {
    fn put(&mut self, offset: usize, data: Vec<u8>) {
        self.is_directory = false;
        self.data.resize(self.data.len().max(offset + data.len()), None);
        self.data.splice(offset..offset + data.len(), data.into_iter().map(Some));
    }

    /// Its bytes with zeros for those not read, or its records one after the other.
    fn content(&self) -> Vec<u8> {
        let data = self.data.iter().map(|byte| byte.unwrap_or(0));
        data.chain(self.records.values().flatten().copied()).collect()
    }
}

/// What has been seen of a card.
#[derive(Debug, Default)]
pub struct Seen {
    /// The first steps, which tell what kind of card it is.
    first: Vec<Step>,
    atr: Vec<u8>,
    serial: Option<Vec<u8>>,
    files: BTreeMap<Path, File>,
    selection: Selection,
    has_right: bool,
    /// Whether the log makes files. The copy is then the card as it ends up.
    is_personalised: bool,
}

impl Seen {
    /// The steps from which [`likeness`](crate::likeness) can tell the card.
    pub fn first_steps(&self) -> &[Step] {
        &self.first
    }

    /// Fails if no card could hold what was seen.
    fn check_size(&self) -> Result<(), String> {
        let bytes: usize = self.files.values().map(profile::size_of).sum();
        if self.files.len() > MOST_FILES || bytes > MOST_BYTES {
            return Err(format!(
                "a clone has {MOST_FILES} files and {} MiB at most",
                MOST_BYTES >> 20
            ));
        }
        Ok(())
    }

    /// Takes note of a step, and returns the file that it was about.
    pub fn observe(&mut self, step: Step) -> Option<Path> {
        self.first.extend((self.first.len() < 100).then(|| step.clone()));
        let exchange = match step.what {
            What::Exchange(exchange) => exchange,
            What::StartUp { atr, .. } if self.atr.is_empty() && !atr.is_empty() => {
                self.atr = atr;
                return None;
            }
            _ => {
                self.selection.reset();
                self.has_right = false;
                return None;
            }
        };
        let (command, response) = (exchange.command.filled(), exchange.response()?);
        match (&command[..], &response[..]) {
            // CardOS's GET DATA, and STARCOS S's GET CARD DATA.
            ([0x00, ins::GET_DATA, 0x01, 0x81, ..], data) if data.len() == 34 => {
                self.serial = Some(data[10..16].into())
            }
            ([0x80, 0xF6, 0, 0, ..], data) if data.len() == 10 => {
                self.serial = Some(data[..8].into())
            }
            ([_, ins::VERIFY, _, _, _, _, ..] | [_, ins::VERIFY, 0xFF, 0xFF], _) => {
                self.has_right |= exchange.status() == Some(Status::OK)
            }
            ([_, ins::CREATE_FILE, ..], [0x90, 0x00]) => self.is_personalised = true,
            _ => {}
        }

        let (path, access) = self.selection.observe(&command, &response)?;
        if self.files.len() > MOST_FILES {
            return None;
        }
        let file = self.files.entry(path.clone()).or_default();
        file.is_free |=
            matches!(access, Access::Read { .. } | Access::Record { .. }) && !self.has_right;
        match access {
            Access::Selected { control, is_directory } => {
                file.is_directory = is_directory;
                if file.control.descriptor().is_empty()
                    && (file.control.name().is_none() || !control.descriptor().is_empty())
                {
                    file.control = control;
                }
            }
            Access::Denied => (file.is_denied, file.is_directory) = (true, false),
            Access::Changed(Some((offset, data))) if self.is_personalised => file.put(offset, data),
            Access::Changed(_) => (file.is_changed, file.is_directory) = (true, false),
            _ if file.is_changed => {}
            Access::Read { offset, data } => file.put(offset, data),
            Access::Record { number, data } => {
                file.is_directory = false;
                let next =
                    file.records.last_key_value().map_or(1, |(last, _)| last.saturating_add(1));
                file.records.insert(number.unwrap_or(next), data);
            }
        }
        Some(path)
    }
}
