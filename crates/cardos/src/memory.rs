//! Where things lie in the EEPROM, and what they cost.
//!
//! The system area holds the system record, and behind it the application descriptors.

use cardrig_chip::EepromSpec;
use cardrig_os::{Charge, Extent, Heap, Layout, Node, NodeId};
use cardrig_wire::Status;

use crate::card::Card;
use crate::status::{NO_MEMORY, Refusal};

/// The bytes of an application descriptor (2.2.2.2).
pub const DESCRIPTOR: usize = 30;

const SYSTEM_RECORD: usize = 64;
const MOST_DESCRIPTORS: usize = 8;
const MOST_NODES: u16 = 512;
/// Enough for the longest atomic write, which is that of a generated 2048-bit key.
const ATOMIC_BYTES: usize = 2560;
const DESCRIPTORS: usize = MOST_DESCRIPTORS * DESCRIPTOR;

pub fn layout(eeprom: &EepromSpec) -> Layout {
    Layout::new(eeprom, SYSTEM_RECORD + DESCRIPTORS, ATOMIC_BYTES, MOST_NODES)
}

/// What a node of the catalogue is. The numbers are part of an image's format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File = 1,
    /// A component of a BS object. Its name is the object's class byte and identifier.
    Object = 2,
    Environment = 3,
    Atr = 4,
    Dsi = 5,
    DfName = 6,
    /// Space from INITIALIZE EEPROM. Its name is its tag.
    Area = 7,
    Descriptor = 8,
    SystemPackage = 9,
}

impl Kind {
    /// What the manual adds to the content of an object: 3.28.1, 3.28.2, 3.28.4 and 3.28.5.
    pub fn overhead(self) -> u16 {
        match self {
            Self::File => 16,
            Self::Object => 14,
            Self::Environment => 5,
            Self::Atr | Self::Dsi | Self::DfName => 2,
            Self::Area | Self::Descriptor | Self::SystemPackage => 0,
        }
    }
}

impl Card<'_> {
    /// Where the application descriptors lie.
    pub fn descriptor_area(&self) -> Extent {
        Extent { start: self.layout.system.start + SYSTEM_RECORD, size: DESCRIPTORS }
    }

    /// The free space of `region`.
    pub fn heap(&self, region: Extent) -> Heap {
        Heap::new(region, self.tree().nodes(&self.store).iter().map(Node::extent))
    }

    /// The free space in a DF's body, which holds its objects. Its files lie outside.
    pub fn body_heap(&self, df: &Node) -> Heap {
        let nodes = self.tree().nodes(&self.store);
        let inside = nodes.iter().filter(|node| node.parent == Some(df.id));
        Heap::new(df.body(), inside.map(Node::extent))
    }

    pub fn child(&self, df: NodeId, kind: Kind, name: u16) -> Option<Node> {
        self.tree().child(&self.store, Some(df), kind as u8, name)
    }

    pub fn children(&self, df: NodeId, kind: Kind) -> Vec<Node> {
        self.tree().children(&self.store, Some(df), kind as u8)
    }

    pub fn all(&self, kind: Kind) -> Vec<Node> {
        self.tree().all(&self.store, kind as u8)
    }

    pub fn content(&self, node: &Node) -> Vec<u8> {
        self.store.read(node.body()).into_owned()
    }

    pub fn save(&mut self, node: &Node) {
        self.tree().save(&mut self.store, node);
    }

    pub fn remove(&mut self, node: &Node) {
        self.tree().remove(&mut self.store, node);
    }

    /// Puts an object into the body of `df`, in place of one of the same kind and name.
    pub fn install(
        &mut self,
        df: &Node,
        kind: Kind,
        name: u16,
        content: &[u8],
    ) -> Result<Node, Status> {
        let node = match self.child(df.id, kind, name) {
            Some(old) if old.body().size == content.len() => old,
            old => {
                if let Some(old) = old {
                    self.remove(&old);
                }
                let body = content.len().try_into().map_err(|_| NO_MEMORY)?;
                let (heap, charge) =
                    (self.body_heap(df), Charge { overhead: kind.overhead(), body });
                let place = (Some(df.id), kind as u8, name);
                self.tree()
                    .insert(&mut self.store, &heap, place, charge, 0)
                    .map_err(Refusal::status)?
            }
        };
        self.store.write(node.body().start, content);
        Ok(node)
    }
}
