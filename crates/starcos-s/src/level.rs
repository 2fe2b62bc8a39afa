//! The MF and the DFs: blocks of memory of a fixed size, each with its key file.

use cardrig_os::{FileId, Heap, Node, ensure};

use crate::access::{Condition, State};
use crate::card::{Card, Kind, intact};
use crate::refusal::Refusal::{self, *};

// CREATE and REGISTER DF give these.
const HEADER_AND_PREHEADER: u16 = 20 + 8;
const ISF_PREHEADER: u16 = 8;

pub const SHORT_NAME: usize = 8;
pub const LONGEST_NAME: usize = 16;
pub const NAME_PADDING: u8 = 0x20;

/// The places of a level's conditions.
pub mod access {
    pub const CREATE_EF: usize = 0;
    pub const INSTALL_KEY: usize = 1;
    pub const CREATE_DF: usize = 2;
    pub const REGISTER: usize = 3;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    Registered,
    /// It can be used, and none of its conditions applies yet.
    Created,
    #[default]
    Ended,
}

#[derive(Clone, Debug)]
pub struct Level {
    pub node: Node,
    pub stage: Stage,
    pub access: [Condition; 4],
    pub name: Vec<u8>,
}

impl Level {
    pub fn of(node: Node) -> Self {
        let [stage, length] = node.attribute(0);
        let stage = [Stage::Registered, Stage::Created]
            .get(usize::from(stage))
            .copied()
            .unwrap_or_default();
        let name = node.attribute::<LONGEST_NAME>(6).into_iter().take(length.into()).collect();
        Self { stage, access: node.attribute(2).map(Condition), name, node }
    }

    pub fn id(&self) -> FileId {
        FileId(self.node.name)
    }

    pub fn is_mf(&self) -> bool {
        self.node.parent.is_none()
    }
}

impl Card<'_> {
    pub fn save_level(&mut self, level: &mut Level) {
        let first = [level.stage as u8, level.name.len() as u8];
        level
            .node
            .set_attributes(&[&first[..], &level.access.map(|own| own.0), &level.name].concat());
        self.save(&level.node);
    }

    pub fn mf(&self) -> Result<Level, Refusal> {
        let node = self.layout.tree.child(&self.store, None, Kind::Level as u8, FileId::MF.0);
        intact(node.ok_or(MfNotSelected)?).map(Level::of)
    }

    /// All DFs, those that are only registered too.
    pub fn dfs(&self) -> Vec<Level> {
        let levels =
            self.layout.tree.all(&self.store, Kind::Level as u8).into_iter().map(Level::of);
        levels.filter(|level| !level.is_mf()).collect()
    }

    pub fn current_level(&self) -> Result<Level, Refusal> {
        let Some(df) = self.session.df else { return self.mf() };
        intact(self.layout.tree.get(&self.store, df).ok_or(System)?).map(Level::of)
    }

    /// The level in which a command looks for a file or key. Without an MF, S has only the word
    /// for that being `missing`.
    pub fn level_to_search(&self, missing: Refusal) -> Result<Level, Refusal> {
        match self.current_level() {
            Err(MfNotSelected) if !self.is_spk() => Err(missing),
            level => level,
        }
    }

    /// The MF, which must be the current level.
    pub fn selected_mf(&self) -> Result<Level, Refusal> {
        ensure(self.session.df.is_none(), MfNotSelected)?;
        self.mf()
    }

    /// Makes `level` current. The DF's state starts anew, and the MF's stays.
    pub fn enter(&mut self, level: &Level) {
        let session = &mut *self.session;
        session.df = (!level.is_mf()).then_some(level.node.id);
        if !(self.settings.keep_df_state && (level.is_mf() || session.df_state.1 == session.df)) {
            session.df_state = (State::default(), session.df);
        }
        (session.ef, session.environment) = Default::default();
    }

    /// What no level has taken.
    pub fn card_heap(&self) -> Heap {
        Self::heap(self.layout.files, &self.layout.tree.all(&self.store, Kind::Level as u8))
    }

    /// What a level has free for EFs.
    pub fn level_heap(&self, level: &Level) -> Heap {
        Self::heap(
            level.node.body(),
            &[Kind::Isf, Kind::Ef].map(|kind| self.children(&level.node, kind)).concat(),
        )
    }

    /// Takes `space` bytes for a DF of `mf`, or without one for the MF.
    pub fn register(
        &mut self,
        mf: Option<&Level>,
        id: FileId,
        name: &[u8],
        space: u16,
    ) -> Result<Level, Refusal> {
        if let Some(mf) = mf {
            let is_name = name.iter().any(|&byte| byte != 0)
                && name.len() <= LONGEST_NAME
                && name[0] != NAME_PADDING;
            ensure(id.bytes()[0] != 0 && is_name, WrongData)?;
            let (dfs, is_ef) = (self.dfs(), self.child(&mf.node, Kind::Ef, id.0).is_some());
            ensure(id != FileId::MF && !is_ef && dfs.iter().all(|df| df.id() != id), DfExists)?;
            ensure(dfs.iter().all(|df| df.name != name), NameExists)?;
        }
        let body = space
            .checked_next_multiple_of(4)
            .and_then(|space| space.checked_sub(HEADER_AND_PREHEADER))
            .filter(|&body| body >= ISF_PREHEADER);
        let place = (mf.map(|mf| &mf.node), Kind::Level, id.0);
        let node =
            self.allocate(&self.card_heap(), place, HEADER_AND_PREHEADER, body.ok_or(NoMemory)?)?;
        let mut level = Level {
            node,
            stage: Stage::Registered,
            access: [Condition::NEVER; 4],
            name: name.into(),
        };
        self.save_level(&mut level);
        Ok(level)
    }

    /// Makes a registered level usable, with `isf_space` of its bytes for keys.
    pub fn create_level(
        &mut self,
        level: &mut Level,
        isf_space: u16,
        access: &[u8],
    ) -> Result<(), Refusal> {
        let body =
            isf_space.checked_next_multiple_of(4).ok_or(NoMemory)?.checked_sub(ISF_PREHEADER);
        let place = (Some(&level.node), Kind::Isf, 0);
        self.allocate(&self.level_heap(level), place, ISF_PREHEADER, body.ok_or(WrongData)?)?;
        level.access.iter_mut().zip(access).for_each(|(own, &given)| *own = Condition(given));
        level.stage = Stage::Created;
        self.save_level(level);
        Ok(())
    }
}
