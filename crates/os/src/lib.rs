//! What card operating systems share.
//!
//! An OS implements [`Os`] to run and [`Family`] to be made from a profile. It keeps all that
//! lasts in a [`Store`], which makes a command's writes atomic, and there in a [`Tree`] of files
//! and objects. [`Records`] gives a file's body its structure. An OS whose files are those of
//! ISO 7816-4 and -9 builds on [`iso`].

mod command;
mod engine;
mod heap;
pub mod iso;
mod journal;
mod layout;
mod records;
mod setup;
mod spanned;
mod store;
mod tree;

use cardrig_chip::Chip;
use cardrig_wire::apdu::{Header, Response};
use cardrig_wire::{Glossary, Protocol, Traffic};

pub use command::{Change, binary_address, ensure, record_address};
pub use engine::Engine;
pub use heap::{Extent, Heap};
pub use journal::Journal;
pub use layout::Layout;
pub use records::{RecordError, RecordLayout, Records};
pub use setup::*;
pub use spanned::Spanned;
pub use store::Store;
pub use tree::{ATTRIBUTES, Charge, FileId, NoRoom, Node, NodeId, Tree};

/// A running card operating system. Its own fields are the card's RAM; all else is in the chip.
pub trait Os: Send {
    /// Forgets the session, and mends what a power cut left unfinished.
    fn reset(&mut self, chip: &mut Chip) -> Boot;

    /// What the link must know of a command before it runs.
    fn traffic(&self, header: Header) -> Traffic;

    /// What it calls its commands and status words.
    fn glossary(&self) -> &'static Glossary {
        &Glossary::ISO
    }

    /// Runs one command.
    fn execute(&mut self, chip: &mut Chip, command: &[u8]) -> Response;

    /// Looks into the card, past all access rules.
    fn describe(&self, chip: &mut Chip) -> Description;
}

/// Where the card's state overrides the profile's `[link]` section.
#[derive(Clone, Debug, Default)]
pub struct Boot {
    /// The ATR to send.
    pub atr: Option<Vec<u8>>,
    /// The protocol to start in, whatever the ATR says.
    pub protocol: Option<Protocol>,
    /// The life cycle status to show, in an ATR that has a place for it.
    pub life_cycle: Option<u8>,
}

/// A card's contents, for people. It holds no secrets.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The life cycle phase, in the manual's word.
    pub phase: String,
    /// The serial number in hex.
    pub serial: String,
    /// The bytes of EEPROM that files may still take.
    pub free: usize,
    /// The most that one file may take.
    pub largest_free: usize,
    /// The files and objects, each after the directory that holds it.
    pub items: Vec<Item>,
}

impl Description {
    /// A card in `phase` whose files may take what `heap` has free, with no items yet.
    pub fn new(phase: &str, serial: &[u8], heap: &Heap) -> Self {
        let serial = cardrig_wire::hex::encode(serial);
        Self {
            phase: phase.into(),
            serial,
            free: heap.free(),
            largest_free: heap.largest(),
            items: Vec::new(),
        }
    }
}

/// A file or an object.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Item {
    /// The file's path, or that of the directory that holds the object.
    pub path: String,
    /// What it is.
    pub text: String,
}

impl Item {
    /// The item at the path `ids`.
    pub fn new(ids: impl IntoIterator<Item = FileId>, text: String) -> Self {
        let ids: Vec<_> = ids.into_iter().map(|id| id.to_string()).collect();
        Self { path: ids.join("/"), text }
    }
}
