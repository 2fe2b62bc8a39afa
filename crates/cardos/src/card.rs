//! All that a command works on.

use cardrig_chip::{Chip, Work};
use cardrig_os::{Boot, Layout, Store, Tree};
use cardrig_wire::{Protocol, Status};

use crate::memory::Kind;
use crate::messaging::Seal;
use crate::session::Session;
use crate::settings::{Feature, Rule, Settings};
use crate::status::Refusal;
use crate::system::Phase;

/// The card during one command. The other modules add their methods to it.
///
/// Writes wait in `store`. They last if the command succeeds; what must last even if it fails, as
/// an error counter must, is committed on the spot.
pub struct Card<'a> {
    pub settings: &'a Settings,
    pub layout: Layout,
    pub store: Store<'a>,
    pub session: &'a mut Session,
    /// How the response is to be protected.
    pub seal: Option<Seal>,
    /// The record that becomes the current one if the command succeeds.
    pub next_record: Option<u8>,
}

impl<'a> Card<'a> {
    pub fn new(
        settings: &'a Settings,
        layout: Layout,
        chip: &'a mut Chip,
        session: &'a mut Session,
    ) -> Self {
        let store = layout.store(chip);
        Self { settings, layout, store, session, seal: None, next_record: None }
    }

    /// What happens after a reset.
    pub fn start(&mut self) -> Boot {
        self.tree().recover(&mut self.store);
        let phase = self.lasting_phase();
        let Some(mf) = self.mf().filter(|_| phase.has_files() || phase == Phase::Death) else {
            return Boot::default();
        };
        self.session.channel.start_at(mf.node.id);

        // 3.28.1. The stored ATR lacks TS.
        let stored = self.child(mf.node.id, Kind::Atr, 0).map(|atr| self.content(&atr));
        let Some((&protocol, atr)) = stored.as_deref().and_then(<[u8]>::split_first) else {
            return Boot::default();
        };
        let t0 = protocol == 0 && self.has(Feature::T0);
        Boot {
            atr: Some([&[0x3B], atr].concat()),
            protocol: Some(if t0 { Protocol::T0 } else { Protocol::T1 }),
            ..Boot::default()
        }
    }

    pub fn tree(&self) -> Tree {
        self.layout.tree
    }

    pub fn follows(&self, rule: Rule) -> bool {
        self.settings.follows(rule)
    }

    pub fn commit(&mut self) -> Result<(), Status> {
        self.store.commit().map_err(Refusal::status)
    }

    pub fn spend(&mut self, work: Work) {
        self.store.chip.spend(work);
    }

    /// Checks that the XRAM has `extra` bytes beside the I/O buffer and the session.
    pub fn require_ram(&mut self, extra: usize) -> Result<(), Status> {
        let total = usize::from(self.settings.buffer) + self.session.ram() + extra;
        self.store.chip.ram().require(total).map_err(Refusal::status)
    }
}
