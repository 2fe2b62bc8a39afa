//! All that a command works on.

use std::mem;

use cardrig_chip::Chip;
use cardrig_os::iso::{LifeCycle, Volume};
use cardrig_os::{Boot, FileId, NodeId};
use cardrig_wire::apdu::Expected;

use crate::channel::{Channel, Handover, Progress, Session};
use crate::messaging::Seal;
use crate::reserved;
use crate::settings::Settings;
use crate::status::*;

/// An estimate of the RAM for a channel's states and keys.
const CHANNEL_RAM: usize = 640;

/// The card during one command. The other modules add their methods to it.
///
/// Writes wait in the volume's store. They last if the command succeeds; what must last even if it
/// fails, as a counter must, is committed on the spot.
pub struct Card<'a> {
    pub settings: &'a Settings,
    pub volume: Volume<'a>,
    /// The command's channel, and its number.
    pub channel: Channel,
    pub number: usize,
    /// In it, the command's own channel looks closed.
    pub session: &'a mut Session,
    /// What the command before left.
    pub previous: Handover,
    /// How far the chain has come: as the step before left it, and then as this one does.
    pub progress: Option<Progress>,
    /// The Le of the plain command.
    pub expected: Expected,
    pub seal: Option<Seal>,
}

impl<'a> Card<'a> {
    /// Does `job` on the channel `number`.
    pub fn work<T>(
        settings: &'a Settings,
        volume: Volume<'a>,
        session: &'a mut Session,
        number: usize,
        job: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let mut channel = mem::take(&mut session.channels[number]);
        let previous = mem::take(&mut channel.handover);
        let expected = Expected::Nothing;
        let mut card = Self {
            settings,
            volume,
            channel,
            number,
            session,
            previous,
            progress: None,
            expected,
            seal: None,
        };
        let result = job(&mut card);
        card.session.channels[number] = card.channel;
        result
    }

    /// What happens after a reset, and after the MF was deleted.
    pub fn start(&mut self) -> Boot {
        self.volume.layout.tree.recover(&mut self.volume.store);
        if self.volume.mf().is_none() && self.volume.create(None, &reserved::empty_mf()).is_ok() {
            // Without an MF, every command reports a memory failure.
            let _ = self.commit();
        }
        let mf = self.volume.mf();
        self.channel = Channel::default();
        self.channel.enter(mf.as_ref().map(|mf| mf.node.id).as_slice());
        Boot { life_cycle: mf.map(|mf| mf.life as u8), ..Boot::default() }
    }

    pub fn chip(&mut self) -> &mut Chip {
        self.volume.store.chip
    }

    pub fn commit(&mut self) -> Result<(), Status> {
        self.volume.store.commit().map_err(Refusal::status)
    }

    /// The DF at `depth` of the current path.
    pub fn df_at(&self, depth: usize) -> NodeId {
        self.channel.path[depth].df
    }

    /// The state of that DF.
    pub fn life_at(&self, depth: usize) -> LifeCycle {
        self.volume.get(self.df_at(depth)).map_or(LifeCycle::Terminated, |df| df.life)
    }

    /// The records of one of its special files.
    pub fn special(&self, depth: usize, id: FileId) -> Vec<Vec<u8>> {
        reserved::records(&self.volume, self.df_at(depth), id)
    }

    /// Replaces one of them.
    pub fn update_special(
        &mut self,
        depth: usize,
        id: FileId,
        number: u8,
        record: &[u8],
    ) -> Result<(), Status> {
        let file = reserved::file(&self.volume, self.df_at(depth), id).ok_or(INCONSISTENT)?;
        self.volume.update(&file, number, record).map_err(|_| INCONSISTENT)
    }

    /// Refuses if another channel is open.
    pub fn require_sole_channel(&self) -> Result<(), Status> {
        ensure(!self.session.channels.iter().any(Channel::is_open), CHANNEL_CONFLICT)
    }

    /// Checks that the RAM has `extra` bytes beside the I/O buffer, the open channels and
    /// `channels` more.
    pub fn require_ram(&mut self, channels: usize, extra: usize) -> Result<(), Status> {
        let open = 1 + self.session.channels.iter().filter(|channel| channel.is_open()).count();
        let total = self.settings.buffer() + (open + channels) * CHANNEL_RAM + extra;
        self.chip().ram().require(total).map_err(Refusal::status)
    }
}
