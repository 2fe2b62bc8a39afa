//! A file in a profile.

use cardrig_os::iso::{Descriptor, Draft, File, LifeCycle, Structure};
use cardrig_os::{FileId, Located, ReadFile, SetupError, Spanned, Table, first_problem};
use cardrig_wire::hex;
use cardrig_wire::tlv::Notation;
use cardrig_wire::tlv::ber::{self, emit};
use schemars::JsonSchema;
use serde::Deserialize;

use super::access::{self, Access, Scope};
use super::secrets::{KeySpec, PinSpec, TemplateSpec, environment};
use crate::card::Card;
use crate::commands::{Writing, complete, is_object_tag};
use crate::repository::{NUMBER, Repository};
use crate::rules::{self, EXPANDED};

/// The high byte of the identifier of a repository that is made from names.
const REPOSITORIES: u8 = 0xFF;
/// The records that it has to spare, and how long they may be at least.
const SPARE_RECORDS: usize = 2;
const RECORD_LENGTH: usize = 24;

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileSpec {
    #[serde(rename = "type")]
    structure: Option<Structure>,
    life: LifeCycle,
    internal: bool,
    write: Writing,
    short_id: Option<u8>,
    size: Option<u16>,
    record_length: Option<u8>,
    most_records: Option<u8>,
    access: Access,
    commands: Access,
    /// Other objects of its FCP: raw rules and environments.
    parameters: Notation,

    data: Option<Notation>,
    text: Option<String>,
    file: Option<Spanned<String>>,
    /// In the order in which they are appended.
    records: Vec<Notation>,

    name: Option<Notation>,
    pub conditions: Table<Spanned<String>>,
    pub pins: Table<PinSpec>,
    pin_access: Access,
    pub keys: Table<KeySpec>,
    key_access: Access,
    environments: Table<Table<TemplateSpec>>,
    objects: Table<Notation>,
}

impl FileSpec {
    fn outline(&self) -> Draft {
        Draft {
            structure: self.structure,
            life: self.life,
            short_id: self.short_id,
            size: self.size,
            record_length: self.record_length,
            most_records: self.most_records,
            names: self.name.iter().map(|name| name.to_vec()).collect(),
            data: Vec::new(),
            records: self.records.iter().map(|record| record.to_vec()).collect(),
        }
    }

    pub fn is_df(&self, path: &[FileId]) -> bool {
        self.outline().structure(path) == Structure::Df
    }

    pub fn create(
        &self,
        card: &mut Card<'_>,
        (path, key): (&[FileId], &Spanned<String>),
        scope: &Scope<'_>,
        read: ReadFile<'_>,
    ) -> Result<(), SetupError> {
        let is_df = self.is_df(path);
        let tables = [
            self.conditions.len(),
            self.pins.len(),
            self.keys.len(),
            self.environments.len(),
            self.objects.len(),
        ];
        let is_sound = ber::parse(&self.parameters).is_some() && rules::are_sound(&self.parameters);
        first_problem(&[
            (
                !is_df && tables != [0; 5],
                "only a DF has PINs, keys and the like: give it a `name` or `type = \"df\"`",
            ),
            (!is_sound, "the `parameters` are not well-formed objects of an FCP"),
        ])
        .at(key)?;

        let mut groups = scope.commands(&self.commands)?;
        if !self.access.is_empty() {
            groups.extend(
                scope.operations(&self.access, if is_df { access::DF } else { access::EF })?,
            );
        }
        let mut parameters = if groups.is_empty() { groups } else { emit(EXPANDED, &groups) };
        for (number, templates) in &self.environments {
            parameters.extend(environment(scope, number, templates)?);
        }
        parameters.extend(self.parameters.iter());
        let draft = Draft {
            data: Draft::gather(read, (&self.data, &self.text), (&self.file, &None))?,
            ..self.outline()
        };
        let file = create(card, path, &draft, (self.internal, self.write), &parameters).at(key)?;
        self.fill(card, &file, (path, key), scope, read)
    }

    /// Gives a DF its repositories and objects.
    fn fill(
        &self,
        card: &mut Card<'_>,
        df: &File,
        (path, key): (&[FileId], &Spanned<String>),
        scope: &Scope<'_>,
        read: ReadFile<'_>,
    ) -> Result<(), SetupError> {
        let pins = self
            .pins
            .iter()
            .map(|(name, pin)| Ok((name, pin.record().at(name)?)))
            .collect::<Result<Vec<_>, SetupError>>()?;
        let keys = self
            .keys
            .iter()
            .map(|(name, key)| Ok((name, key.record(name, read)?)))
            .collect::<Result<Vec<_>, SetupError>>()?;
        for (repository, mut named, access) in
            [(Repository::Pins, pins, &self.pin_access), (Repository::Keys, keys, &self.key_access)]
        {
            named.sort_by_key(|(_, record)| record[0] & NUMBER);
            for ((other, before), (name, record)) in named.iter().zip(named.iter().skip(1)) {
                if (before[0] ^ record[0]) & NUMBER == 0 {
                    return Err(format!("`{other}` has the same `number`")).at(name);
                }
            }
            let records: Vec<_> = named.into_iter().map(|(_, record)| record).collect();
            let Some(longest) = records.iter().map(Vec::len).max() else { continue };
            let draft = Draft {
                short_id: Some(repository as u8),
                record_length: Some(longest.max(RECORD_LENGTH) as u8),
                most_records: Some((records.len() + SPARE_RECORDS).min(NUMBER.into()) as u8),
                records,
                ..Draft::default()
            };
            let path =
                [path, &[FileId(u16::from_be_bytes([REPOSITORIES, repository as u8]))]].concat();
            let parameters = emit(EXPANDED, &scope.operations(access, access::EF)?);
            create(card, &path, &draft, (true, Writing::Once), &parameters).at(key)?;
        }
        for (tag, value) in &self.objects {
            let number = match hex::decode(tag.get_ref()).as_deref() {
                Ok(&[low]) => low.into(),
                Ok(&[high, low]) => u16::from_be_bytes([high, low]),
                _ => return Err("a tag is one or two bytes in hex".to_owned()).at(tag),
            };
            let problem = "GET DATA cannot name this tag, or gives the `serial` for it";
            first_problem(&[(!is_object_tag(number), problem)]).at(tag)?;
            card.put_object(df, number, value)
                .map_err(|error| format!("{error}; an object has 255 bytes at most"))
                .at(tag)?;
        }
        Ok(())
    }
}

fn create(
    card: &mut Card<'_>,
    path: &[FileId],
    draft: &Draft,
    (is_internal, writing): (bool, Writing),
    parameters: &[u8],
) -> Result<File, String> {
    let mut new = draft.outline(path)?;
    new.parameters.extend(parameters);
    if new.descriptor.structure() != Structure::Df {
        new.descriptor.byte |= if is_internal { Descriptor::INTERNAL } else { 0 };
        new.descriptor.coding = writing as u8 | 1;
    }
    let df = card.volume.at(&path[..path.len() - 1]);
    let repository = df.as_ref().zip(Repository::of(new.descriptor, new.short_id));
    first_problem(&[
        (
            repository.and_then(|(df, own)| card.repository(df.node.id, own)).is_some(),
            "its DF has such a repository already",
        ),
        (card.volume.at(path).is_some(), "a repository of its DF has this identifier"),
    ])?;
    let file = draft.create(&mut card.volume, path, &complete(new))?;
    card.flag(&file, 0..draft.data.concat().len(), true);
    Ok(file)
}
