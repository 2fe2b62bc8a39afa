//! Building one DF: its special files from what the profile says by name, and then its EFs.

use std::collections::BTreeMap;

use cardrig_os::iso::{Descriptor, Structure, Volume};
use cardrig_os::{FileId, Located, ReadFile, SetupError, Spanned, Table, first_problem};
use cardrig_wire::hex;
use cardrig_wire::tlv::Notation;
use cardrig_wire::tlv::ber::{self, emit};

use super::files::FileSpec;
use super::{Plan, access, unplaced};
use crate::algorithm::Algorithm;
use crate::reserved::{self, CODING, tag};
use crate::settings::Settings;

/// What a special file has to spare, unless the profile sizes it.
const SPARE_RECORDS: usize = 8;
const SPARE_BYTES: usize = 256;

pub struct Directory<'a> {
    plan: &'a Plan,
    pub path: &'a [FileId],
    pub settings: &'a Settings,
    pub read: ReadFile<'a>,
    /// The EFs: the profile's, and those that are made for it.
    files: BTreeMap<FileId, Spanned<FileSpec>>,
    /// Those that were given records by name.
    grown: Vec<FileId>,
}

impl<'a> Directory<'a> {
    pub fn new(
        plan: &'a Plan,
        path: &'a [FileId],
        settings: &'a Settings,
        read: ReadFile<'a>,
    ) -> Self {
        let efs = plan.iter().filter_map(|(own, spec)| match *own.strip_prefix(path)? {
            [id] if spec.get_ref().structure(own) != Structure::Df => Some((id, spec.clone())),
            _ => None,
        });
        Self { plan, path, settings, read, files: efs.collect(), grown: Vec::new() }
    }

    /// What the profile says of the DF itself.
    pub fn own(&self) -> &'a FileSpec {
        self.plan[self.path].get_ref()
    }

    /// The nearest entry called `name` in a `table` of this DF or one above, and that DF's level.
    pub fn look_up<T>(
        &self,
        name: &str,
        table: fn(&FileSpec) -> &Table<T>,
    ) -> Option<(usize, &'a T)> {
        (0..self.path.len()).rev().find_map(|depth| {
            Some((depth, table(self.plan[&self.path[..=depth]].get_ref()).get(name)?))
        })
    }

    /// The card searches by number, and takes the nearest. So `name`, of the DF at `depth`, cannot
    /// be meant if a nearer DF `hides` it, which is told whether that is this DF. The MF's are
    /// global, and never hidden.
    pub fn require_unhidden(
        &self,
        name: &str,
        depth: usize,
        hides: impl Fn(&FileSpec, bool) -> bool,
    ) -> Result<(), String> {
        let hiding = (depth + 1..self.path.len()).find(|&nearer| {
            depth > 0
                && hides(self.plan[&self.path[..=nearer]].get_ref(), nearer + 1 == self.path.len())
        });
        hiding.map_or(Ok(()), |nearer| {
            Err(format!(
                "`{name}` is hidden by one with the same `number` in DF {}",
                self.path[nearer]
            ))
        })
    }

    pub fn algorithm(&self, name: &str) -> Result<Algorithm, String> {
        let algorithm = Algorithm::named(name)?;
        match algorithm.lacking_setting(self.settings) {
            Some(setting) => Err(format!("`{name}` needs `{setting} = true` in `[settings]`")),
            None => Ok(algorithm),
        }
    }

    /// The EF `id`: the profile's, or else `default`.
    pub fn file(&mut self, id: FileId, default: FileSpec) -> &mut FileSpec {
        self.files.entry(id).or_insert(unplaced(default)).get_mut()
    }

    /// Adds a record to a special file, and returns its number.
    pub fn append(&mut self, id: FileId, record: Vec<u8>) -> Result<u8, String> {
        if record.len() > 255 {
            return Err(format!(
                "its record in file {id} would have {} bytes, and 255 is the most",
                record.len()
            ));
        }
        self.grown.push(id);
        let records = &mut self.file(id, FileSpec::default()).records;
        records.push(Notation(record));
        u8::try_from(records.len())
            .ok()
            .filter(|&count| count < 255)
            .ok_or(format!("file {id} is full"))
    }

    /// The same, unless the file has such a record already.
    pub fn append_once(&mut self, id: FileId, record: Vec<u8>) -> Result<u8, String> {
        let records =
            self.files.get(&id).map(|file| &file.get_ref().records[..]).unwrap_or_default();
        let known = records
            .iter()
            .zip(1..=254)
            .find(|(known, _)| known.0 == record)
            .map(|(_, number)| number);
        known.map_or_else(|| self.append(id, record), Ok)
    }

    pub fn build(mut self, volume: &mut Volume<'_>) -> Result<(), SetupError> {
        let own = &self.plan[self.path];
        let spec = own.get_ref();
        let mut references = self.references(spec, access::DF)?;
        for (name, password) in by_number(&spec.passwords, |password| password.number) {
            password.add_to(&mut self, name)?;
        }
        for (name, key) in by_number(&spec.keys, |key| (key.number, key.version)) {
            key.add_to(&mut self, name)?;
        }
        for (id, profile) in &spec.certificate_profiles {
            profile.add_to(&mut self, id)?;
        }
        for (number, selections) in &spec.environments {
            self.add_environment(number, selections)?;
        }
        for (reference, name) in &spec.algorithm_references {
            self.add_algorithm_reference(reference, name)?;
        }
        references.extend(self.add_objects(spec)?);

        let mut rules = BTreeMap::new();
        for (id, ef) in self.files.clone() {
            rules.insert(id, self.references(ef.get_ref(), access::EF)?);
        }
        self.create(volume, self.path, own, &references)?;
        for (id, mut ef) in std::mem::take(&mut self.files) {
            if self.grown.contains(&id) {
                leave_room(ef.get_mut());
            }
            self.create(
                volume,
                &[self.path, &[id]].concat(),
                &ef,
                &rules.remove(&id).unwrap_or_default(),
            )?;
        }
        Ok(())
    }

    /// The value of a file's tag A1.
    fn references(
        &mut self,
        spec: &FileSpec,
        actions: &access::Actions,
    ) -> Result<Vec<u8>, SetupError> {
        let named = self.rule(&spec.access, &spec.access_in, actions)?;
        Ok([named, spec.rule_references.as_deref().unwrap_or_default().to_vec()].concat())
    }

    /// Returns the DF's tag A0.
    fn add_objects(&mut self, spec: &FileSpec) -> Result<Vec<u8>, SetupError> {
        let mut pairs = Vec::new();
        for (key, object) in &spec.objects {
            let bytes = hex::decode(key.get_ref()).unwrap_or_default();
            let Some((own, [])) = ber::split_tag(&bytes) else {
                return Err(format!("`{key}` is not a tag of one or two bytes in hex")).at(key);
            };
            self.grown.push(reserved::DATA_OBJECTS);
            self.file(reserved::DATA_OBJECTS, FileSpec::default());
            if let Some(data) = &object.data {
                self.append(reserved::DATA_OBJECTS, emit(own, data)).at(key)?;
            }
            let rule = self.rule(&object.access, &object.access_in, access::OBJECT)?;
            if !rule.is_empty() {
                pairs.extend([rule, emit(tag::TAG_LIST, &bytes)].concat());
            }
        }
        Ok(if pairs.is_empty() { pairs } else { emit(tag::OBJECT_RULES, &pairs) })
    }

    fn create(
        &self,
        volume: &mut Volume<'_>,
        path: &[FileId],
        spec: &Spanned<FileSpec>,
        references: &[u8],
    ) -> Result<(), SetupError> {
        let mut draft = spec.get_ref().draft(self.read)?;
        if path.len() == 1 && draft.names.is_empty() {
            draft.names.push(reserved::MF_NAME.to_vec());
        }
        let is_df = draft.structure(path) == Structure::Df;
        let siblings =
            volume.at(self.path).map(|df| volume.children(df.node.id)).unwrap_or_default();
        let short_id_is_taken =
            draft.short_id.is_some() && siblings.iter().any(|ef| ef.short_id == draft.short_id);
        let result = first_problem(&[
            (is_df && draft.names.is_empty(), "a DF needs a `name`"),
            (
                !is_df && spec.get_ref().has_tables(),
                "only a DF has keys, passwords and the like: give it a `name`",
            ),
            (!is_df && draft.life.is_early(), "only a DF has this `life`"),
            (short_id_is_taken, "another file has this `short-id`"),
        ]);
        let result = result.and_then(|()| draft.outline(path)).and_then(|mut new| {
            if !references.is_empty() {
                new.parameters.extend(emit(tag::RULES, references));
            }
            new.descriptor.byte |= if spec.get_ref().shareable { Descriptor::SHAREABLE } else { 0 };
            new.descriptor.coding =
                if new.descriptor.structure().has_records() { CODING } else { 0 };
            draft.create(volume, path, &new).map(drop)
        });
        match spec.span().is_empty() {
            true => Ok(result.map_err(|cause| format!("file {}: {cause}", path[path.len() - 1]))?),
            false => result.at(spec),
        }
    }
}

/// The entries of `table` in the order of their numbers, which their records then have too.
fn by_number<T, N: Ord>(table: &Table<T>, number: impl Fn(&T) -> N) -> Vec<(&Spanned<String>, &T)> {
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(_, entry)| number(entry));
    entries
}

fn leave_room(file: &mut FileSpec) {
    let used: usize = file.records.iter().map(|record| record.len()).sum();
    file.most_records.get_or_insert((file.records.len() + SPARE_RECORDS).min(254) as u8);
    if *file.structure.get_or_insert(Structure::LinearVariable) == Structure::LinearVariable {
        file.record_length.get_or_insert(u8::MAX);
        file.size.get_or_insert((used + SPARE_BYTES).try_into().unwrap_or(u16::MAX));
    }
}
