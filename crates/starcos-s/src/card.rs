//! All that a command works on.

use cardrig_chip::Chip;
use cardrig_crypto::des::Block;
use cardrig_os::{Boot, Charge, Extent, Heap, Layout, Node, NodeId, Store, ensure};

use crate::access::{Condition, State};
use crate::commands::{Chain, Environment};
use crate::level::{Level, Stage};
use crate::refusal::Refusal;
use crate::settings::{Dialect, Settings};

/// What the card holds in RAM.
#[derive(Debug, Default)]
pub struct Session {
    /// The current DF; `None` in the MF.
    pub df: Option<NodeId>,
    pub ef: Option<NodeId>,
    pub mf_state: State,
    /// The DF's state, and the DF to which it belongs.
    pub df_state: (State, Option<NodeId>),
    pub challenge: Option<Block>,
    /// CRYPT waits for more.
    pub chain: Option<Chain>,
    /// CHECK KEY has passed.
    pub completing: bool,
    /// Whether the last command gave data.
    pub answered: bool,
    pub environment: Environment,
}

/// What a node of the catalogue is. The numbers are part of an image's format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Level = 1,
    Isf = 2,
    Ef = 3,
    Key = 4,
}

/// The card during one command. The other modules add their methods to it.
pub struct Card<'a> {
    pub settings: &'a Settings,
    pub layout: Layout,
    pub store: Store<'a>,
    pub session: &'a mut Session,
}

impl<'a> Card<'a> {
    pub fn new(
        settings: &'a Settings,
        layout: Layout,
        chip: &'a mut Chip,
        session: &'a mut Session,
    ) -> Self {
        Self { settings, layout, store: layout.store(chip), session }
    }

    pub fn start(&mut self) -> Boot {
        self.layout.tree.recover(&mut self.store);
        Boot { atr: self.loaded_atr(), ..Boot::default() }
    }

    pub fn is_spk(&self) -> bool {
        self.settings.dialect == Dialect::Spk
    }

    /// Checks a condition that belongs to `level`. None applies before the level's CREATE End.
    pub fn require(&self, level: &Level, condition: Condition) -> Result<(), Refusal> {
        // A global key's own condition sees the MF's state even from a DF, which could else evade it.
        let current = if level.is_mf() { self.session.mf_state } else { self.session.df_state.0 };
        ensure(
            level.stage != Stage::Ended || condition.holds(self.session.mf_state, current),
            Refusal::WrongState,
        )
    }

    pub fn children(&self, parent: &Node, kind: Kind) -> Vec<Node> {
        self.layout.tree.children(&self.store, Some(parent.id), kind as u8)
    }

    pub fn child(&self, parent: &Node, kind: Kind, name: u16) -> Option<Node> {
        self.layout.tree.child(&self.store, Some(parent.id), kind as u8, name)
    }

    pub fn save(&mut self, node: &Node) {
        self.layout.tree.save(&mut self.store, node);
    }

    /// What is free of `region`, in which `nodes` lie.
    pub fn heap(region: Extent, nodes: &[Node]) -> Heap {
        Heap::new(region, nodes.iter().map(Node::extent))
    }

    /// Adds a blank node that takes `overhead` and `body` bytes, rounded up to four together.
    pub fn allocate(
        &mut self,
        heap: &Heap,
        (parent, kind, name): (Option<&Node>, Kind, u16),
        overhead: u16,
        body: u16,
    ) -> Result<Node, Refusal> {
        let charge = Charge { overhead: overhead + (4 - body % 4) % 4, body };
        let place = (parent.map(|node| node.id), kind as u8, name);
        Ok(self.layout.tree.insert(&mut self.store, heap, place, charge, 0xFF)?)
    }
}

/// Refuses a node whose error detection code is wrong.
pub fn intact(node: Node) -> Result<Node, Refusal> {
    if node.is_intact() { Ok(node) } else { Err(Refusal::Memory) }
}
