//! What is in RAM. Each logical channel has all of it to itself ("Logical Channels").

use std::collections::BTreeMap;

use cardrig_crypto::des::Block;
use cardrig_crypto::{Hash, Hasher};
use cardrig_os::NodeId;
use cardrig_wire::apdu::Header;

use crate::environment::{Selected, Slot};
use crate::keys::{Components, KeyId, KeyPlace};

pub const CHANNELS: usize = 4;
const PASSWORD_STATES: usize = 2;
const KEY_STATES: usize = 3;
const DERIVED_KEYS: usize = 4;

#[derive(Debug, Default)]
pub struct Session {
    pub channels: [Channel; CHANNELS],
    pub chain: Option<Chain>,
}

/// A chained command that is not through.
#[derive(Debug)]
pub struct Chain {
    /// The header of its last step.
    pub header: Header,
    pub progress: Progress,
}

#[derive(Debug)]
pub enum Progress {
    Data(Vec<u8>),
    Hash(Hasher),
}

/// A DF between the MF and the current DF, both included.
#[derive(Debug)]
pub struct Level {
    pub df: NodeId,
    /// The number of its active security environment.
    pub environment: u8,
    /// Its security states, the oldest first.
    pub passwords: Vec<u8>,
    pub keys: Vec<KeyId>,
    /// The signatures that each key has left.
    pub signatures: BTreeMap<KeyId, u16>,
}

impl Level {
    pub fn new(df: NodeId) -> Self {
        Self {
            df,
            environment: 1,
            passwords: Vec::new(),
            keys: Vec::new(),
            signatures: BTreeMap::new(),
        }
    }

    pub fn set_password_state(&mut self, number: u8, reached: bool) {
        set_state(&mut self.passwords, number, reached, PASSWORD_STATES);
    }
}

/// "Storage of Security States".
fn set_state<T: PartialEq>(states: &mut Vec<T>, state: T, reached: bool, most: usize) {
    states.retain(|other| *other != state);
    if reached {
        states.drain(..(states.len() + 1).saturating_sub(most));
        states.push(state);
    }
}

#[derive(Debug)]
pub struct DerivedKey {
    pub master: KeyPlace,
    pub value: Vec<u8>,
    pub uses: Option<u8>,
}

/// The public key from the last certificate.
#[derive(Debug)]
pub struct ImportedKey {
    pub place: KeyPlace,
    pub name: Option<Vec<u8>>,
    pub components: Components,
}

#[derive(Debug)]
pub struct SessionKeys {
    /// The key whose security state lasts as long as they do. They belong to its DF.
    pub negotiator: KeyPlace,
    pub mac: (KeyId, Vec<u8>),
    pub cipher: Option<(KeyId, Vec<u8>)>,
    pub counter: Option<u64>,
    /// The depths and numbers of the passwords whose states last as long as they do.
    pub passwords: Vec<(usize, u8)>,
    /// Their templates, if they have no records of their own.
    pub templates: Option<Vec<u8>>,
}

/// The first step of a negotiation with a key pair on each side.
#[derive(Debug)]
pub struct Half {
    /// The card's key and the terminal's.
    pub keys: [KeyPlace; 2],
    /// Whether the card has authenticated itself, and not the terminal.
    pub by_card: bool,
    /// One side's half of the keys, or the card's ephemeral key.
    pub secret: Vec<u8>,
    /// The challenge that was answered.
    pub challenge: Block,
}

/// What only the very next command can use.
#[derive(Debug, Default)]
pub struct Handover {
    pub challenge: Option<Block>,
    /// The MACs of the command and of its response, as script ICVs.
    pub macs: [Option<Block>; 2],
    pub half: Option<Half>,
    /// The result of a Diffie-Hellman decipherment.
    pub shared_secret: Option<Vec<u8>>,
}

#[derive(Debug, Default)]
pub struct Channel {
    /// A closed channel has none.
    pub path: Vec<Level>,
    pub ef: Option<NodeId>,
    /// What MSE SET put over the current DF's environment. `None` hides what EF_SE has.
    pub keys: BTreeMap<Slot, Option<Selected>>,
    pub algorithms: BTreeMap<Slot, Option<Vec<u8>>>,
    /// The ICV for the MACs of responses.
    pub response_icv: Option<Block>,
    pub hash: Option<(Hash, Vec<u8>)>,
    pub derived: Vec<DerivedKey>,
    pub imported: Option<ImportedKey>,
    pub session: Option<SessionKeys>,
    pub handover: Handover,
}

impl Channel {
    pub fn is_open(&self) -> bool {
        !self.path.is_empty()
    }

    /// The level of the current DF. That of the MF is 0.
    pub fn depth(&self) -> usize {
        self.path.len().saturating_sub(1)
    }

    /// Makes the last of `dfs` the current one. What belongs to those that were on the path stays.
    pub fn enter(&mut self, dfs: &[NodeId]) {
        let kept = self.path.iter().zip(dfs).take_while(|(level, df)| level.df == **df).count();
        self.forget_volatile(|depth| depth >= kept);
        self.path.truncate(kept);
        self.path.extend(dfs[kept..].iter().copied().map(Level::new));
        self.ef = None;
    }

    /// Activates an environment of the current DF.
    pub fn restore(&mut self, environment: u8) {
        let current = self.depth();
        self.forget_volatile(|depth| depth == current);
        self.path[current] = Level { environment, ..Level::new(self.path[current].df) };
    }

    fn forget_volatile(&mut self, is_left: impl Fn(usize) -> bool) {
        self.end_session();
        self.forget_derived(|key| is_left(key.master.depth));
        self.imported.take_if(|key| is_left(key.place.depth));
        self.keys.clear();
        self.algorithms.clear();
        self.response_icv = None;
    }

    pub fn set_key_state(&mut self, KeyPlace { depth, id }: KeyPlace, reached: bool) {
        if let Some(level) = self.path.get_mut(depth) {
            set_state(&mut level.keys, id, reached, KEY_STATES);
        }
    }

    pub fn end_session(&mut self) {
        if let Some(keys) = self.session.take() {
            self.set_key_state(keys.negotiator, false);
            for (depth, number) in keys.passwords {
                self.path[depth].set_password_state(number, false);
            }
        }
    }

    /// Takes away what was reached with a volatile key that is gone.
    pub fn revoke(&mut self, place: KeyPlace) {
        if self.session.as_ref().is_some_and(|keys| keys.negotiator == place) {
            self.end_session();
        }
        self.set_key_state(place, false);
    }

    pub fn forget_derived(&mut self, is_gone: impl Fn(&DerivedKey) -> bool) {
        let gone: Vec<_> = self.derived.extract_if(.., |key| is_gone(key)).collect();
        gone.into_iter().for_each(|key| self.revoke(key.master));
    }

    pub fn add_derived(&mut self, key: DerivedKey) {
        if self.derived.len() == DERIVED_KEYS {
            let oldest = self.derived[0].master;
            self.forget_derived(|key| key.master == oldest);
        }
        self.derived.push(key);
    }
}
