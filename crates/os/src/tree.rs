//! The tree of files and objects.
//!
//! A manual says what a file costs, but not how its header is laid out, and the stated bytes are
//! seldom enough for all that it lists. So each node takes exactly its manual's charge in the
//! heap, and keeps its attributes in a catalogue in the OS's system area. An entry has 64 bytes:
//!
//! |Offset|Bytes|Holds|
//! |-|-|-|
//! |0|1|kind: the OS's own, or `00` for a deleted entry, or `FF` for this and all later unused|
//! |1|2|the parent's entry number, or `FFFF`|
//! |3|2|identifier|
//! |5|3|where the charged space starts|
//! |8|2|overhead: the charged bytes before the body|
//! |10|2|the body's size|
//! |12|48|the OS's attributes|
//! |60|4|CRC-32 of the above|

use std::fmt;

use cardrig_chip::{Address, WriteError};

use crate::{Extent, Heap, Store};

/// The bytes of attributes that a node has.
pub const ATTRIBUTES: usize = 48;

const ENTRY: usize = 64;
const CHECKED: usize = 60;
const DELETED: u8 = 0x00;
const UNUSED: u8 = 0xFF;
const NO_PARENT: u16 = 0xFFFF;

/// A file identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileId(pub u16);

impl FileId {
    /// The master file.
    pub const MF: Self = Self(0x3F00);

    /// The identifiers in a path. `None` if its length is odd.
    pub fn path(bytes: &[u8]) -> Option<Vec<Self>> {
        let (pairs, []) = bytes.as_chunks() else { return None };
        Some(pairs.iter().map(|&pair| Self(u16::from_be_bytes(pair))).collect())
    }

    /// High byte, low byte.
    pub fn bytes(self) -> [u8; 2] {
        self.0.to_be_bytes()
    }
}

impl fmt::Display for FileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}", self.0)
    }
}

/// A node's place in the catalogue, which it keeps for life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeId(u16);

/// What a node takes from its heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Charge {
    /// The bytes that the manual adds for administration.
    pub overhead: u16,
    /// The bytes of content.
    pub body: u16,
}

/// The heap or the catalogue is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no room for it: the EEPROM is full, or the card has all the files that it can")]
pub struct NoRoom;

/// A file or an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// Its place in the catalogue.
    pub id: NodeId,
    /// What it is to the OS: 1 to 254.
    pub kind: u8,
    /// The directory that holds it.
    pub parent: Option<NodeId>,
    /// Its identifier among its kind.
    pub name: u16,
    /// What the OS keeps about it.
    pub attributes: [u8; ATTRIBUTES],
    start: Address,
    charge: Charge,
    intact: bool,
}

impl Node {
    /// Where its content lies.
    pub fn body(&self) -> Extent {
        Extent { start: self.start + self.charge.overhead.into(), size: self.charge.body.into() }
    }

    /// All that it is charged for.
    pub fn extent(&self) -> Extent {
        Extent { start: self.start, size: self.body().end().0 - self.start.0 }
    }

    /// The `N` bytes of its attributes from `start` on.
    pub fn attribute<const N: usize>(&self, start: usize) -> [u8; N] {
        std::array::from_fn(|index| self.attributes[start + index])
    }

    /// Replaces the first of its attributes.
    pub fn set_attributes(&mut self, bytes: &[u8]) {
        self.attributes[..bytes.len()].copy_from_slice(bytes);
    }

    /// Counts the first `bytes` of its body as overhead.
    pub fn cede(&mut self, bytes: u16) {
        let bytes = bytes.min(self.charge.body);
        self.charge.overhead = self.charge.overhead.saturating_add(bytes);
        self.charge.body -= bytes;
    }

    /// Whether its entry has the right checksum.
    pub fn is_intact(&self) -> bool {
        self.intact
    }

    fn parse(id: NodeId, entry: &[u8]) -> Self {
        let word = |at: usize| u16::from_be_bytes([entry[at], entry[at + 1]]);
        Self {
            id,
            kind: entry[0],
            parent: parent_in(entry),
            name: word(3),
            start: Address(usize::from(entry[5]) << 16 | usize::from(word(6))),
            charge: Charge { overhead: word(8), body: word(10) },
            attributes: entry[12..].first_chunk().copied().unwrap_or([0; ATTRIBUTES]),
            intact: crc32fast::hash(&entry[..CHECKED]).to_be_bytes() == entry[CHECKED..],
        }
    }

    fn emit(&self) -> Vec<u8> {
        let mut entry = vec![self.kind];
        entry.extend(self.parent.map_or(NO_PARENT, |parent| parent.0).to_be_bytes());
        entry.extend(self.name.to_be_bytes());
        entry.extend(&(self.start.0 as u32).to_be_bytes()[1..]);
        entry.extend(self.charge.overhead.to_be_bytes());
        entry.extend(self.charge.body.to_be_bytes());
        entry.extend(self.attributes);
        entry.extend(crc32fast::hash(&entry).to_be_bytes());
        entry
    }
}

fn is_free(entry: &[u8]) -> bool {
    matches!(entry[0], DELETED | UNUSED)
}

fn parent_in(entry: &[u8]) -> Option<NodeId> {
    Some(u16::from_be_bytes([entry[1], entry[2]])).filter(|&id| id != NO_PARENT).map(NodeId)
}

/// The catalogue's place in the EEPROM.
#[derive(Clone, Copy, Debug)]
pub struct Tree(Extent);

impl Tree {
    /// A catalogue of `entries` at `start`.
    pub fn new(start: Address, entries: u16) -> Self {
        Self(Extent { start, size: usize::from(entries) * ENTRY })
    }

    /// Where the catalogue lies.
    pub fn extent(self) -> Extent {
        self.0
    }

    fn slot(self, id: NodeId) -> Option<Extent> {
        self.0.part(usize::from(id.0) * ENTRY, ENTRY)
    }

    /// The node `id`, unless it is gone.
    pub fn get(self, store: &Store<'_>, id: NodeId) -> Option<Node> {
        let entry = store.read(self.slot(id)?);
        (!is_free(&entry)).then(|| Node::parse(id, &entry))
    }

    /// The nodes whose raw entries pass `wanted`, in the order in which they lie in the EEPROM.
    fn select(self, store: &Store<'_>, wanted: impl Fn(&[u8]) -> bool) -> Vec<Node> {
        let catalogue = store.read(self.0);
        let slots = (0..=u16::MAX).map(NodeId).zip(catalogue.as_chunks::<ENTRY>().0);
        let mut nodes: Vec<_> = slots
            .take_while(|(_, entry)| entry[0] != UNUSED)
            .filter(|(_, entry)| entry[0] != DELETED && wanted(*entry))
            .map(|(id, entry)| Node::parse(id, entry))
            .collect();
        nodes.sort_by_key(|node| node.start);
        nodes
    }

    /// All nodes.
    pub fn nodes(self, store: &Store<'_>) -> Vec<Node> {
        self.select(store, |_| true)
    }

    /// All nodes of a kind.
    pub fn all(self, store: &Store<'_>, kind: u8) -> Vec<Node> {
        self.select(store, |entry| entry[0] == kind)
    }

    /// The nodes of a kind in one directory.
    pub fn children(self, store: &Store<'_>, parent: Option<NodeId>, kind: u8) -> Vec<Node> {
        self.select(store, |entry| entry[0] == kind && parent_in(entry) == parent)
    }

    /// The one of those that is called `name`.
    pub fn child(
        self,
        store: &Store<'_>,
        parent: Option<NodeId>,
        kind: u8,
        name: u16,
    ) -> Option<Node> {
        let named = |entry: &[u8]| entry[0] == kind && entry[3..5] == name.to_be_bytes();
        self.select(store, |entry| named(entry) && parent_in(entry) == parent).pop()
    }

    /// The nodes from the root down to `id`. `None` if a damaged entry breaks the line.
    pub fn lineage(self, store: &Store<'_>, id: NodeId) -> Option<Vec<Node>> {
        let mut nodes = vec![self.get(store, id)?];
        while let Some(parent) = nodes[nodes.len() - 1].parent {
            if nodes.iter().any(|node| node.id == parent) {
                return None;
            }
            nodes.push(self.get(store, parent)?);
        }
        nodes.reverse();
        Some(nodes)
    }

    /// Adds a node in the first hole of `heap` that is large enough, with its body set to `fill`
    /// and its attributes to zero.
    pub fn insert(
        self,
        store: &mut Store<'_>,
        heap: &Heap,
        (parent, kind, name): (Option<NodeId>, u8, u16),
        charge: Charge,
        fill: u8,
    ) -> Result<Node, NoRoom> {
        let size = usize::from(charge.overhead) + usize::from(charge.body);
        let start = heap.first_fit(size).ok_or(NoRoom)?.start;
        let id = NodeId(store.read(self.0).chunks(ENTRY).position(is_free).ok_or(NoRoom)? as u16);
        let attributes = [0; ATTRIBUTES];
        let node = Node { id, kind, parent, name, attributes, start, charge, intact: true };
        store.prepare(node.body(), fill);
        self.save(store, &node);
        Ok(node)
    }

    /// Writes a changed node back.
    pub fn save(self, store: &mut Store<'_>, node: &Node) {
        if let Some(slot) = self.slot(node.id) {
            store.write(slot.start, &node.emit());
        }
    }

    /// Removes the nodes whose parents are gone. So a tree of any size goes in the moment when its
    /// root does, provided that this follows at once, and again at every start of the card.
    pub fn sweep(self, store: &mut Store<'_>) -> Result<(), WriteError> {
        loop {
            let is_gone = |parent| self.get(store, parent).is_none();
            let orphans = self.select(store, |entry| parent_in(entry).is_some_and(is_gone));
            if orphans.is_empty() {
                return Ok(());
            }
            for orphan in orphans {
                self.remove(store, &orphan);
                store.commit()?;
            }
        }
    }

    /// What every start of a card begins with: it finishes or undoes what a power cut interrupted.
    /// If a worn page prevents that, the next write reports it.
    pub fn recover(self, store: &mut Store<'_>) {
        let _ = store.journal.recover(store.chip).and_then(|()| self.sweep(store));
    }

    /// Spoils a node's checksum, for a card that is to have a damaged file.
    pub fn damage(self, store: &mut Store<'_>, node: &Node) {
        if let Some(slot) = self.slot(node.id) {
            store.write(slot.start + CHECKED, &[!node.emit()[CHECKED]]);
        }
    }

    /// Gives the end of a node's body back to its heap.
    pub fn shrink(self, store: &mut Store<'_>, node: &mut Node, body: u16) {
        node.charge.body = node.charge.body.min(body);
        self.save(store, node);
    }

    /// Takes a node out, and erases its content unless a damaged entry leaves that in doubt.
    pub fn remove(self, store: &mut Store<'_>, node: &Node) {
        if let Some(slot) = self.slot(node.id) {
            store.write(slot.start, &[DELETED]);
        }
        if node.intact {
            store.scrub(node.extent());
        }
    }
}
