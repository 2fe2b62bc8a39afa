//! A file in a profile.

use cardrig_os::iso::{Draft, LifeCycle, Structure};
use cardrig_os::{FileId, ReadFile, SetupError, Spanned, Table};
use cardrig_wire::tlv::Notation;
use schemars::JsonSchema;
use serde::Deserialize;

use super::access::{Access, by_name};
use super::certificates::CertificateProfile;
use super::keys::KeySpec;
use super::passwords::PasswordSpec;
use super::templates::Selection;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileSpec {
    #[serde(rename = "type")]
    pub structure: Option<Structure>,
    pub life: LifeCycle,
    pub shareable: bool,
    pub short_id: Option<u8>,
    pub size: Option<u16>,
    pub record_length: Option<u8>,
    pub most_records: Option<u8>,
    pub access: Access,
    pub access_in: Table<Access>,
    /// The value of tag A1, in the place of `access`.
    pub rule_references: Option<Notation>,

    pub data: Option<Notation>,
    pub text: Option<String>,
    pub file: Option<Spanned<String>>,
    pub certificate: Option<Spanned<String>>,
    /// In the order in which they are appended.
    pub records: Vec<Notation>,

    pub name: Option<Notation>,
    pub more_names: Vec<Notation>,
    pub conditions: Table<Spanned<String>>,
    pub passwords: Table<PasswordSpec>,
    pub keys: Table<KeySpec>,
    pub certificate_profiles: Table<CertificateProfile>,
    pub environments: Table<Table<Selection>>,
    pub algorithm_references: Table<Spanned<String>>,
    pub objects: Table<ObjectSpec>,
}

/// A data object, or a template's tag with the rule for MSE SET.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct ObjectSpec {
    pub data: Option<Notation>,
    pub access: Access,
    pub access_in: Table<Access>,
}

impl FileSpec {
    pub fn readable() -> Self {
        Self { access: by_name(&[("read", "always")]), ..Self::default() }
    }

    fn outline(&self) -> Draft {
        Draft {
            structure: self.structure,
            life: self.life,
            short_id: self.short_id,
            size: self.size,
            record_length: self.record_length,
            most_records: self.most_records,
            names: self.name.iter().chain(&self.more_names).map(|name| name.to_vec()).collect(),
            data: Vec::new(),
            records: self.records.iter().map(|record| record.to_vec()).collect(),
        }
    }

    pub fn structure(&self, path: &[FileId]) -> Structure {
        self.outline().structure(path)
    }

    pub fn draft(&self, read: ReadFile<'_>) -> Result<Draft, SetupError> {
        let data = Draft::gather(read, (&self.data, &self.text), (&self.file, &self.certificate))?;
        Ok(Draft { data, ..self.outline() })
    }

    /// Whether it has what only a DF can.
    pub fn has_tables(&self) -> bool {
        let counts = [
            self.conditions.len(),
            self.passwords.len(),
            self.keys.len(),
            self.certificate_profiles.len(),
            self.environments.len(),
            self.algorithm_references.len(),
            self.objects.len(),
        ];
        counts.iter().any(|&count| count > 0)
    }
}
