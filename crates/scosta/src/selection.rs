//! Finding and selecting files (7.2).

use cardrig_os::FileId;
use cardrig_os::iso::{Descriptor, File, tag};
use cardrig_wire::apdu::Header;

use crate::card::Card;
use crate::environment::FIRST;
use crate::status::*;

/// It stands for the current DF at the start of a path.
pub const CURRENT: FileId = FileId(0x3FFF);

impl Card<'_> {
    pub fn current_df(&self) -> Result<File, Status> {
        self.session.path.last().and_then(|&id| self.volume.get(id)).ok_or(UNFIT)
    }

    pub fn current_ef(&self) -> Result<File, Status> {
        self.session.ef.and_then(|id| self.volume.get(id)).ok_or(NO_CURRENT_EF)
    }

    pub fn parent(&self, file: &File) -> Option<File> {
        self.volume.get(file.node.parent?)
    }

    /// Makes `file` the current one. Statuses stay along the part of the path that does (10).
    pub fn select(&mut self, file: &File) {
        let path: Vec<_> = self
            .volume
            .lineage(file)
            .iter()
            .filter(|file| file.is_df())
            .map(|df| df.node.id)
            .collect();
        (self.session.ef, self.session.record) = ((!file.is_df()).then_some(file.node.id), None);
        if file.is_df() || path != self.session.path {
            self.session.proven.retain(|place| path.contains(&place.df));
            self.session.path = path;
            let first = self.current_df().ok().and_then(|df| self.stored_environment(&df, FIRST));
            self.set_environment(first.unwrap_or_default());
        }
    }

    /// The EF with `short_id`, which becomes the current one, or else the current one.
    pub fn addressed_ef(&mut self, short_id: Option<u8>) -> Result<File, Status> {
        if let Some(id) = short_id {
            ensure((1..=30).contains(&id), WRONG_P1_P2)?;
            let files = self.volume.children(self.current_df()?.node.id);
            // A repository shares its short identifier, and gives way to a working EF (7.2).
            let named = files.iter().filter(|file| file.short_id == short_id);
            let ef = named.min_by_key(|file| file.descriptor.byte & Descriptor::INTERNAL);
            let ef = ef.ok_or(FILE_NOT_FOUND)?;
            if self.session.ef != Some(ef.node.id) {
                self.select(ef);
            }
        }
        let ef = self.current_ef()?;
        ensure(ef.node.is_intact(), MEMORY_FAILURE)?;
        ensure(!ef.life.is_shut(), UNFIT)?;
        Ok(ef)
    }

    /// The file that the parameters and the data of SELECT name (ISO 7816-4, table 39).
    pub fn find(&self, Header { p1, p2, .. }: Header, data: &[u8]) -> Result<File, Status> {
        let (df, mf) = (self.current_df()?, self.volume.mf());
        let child = |df: &File, id| self.volume.child(df.node.id, id);
        ensure(p2 < 0x10 && (p1 == 0x04 || p2 & 0x03 == 0), WRONG_P1_P2)?;
        let found = match (p1, FileId::path(data).as_deref()) {
            (0x04, _) if (1..=16).contains(&data.len()) => self.find_by_name(data, p2 & 0x03, &df),
            (0x00, Some([] | [FileId::MF])) => mf,
            (0x00, Some([CURRENT])) => Some(df),
            (0x00, Some(&[id])) => child(&df, id).or_else(|| {
                let parent = self.parent(&df)?;
                if parent.id() == id { Some(parent) } else { child(&parent, id) }
            }),
            (0x01 | 0x02, Some(&[id])) => {
                child(&df, id).filter(|file| file.is_df() == (p1 == 0x01))
            }
            (0x03, Some([])) => self.parent(&df),
            (0x00 | 0x08 | 0x09, Some(path @ [_, ..])) => {
                let (start, rest) = match path {
                    [FileId::MF, rest @ ..] => (mf, rest),
                    [CURRENT, rest @ ..] => (Some(df), rest),
                    _ => (if p1 == 0x08 { mf } else { Some(df) }, path),
                };
                start.and_then(|start| rest.iter().try_fold(start, |df, &id| child(&df, id)))
            }
            (0x00..=0x04 | 0x08 | 0x09, _) => return Err(WRONG_LENGTH),
            _ => return Err(WRONG_P1_P2),
        };
        let file = found.ok_or(FILE_NOT_FOUND)?;
        let line = self.volume.lineage(&file);
        ensure(!line.is_empty() && line.iter().all(|file| file.node.is_intact()), MEMORY_FAILURE)?;
        // 8.2: nothing is reached through a DF that is shut.
        ensure(!line[..line.len() - 1].iter().any(|df| df.life.is_shut()), UNFIT)?;
        Ok(file)
    }

    /// The first, last, next or previous DF whose name starts with `start`.
    fn find_by_name(&self, start: &[u8], occurrence: u8, current: &File) -> Option<File> {
        let mut all: Vec<_> = self.volume.directories().collect();
        if occurrence & 1 == 1 {
            all.reverse();
        }
        let passed = all.iter().position(|df| occurrence & 2 != 0 && df.node.id == current.node.id);
        let fits = |df: &File| {
            self.volume.parameters(df, tag::NAME).iter().any(|name| name.starts_with(start))
        };
        let exact = self.volume.named(start).filter(|_| occurrence == 0);
        exact.or_else(|| all.into_iter().skip(passed.map_or(0, |index| index + 1)).find(fits))
    }
}
