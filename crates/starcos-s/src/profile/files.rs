//! A level or an EF in a profile.

use cardrig_os::{
    FileId, Located, Names, SetupError, Spanned, Table, by_place, data_or_text, first_problem,
};
use cardrig_wire::hex::Hex;
use schemars::JsonSchema;
use serde::Deserialize;

use super::keys::KeySpec;
use super::refused;
use crate::access::Condition;
use crate::card::Card;
use crate::file::{self, COMPUTE_RECORD, Ef, Header, Structure, UNLOCKED};
use crate::level::{self, Level, NAME_PADDING, SHORT_NAME, Stage};
use crate::refusal::Refusal;

const LEVEL_ACCESS: &Names = &[
    ("create-ef", level::access::CREATE_EF),
    ("install-key", level::access::INSTALL_KEY),
    ("create-df", level::access::CREATE_DF),
    ("register", level::access::REGISTER),
];
const EF_ACCESS: &Names = &[
    ("read", file::access::READ),
    ("write", file::access::WRITE),
    ("lock", file::access::LOCK),
    ("unlock", file::access::UNLOCK),
    ("increase", file::access::INCREASE),
    ("decrease", file::access::DECREASE),
    ("secure-increase", file::access::SECURE_INCREASE),
    ("secure-decrease", file::access::SECURE_DECREASE),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum FileType {
    Df,
    Transparent,
    /// SPK's transparent file of public keys.
    PublicKeys,
    LinearFixed,
    Cyclic,
    Compute,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileSpec {
    #[serde(rename = "type")]
    kind: Option<FileType>,
    size: Option<u16>,
    access: Table<Condition>,
    damaged: bool,

    name: Option<Hex>,
    isf_size: Option<u16>,
    stage: Option<Stage>,
    keys: Table<KeySpec>,

    locked: bool,
    short_id: Option<u8>,
    data: Option<Hex>,
    text: Option<String>,
    record_count: Option<u8>,
    record_length: Option<u8>,
    records: Vec<Hex>,
    value: Option<u32>,
}

impl FileSpec {
    pub fn is_level(&self, path: &[FileId]) -> bool {
        self.kind.map_or(path.len() == 1, |kind| kind == FileType::Df)
    }

    fn has_content(&self) -> bool {
        self.data.is_some() || self.text.is_some()
    }

    fn has_records(&self) -> bool {
        !self.records.is_empty() || self.record_count.is_some() || self.record_length.is_some()
    }

    pub fn create_level(
        &self,
        card: &mut Card<'_>,
        path: &[FileId],
        key: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let for_ef = self.has_content()
            || self.has_records()
            || self.locked
            || self.short_id.is_some()
            || self.value.is_some();
        let (mf, stage) = (card.mf().ok(), self.stage.unwrap_or_default());
        first_problem(&[
            (path.len() > 2, "DFs lie in the MF, and cannot be nested"),
            (path.len() == 2 && mf.is_none(), "the card needs an MF: add `[contents.files.3F00]`"),
            (for_ef, "a level has no content, records, lock or short identifier"),
            (self.size.is_none(), "a level needs a `size`"),
            (self.name.is_some() == mf.is_none(), "each DF needs a `name`, and the MF has none"),
            (
                !card.is_spk() && self.name.as_ref().is_some_and(|name| name.len() > SHORT_NAME),
                "a name has 8 bytes at most",
            ),
            (
                stage == Stage::Registered && (mf.is_none() || !self.keys.is_empty()),
                "only a DF without keys can be just registered",
            ),
        ])
        .at(key)?;
        let mut name = self.name.clone().unwrap_or_default().0;
        if !card.is_spk() && mf.is_some() {
            name.resize(SHORT_NAME, NAME_PADDING);
        }
        let access: [Condition; 4] = by_place(&self.access, LEVEL_ACCESS, Condition::NEVER)?;
        let mut level = card
            .register(mf.as_ref(), path[path.len() - 1], &name, self.size.unwrap_or(0))
            .map_err(refused(key))
            .at(key)?;
        if stage != Stage::Registered {
            let isf_size = self
                .isf_size
                .unwrap_or(self.keys.values().map(KeySpec::charge).fold(8, u16::saturating_add));
            card.create_level(&mut level, isf_size, &access.map(|own| own.0))
                .map_err(refused(key))
                .at(key)?;
            level.stage = stage;
            card.save_level(&mut level);
        }
        // PINs first, so that each PUK is checked against its PIN.
        let mut keys: Vec<_> = self.keys.iter().collect();
        keys.sort_by_key(|(_, spec)| spec.is_puk());
        keys.into_iter().try_for_each(|(id, spec)| spec.install(card, &level, id))?;
        if self.damaged {
            card.layout.tree.damage(&mut card.store, &level.node);
        }
        Ok(())
    }

    pub fn create_ef(
        &self,
        card: &mut Card<'_>,
        path: &[FileId],
        key: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let (above, id) = path.split_at(path.len() - 1);
        let level = level_at(card, above)
            .ok_or(format!("the level that is to hold {key} does not exist"))
            .at(key)?;
        let kind = self.kind.unwrap_or(FileType::Transparent);
        let is_transparent = matches!(kind, FileType::Transparent | FileType::PublicKeys);
        let for_level = self.name.is_some()
            || self.isf_size.is_some()
            || self.stage.is_some()
            || !self.keys.is_empty();
        first_problem(&[
            (for_level, "only a level, with `type = \"df\"`, has a name, a stage and keys"),
            (is_transparent && self.has_records(), "a file with records needs a record `type`"),
            (
                !is_transparent && (self.has_content() || self.size.is_some()),
                "a record file has `record-count` and `records`, not `size`, `data` or `text`",
            ),
            (
                self.value.is_some_and(|value| kind != FileType::Compute || value > 0xFF_FFFF),
                "only a compute file has a `value`, up to 16777215",
            ),
            (
                !card.is_spk() && (self.short_id.is_some() || kind == FileType::PublicKeys),
                "only SPK has `short-id` and public keys",
            ),
        ])
        .at(key)?;
        let content = data_or_text(&self.data, &self.text).at(key)?.unwrap_or_default();
        let header = Header {
            access: by_place(&self.access, EF_ACCESS, Condition::NEVER)?,
            short_id: self.short_id.unwrap_or(0),
            info: info(kind) | if self.locked { 0 } else { UNLOCKED },
            description: self
                .description(kind, content)
                .ok_or("the content is too large".to_owned())
                .at(key)?,
        };
        let ef = card.create_ef(&level, id[0], header);
        ef.and_then(|ef| self.fill(card, ef, content)).map_err(refused(key)).at(key)
    }

    fn description(&self, kind: FileType, content: &[u8]) -> Option<[u8; 2]> {
        let first = self
            .records
            .first()
            .map_or(if kind == FileType::Compute { COMPUTE_RECORD } else { 0 }, |record| {
                record.len()
            });
        Some(match kind {
            FileType::Transparent | FileType::PublicKeys => {
                self.size.unwrap_or(content.len().try_into().ok()?).to_be_bytes()
            }
            _ => [
                self.record_count.unwrap_or(self.records.len().max(1).try_into().ok()?),
                self.record_length.unwrap_or(first.try_into().ok()?),
            ],
        })
    }

    fn fill(&self, card: &mut Card<'_>, mut ef: Ef, content: &[u8]) -> Result<(), Refusal> {
        card.store.write(
            ef.node.body().part(0, content.len()).ok_or(Refusal::WrongLength)?.start,
            content,
        );
        for (record, number) in self.records.iter().zip(1_usize..) {
            match ef.is(Structure::LinearFixed) {
                true => {
                    ef.records()?.update(&mut card.store, number.try_into().unwrap_or(0), record)?
                }
                false => card.append(&mut ef, record)?,
            }
        }
        if let Some(value) = self.value {
            card.append_value(&mut ef, &value.to_be_bytes()[1..])?;
        }
        if self.damaged {
            card.layout.tree.damage(&mut card.store, &ef.node);
        }
        Ok(card.store.commit()?)
    }
}

fn info(kind: FileType) -> u8 {
    match kind {
        FileType::Df | FileType::Transparent => Structure::Transparent as u8,
        FileType::PublicKeys => Structure::Transparent as u8 | file::PUBLIC_KEYS,
        FileType::LinearFixed => Structure::LinearFixed as u8,
        FileType::Cyclic => Structure::Cyclic as u8,
        FileType::Compute => Structure::Compute as u8,
    }
}

/// The created level at `path`.
pub fn level_at(card: &Card<'_>, path: &[FileId]) -> Option<Level> {
    match *path {
        [_] => card.mf().ok(),
        [_, id] => card.dfs().into_iter().find(|df| df.id() == id && df.stage != Stage::Registered),
        _ => None,
    }
}
