//! What a card holds in RAM between two resets.

use std::collections::BTreeMap;
use std::mem;

use cardrig_crypto::Sha1;
use cardrig_os::NodeId;

// The manual names what takes XRAM and gives no amounts. These are our estimates.
pub const CHANNEL_RAM: usize = 64;
/// A security status of 127 bits, a CSE, and counters for limited rights.
pub const LEVEL_RAM: usize = 32;
pub const HASH_RAM: usize = 96;

pub const CHANNELS: u8 = 4;

#[derive(Debug, Default)]
pub struct Session {
    /// The channel of the current command.
    pub channel: Channel,
    pub number: u8,
    /// The other open channels.
    pub others: BTreeMap<u8, Channel>,
    /// PHASE CONTROL has left the operational phase until the next reset.
    pub administering: bool,
}

impl Session {
    /// Makes channel `number` the current one. False if it is not open.
    pub fn switch_to(&mut self, number: u8) -> bool {
        if let Some(channel) = self.others.remove(&number) {
            self.others.insert(self.number, mem::replace(&mut self.channel, channel));
            self.number = number;
        }
        self.number == number
    }

    pub fn is_open(&self, number: u8) -> bool {
        self.number == number || self.others.contains_key(&number)
    }

    pub fn ram(&self) -> usize {
        self.others.values().chain([&self.channel]).map(Channel::ram).sum()
    }

    /// Drops all that refers to the file system, but for the MF's rights (3.11).
    pub fn leave_files(&mut self) {
        self.switch_to(0);
        let mut levels = mem::take(&mut self.channel.levels);
        levels.truncate(1);
        *self = Self { channel: Channel { levels, ..Channel::default() }, ..Self::default() };
    }

    /// Moves every channel off a file that is gone.
    pub fn forget(&mut self, file: NodeId) {
        for channel in self.others.values_mut().chain([&mut self.channel]) {
            let depth = channel.levels.iter().position(|level| level.df == file);
            if depth.is_some() || channel.ef == Some(file) {
                channel.levels.truncate(depth.unwrap_or(usize::MAX));
                (channel.ef, channel.record) = (None, None);
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Channel {
    /// The DFs from the MF to the current one. Empty while there is no file system.
    pub levels: Vec<Level>,
    pub ef: Option<NodeId>,
    /// The number of the current record.
    pub record: Option<u8>,
    /// From GET CHALLENGE.
    pub challenge: Option<Vec<u8>>,
    /// From GIVE RANDOM.
    pub given_random: Option<Vec<u8>>,
    /// An unfinished chain of PSO commands: their P1 and P2, and the hash so far.
    pub chain: Option<([u8; 2], Sha1)>,
    /// The result of the last PSO_H.
    pub hash: Option<Vec<u8>>,
}

impl Channel {
    /// Makes the MF current. Rights that outlived ERASE FILES stay, as 3.11 warns.
    pub fn start_at(&mut self, mf: NodeId) {
        let rights = self.levels.drain(..).next().map(|level| level.rights).unwrap_or_default();
        self.levels.push(Level { df: mf, rights, environment: None });
        (self.ef, self.record) = (None, None);
    }

    /// The index of the current DF in `levels`.
    pub fn depth(&self) -> usize {
        self.levels.len().saturating_sub(1)
    }

    pub fn ram(&self) -> usize {
        let held = [&self.challenge, &self.given_random, &self.hash];
        let held: usize = held.into_iter().flatten().map(Vec::len).sum();
        let chain = if self.chain.is_some() { HASH_RAM } else { 0 };
        CHANNEL_RAM + self.levels.len() * LEVEL_RAM + held + chain
    }

    /// The nearest CSE on the way to the MF (3.25).
    pub fn environment(&mut self) -> Option<&mut Environment> {
        self.levels.iter_mut().rev().find_map(|level| level.environment.as_mut())
    }

    /// Grants `id` in the DF at `right.owner` and all below it.
    pub fn grant(&mut self, id: u8, right: Right) {
        for level in self.levels.iter_mut().skip(right.owner) {
            level.rights.insert(id, right);
        }
    }

    /// Withdraws `id` in the DF at `depth` and all below it.
    pub fn withdraw(&mut self, id: u8, depth: usize) {
        for level in self.levels.iter_mut().skip(depth) {
            level.rights.remove(&id);
        }
    }
}

/// A DF on the way from the MF to the current one.
#[derive(Clone, Debug)]
pub struct Level {
    pub df: NodeId,
    /// Its security status (2.2.4.1).
    pub rights: BTreeMap<u8, Right>,
    pub environment: Option<Environment>,
}

impl Level {
    pub fn grants(&self, id: u8) -> bool {
        self.rights.get(&id).is_some_and(|right| right.uses != Some(0))
    }
}

/// A granted access right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Right {
    /// The depth of the DF that holds its TEST object.
    pub owner: usize,
    /// The uses that ARA_COUNTER still allows, if it is limited.
    pub uses: Option<u8>,
}

/// A security environment: an object identifier for each [`Component`].
pub type Environment = [u8; 6];

/// The components of a security environment, in their order (3.28.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Component {
    Checksum,
    Signature,
    Hash,
    Confidentiality,
    Test,
    Authentication,
}
