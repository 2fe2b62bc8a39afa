//! The current files, and their states ("Referencing of Files", "File Life Cycle").

use cardrig_os::iso::{File, LifeCycle};

use crate::card::Card;
use crate::status::*;

/// Refuses the use of a file in this state.
pub fn require_open(life: LifeCycle) -> Result<(), Status> {
    ensure(life != LifeCycle::Terminated, UNSUPPORTED)?;
    ensure(life != LifeCycle::Deactivated, UNFIT)
}

impl Card<'_> {
    /// Whether the MF was never activated. Until then no rule and no other file's state counts.
    pub fn is_being_created(&self) -> bool {
        self.life_at(0) == LifeCycle::Creation
    }

    /// The state in which `file` counts as being.
    pub fn life_of(&self, file: &File) -> LifeCycle {
        if self.is_being_created() { LifeCycle::Creation } else { file.life }
    }

    pub fn current_df(&self) -> Result<File, Status> {
        let df = self.volume.get(self.df_at(self.channel.depth()));
        df.filter(|df| df.node.is_intact()).ok_or(MEMORY_FAILURE)
    }

    pub fn current_ef(&self) -> Result<File, Status> {
        self.channel.ef.and_then(|id| self.volume.get(id)).ok_or(NOT_ALLOWED)
    }

    /// The current EF, or else the current DF.
    pub fn current_file(&self) -> Result<File, Status> {
        self.current_ef().or_else(|_| self.current_df())
    }

    /// Refuses an EF that is damaged, or that another channel has to itself.
    pub fn require_available(&self, ef: &File) -> Result<(), Status> {
        ensure(ef.node.is_intact(), MEMORY_FAILURE)?;
        let is_held = self.session.channels.iter().any(|other| other.ef == Some(ef.node.id));
        ensure(!is_held || ef.descriptor.is_shareable(), CHANNEL_CONFLICT)
    }

    /// The EF with `short_id`, which becomes the current one, or else the current one.
    pub fn addressed_ef(&mut self, short_id: Option<u8>) -> Result<File, Status> {
        if let Some(id) = short_id {
            ensure((1..=30).contains(&id), WRONG_P1_P2)?;
            let files = self.volume.children(self.df_at(self.channel.depth()));
            let ef = files.iter().find(|file| file.short_id == short_id).ok_or(FILE_NOT_FOUND)?;
            self.require_available(ef)?;
            self.channel.ef = Some(ef.node.id);
        }
        let ef = self.current_ef()?;
        require_open(self.life_of(&ef))?;
        Ok(ef)
    }

    /// Makes `df` the current one, if those above it are open.
    pub fn enter(&mut self, df: &File) -> Result<(), Status> {
        let line = self.volume.lineage(df);
        ensure(!line.is_empty() && line.iter().all(|df| df.node.is_intact()), MEMORY_FAILURE)?;
        line[..line.len() - 1].iter().try_for_each(|above| require_open(self.life_of(above)))?;
        self.channel.enter(&line.iter().map(|df| df.node.id).collect::<Vec<_>>());
        Ok(())
    }
}
