//! A file in a profile.

use cardrig_os::{FileId, Located, Names, SetupError, Spanned, Table, data_or_text, first_problem};
use cardrig_wire::hex::Hex;
use schemars::JsonSchema;
use serde::Deserialize;

use super::definitions::{self, Condition, Keys};
use super::objects::{EnvironmentSpec, ObjectSpec};
use super::refusal;
use crate::card::Card;
use crate::file::{File, FileStatus, FileType, Header, NewFile, access, messaging};
use crate::memory::Kind;
use crate::object::Class;
use crate::status::Refusal;

const DF_ACCESS: &Names = &[
    ("life-cycle", access::LIFE_CYCLE),
    ("update", access::UPDATE),
    ("append", access::APPEND),
    ("deactivate", access::DEACTIVATE),
    ("activate", access::ACTIVATE),
    ("delete", access::DELETE),
    ("erase", access::ERASE),
    ("admin", access::ADMIN),
    ("create", access::CREATE),
    ("execute", access::EXECUTE),
];
const EF_ACCESS: &Names = &[
    ("read", access::READ),
    ("update", access::UPDATE),
    ("append", access::APPEND),
    ("deactivate", access::DEACTIVATE),
    ("activate", access::ACTIVATE),
    ("delete", access::DELETE),
    ("admin", access::ADMIN),
    ("increase", access::INCREASE),
    ("decrease", access::DECREASE),
];
const DF_MESSAGING: &Names = &[
    ("update", messaging::UPDATE),
    ("append", messaging::APPEND),
    ("delete", messaging::DELETE),
    ("admin", messaging::ADMIN),
    ("create", messaging::CREATE),
    ("generate", messaging::GENERATE),
];
const EF_MESSAGING: &Names = &[
    ("read-in", messaging::READ_IN),
    ("read-out", messaging::READ_OUT),
    ("update", messaging::UPDATE),
    ("append", messaging::APPEND),
    ("admin", messaging::ADMIN),
    ("increase-in", messaging::INCREASE_IN),
    ("increase-out", messaging::INCREASE_OUT),
    ("decrease-in", messaging::DECREASE_IN),
    ("decrease-out", messaging::DECREASE_OUT),
];

/// The bits of the file status, and what a profile can do beyond them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum State {
    Deactivated = FileStatus::DEACTIVATED.bits() as isize,
    ReadableWhenDeactivated = FileStatus::READABLE_WHEN_DEACTIVATED.bits() as isize,
    Terminated = FileStatus::TERMINATED.bits() as isize,
    DeathEnabled = FileStatus::DEATH_ENABLED.bits() as isize,
    ChecksumOfHeaderOnly = FileStatus::CHECKSUM_OF_HEADER_ONLY.bits() as isize,
    /// Its checksum is wrong.
    Damaged = 0,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileSpec {
    #[serde(rename = "type")]
    kind: Option<FileType>,
    size: Option<u16>,
    status: Vec<State>,
    access: Table<Condition>,
    messaging: Table<Keys>,

    data: Option<Hex>,
    text: Option<String>,
    record_length: Option<u8>,
    /// In the order in which they are appended.
    records: Vec<Spanned<Hex>>,

    name: Option<Spanned<Hex>>,
    atr: Option<Spanned<Hex>>,
    dsi: Option<Spanned<Hex>>,
    test: Table<ObjectSpec>,
    auth: Table<ObjectSpec>,
    sm: Table<ObjectSpec>,
    pso: Table<ObjectSpec>,
    se: Table<EnvironmentSpec>,
}

impl FileSpec {
    /// Creates the file at `path`, which the profile writes as `key`.
    pub fn create(
        &self,
        card: &mut Card<'_>,
        path: &[FileId],
        key: &Spanned<String>,
    ) -> Result<(), SetupError> {
        let Some((&id, above)) = path.split_last() else { return Ok(()) };
        let parent = (!above.is_empty()).then(|| card.file_at(above).ok().filter(File::is_df));
        let parent =
            parent.map(|df| df.ok_or(format!("the DF that is to hold {key} does not exist")));
        let parent = parent.transpose().at(key)?;
        card.check_new_id(parent.as_ref(), id)
            .map_err(|_| format!("the identifier {id} is taken"))
            .at(key)?;

        let kind =
            self.kind.unwrap_or(if parent.is_none() { FileType::Df } else { FileType::Binary });
        self.check_keys(kind, parent.is_none()).at(key)?;
        let content = data_or_text(&self.data, &self.text).at(key)?.unwrap_or_default();
        let new = NewFile {
            id,
            header: self.header(kind, key)?,
            size: self.size(kind, content).at(key)?,
            name: None,
        };
        let mut file = card.create(parent.as_ref(), &new).map_err(refusal(key)).at(key)?;

        card.store.write(file.node.body().start, content);
        for record in &self.records {
            let mut records = file.records().map_err(refusal(key)).at(key)?;
            records
                .append(&mut card.store, record.get_ref())
                .map_err(|error| error.to_string())
                .at(record)?;
            card.save_records(&mut file, records);
        }
        card.save_file(&mut file);
        self.fill_df(card, &file)?;
        if self.status.contains(&State::Damaged) {
            card.tree().damage(&mut card.store, &file.node);
        }
        card.store.commit().map_err(|error| refusal(key)(error.status())).at(key)
    }

    /// Refuses keys that mean nothing for a file of this type.
    fn check_keys(&self, kind: FileType, is_mf: bool) -> Result<(), String> {
        let (is_df, is_binary) =
            (kind == FileType::Df, matches!(kind, FileType::Binary | FileType::Code));
        let objects =
            [&self.test, &self.auth, &self.sm, &self.pso].iter().any(|table| !table.is_empty());
        let for_df = objects || !self.se.is_empty() || self.name.is_some() || self.dsi.is_some();
        first_problem(&[
            (is_mf && !is_df, "the MF must have the type \"df\""),
            (for_df && !is_df, "only a file with `type = \"df\"` has a name and objects"),
            (self.atr.is_some() && !is_mf, "only the MF has an `atr`"),
            (
                (self.data.is_some() || self.text.is_some()) && !is_binary,
                "only a binary or code file has `data` or `text`",
            ),
            (
                !self.records.is_empty() && (is_df || is_binary),
                "a file with `records` needs a record `type`",
            ),
            (
                self.record_length.is_some() && !kind.has_fixed_records(),
                "only fixed records have a `record-length`",
            ),
        ])
    }

    fn header(&self, kind: FileType, key: &Spanned<String>) -> Result<Header, SetupError> {
        let (access, messaging) = match kind {
            FileType::Df => (DF_ACCESS, DF_MESSAGING),
            _ => (EF_ACCESS, EF_MESSAGING),
        };
        let first =
            self.records.first().and_then(|record| u8::try_from(record.get_ref().len()).ok());
        let record_length = match self.record_length.or(first).filter(|&length| length > 0) {
            _ if !kind.has_fixed_records() => 0,
            length => {
                length.ok_or("the file needs a `record-length` from 1 to 255".to_owned()).at(key)?
            }
        };
        Ok(Header {
            kind,
            record_length,
            status: self
                .status
                .iter()
                .map(|&state| FileStatus::from_bits_truncate(state as u8))
                .collect(),
            access: definitions::access(&self.access, access)?,
            messaging: definitions::messaging(&self.messaging, messaging)?,
        })
    }

    /// An EF is as large as its content unless the profile says more.
    fn size(&self, kind: FileType, content: &[u8]) -> Result<u16, String> {
        let needed =
            content.len() + self.records.iter().map(|record| record.get_ref().len()).sum::<usize>();
        match self.size {
            None if kind == FileType::Df => {
                Err("a DF needs a `size`: the bytes for its objects".into())
            }
            None => needed
                .try_into()
                .map_err(|_| format!("{needed} bytes are more than a file can hold")),
            Some(size) if content.len() > size.into() => {
                Err(format!("{needed} bytes do not fit into a size of {size}"))
            }
            Some(size) => Ok(size),
        }
    }

    fn fill_df(&self, card: &mut Card<'_>, df: &File) -> Result<(), SetupError> {
        if let Some(name) = &self.name {
            let result = card.set_df_name(df, name.get_ref());
            result
                .map_err(refusal("the name, which must be unique and have 1 to 16 bytes,"))
                .at(name)?;
        }
        for (kind, content) in [(Kind::Atr, &self.atr), (Kind::Dsi, &self.dsi)] {
            if let Some(content) = content {
                card.install(&df.node, kind, 0, content.get_ref())
                    .map_err(refusal("it in the DF's body"))
                    .at(content)?;
            }
        }
        let classes = [
            (Class::Test, &self.test),
            (Class::Auth, &self.auth),
            (Class::Sm, &self.sm),
            (Class::Pso, &self.pso),
        ];
        for (class, table) in classes {
            table.iter().try_for_each(|(id, spec)| spec.install(card, df, class, id))?;
        }
        self.se.iter().try_for_each(|(id, spec)| spec.install(card, df, id))
    }
}
