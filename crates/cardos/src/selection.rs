//! What happens when a file becomes the current one (3.33).

use cardrig_os::Node;
use cardrig_wire::Status;

use crate::card::Card;
use crate::file::{File, FileType};
use crate::memory::Kind;
use crate::session::{Environment, LEVEL_RAM, Level};
use crate::status::*;

/// The SE object that loads by itself.
pub const DEFAULT_ENVIRONMENT: u8 = 0x01;

impl Card<'_> {
    /// The nodes from the MF to `file`, unless a DF above it is damaged or out of use.
    pub fn check_way(&self, file: &File) -> Result<Vec<Node>, Status> {
        let way = self.tree().lineage(&self.store, file.node.id).ok_or(CHECKSUM_ERROR)?;
        for ancestor in &way[..way.len() - 1] {
            ensure(ancestor.is_intact(), CHECKSUM_ERROR)?;
            File::of(ancestor.clone()).check_active()?;
        }
        Ok(way)
    }

    /// Makes `file` current, or changes nothing if the way to it is closed.
    pub fn select(&mut self, file: &File) -> Result<(), Status> {
        let mut way = self.check_way(file)?;
        if !file.is_df() {
            way.pop();
        }
        self.enter(&way, file.is_df())?;
        let cyclic = file.header.kind == FileType::CyclicFixed && file.record_count > 0;
        self.session.channel.ef = (!file.is_df()).then_some(file.node.id);
        self.session.channel.record = cyclic.then_some(1);
        Ok(())
    }

    /// Makes the last of `way` the current DF. The DFs that it shares with the old way keep their
    /// rights, and each new one starts with its parent's.
    fn enter(&mut self, way: &[Node], is_target: bool) -> Result<(), Status> {
        let old = &self.session.channel.levels;
        let shared = old.iter().zip(way).take_while(|(level, df)| level.df == df.id).count();
        let changes = shared < old.len().max(way.len());
        self.require_ram(way.len().saturating_sub(old.len()) * LEVEL_RAM)?;

        self.session.channel.levels.truncate(shared);
        if is_target && shared == way.len() {
            self.grant_on_selection(shared - 1);
        }
        for (depth, df) in way.iter().enumerate().skip(shared) {
            let levels = &mut self.session.channel.levels;
            let rights = levels.last().map(|parent| parent.rights.clone()).unwrap_or_default();
            levels.push(Level { df: df.id, rights, environment: None });
            self.grant_on_selection(depth);
        }
        self.run_logical_tests();
        if changes || self.session.channel.environment().is_none() {
            // A DF need not have one, nor grant the right to it.
            let _ = self.restore_environment(DEFAULT_ENVIRONMENT);
        }
        Ok(())
    }

    /// Copies an SE object to the CSE (3.24).
    pub fn restore_environment(&mut self, id: u8) -> Result<(), Status> {
        let depth = self.session.channel.depth();
        let (node, _) =
            self.backtrack(depth, Kind::Environment, id.into()).ok_or(OBJECT_NOT_FOUND)?;
        self.require(node.attributes[0])?;
        let environment = self.content(&node).try_into().map_err(|_| WRONG_OBJECT_FORMAT)?;
        self.session.channel.levels[depth].environment = Some(environment);
        Ok(())
    }

    /// Installs an SE object, whose AC RESTORE is `condition`.
    pub fn install_environment(
        &mut self,
        df: &File,
        id: u8,
        condition: u8,
        environment: &Environment,
    ) -> Result<(), Status> {
        let mut node = self.install(&df.node, Kind::Environment, id.into(), environment)?;
        node.attributes[0] = condition;
        self.save(&node);
        Ok(())
    }
}
