//! Filling a new card from a profile's `[contents]` and `[pkcs15]`.

mod definitions;
mod files;
mod objects;
mod token;

use std::collections::BTreeMap;

use cardrig_os::{FileId, Located, SetupError, Spanned};
use cardrig_pkcs15::Token;
use cardrig_wire::Status;
use cardrig_wire::hex::HexArray;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::card::Card;
use crate::file::{FileStatus, FileType, Header, NewFile, access};
use crate::security::ALWAYS;
use crate::settings::Feature;
use crate::status::NO_MEMORY;
use crate::system::{KEY_LENGTH, KEY_TRIES, Phase, SERIAL_LENGTH, SystemKey};
use files::FileSpec;

/// A profile's `[contents]`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Contents {
    phase: Phase,
    /// Without one, it is drawn from the seed.
    serial: Option<HexArray<SERIAL_LENGTH>>,
    start_key: KeySpec,
    package_key: KeySpec,
    packages: Vec<Spanned<Feature>>,
    files: BTreeMap<Spanned<String>, FileSpec>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct KeySpec {
    value: HexArray<KEY_LENGTH>,
    version: u8,
    tries: u8,
}

impl Default for KeySpec {
    fn default() -> Self {
        Self { value: HexArray([0xFF; KEY_LENGTH]), version: 0xFF, tries: KEY_TRIES }
    }
}

/// Says in words why the card refused what a profile asks for.
fn refusal(what: impl std::fmt::Display) -> impl FnOnce(Status) -> String {
    move |status| match status {
        NO_MEMORY => format!("there is no room for {what}"),
        status => format!("the card refuses {what} with status {status:?}"),
    }
}

pub fn personalise(
    card: &mut Card<'_>,
    contents: &Contents,
    token: Option<&Token>,
) -> Result<(), SetupError> {
    let drawn = card.store.chip.random_bytes(SERIAL_LENGTH);
    card.set_serial(contents.serial.as_ref().map_or(&drawn, |serial| &serial.0));
    card.set_phase(contents.phase);
    for (key, spec) in
        [(SystemKey::Start, &contents.start_key), (SystemKey::Package, &contents.package_key)]
    {
        card.set_key(key, &spec.value.0, Some(spec.version));
        card.set_key_tries(key, spec.tries);
    }

    let files = cardrig_os::by_path(&contents.files)?;
    let has_mf = files.contains_key(&[FileId::MF][..]);
    let wants_files = !files.is_empty() || token.is_some() || !contents.packages.is_empty();
    if contents.phase == Phase::Manufacturing && wants_files {
        return Err("a card in the phase \"manufacturing\" has no files: set `contents.phase`"
            .to_owned()
            .into());
    }
    if !has_mf && (wants_files || contents.phase.has_files()) {
        return Err("the card needs an MF: add `[contents.files.3F00]`".to_owned().into());
    }

    // The token goes into the profile's own MF and application DF, and around its other files.
    let application: Vec<_> =
        [FileId::MF].into_iter().chain(token.map(|own| FileId(own.directory))).collect();
    let (early, late): (Vec<_>, _) =
        files.iter().partition(|(path, _)| application.starts_with(path));
    for (path, (key, spec)) in early {
        spec.create(card, path, key)?;
    }
    for package in &contents.packages {
        load_package(card, *package.get_ref()).at(package)?;
    }
    if let Some(token) = token {
        token::install(card, token, |path| files.contains_key(path))?;
    }
    for (path, (key, spec)) in late {
        spec.create(card, path, key)?;
    }
    Ok(card.commit().map_err(refusal("its contents"))?)
}

/// A package is a CODE file in the MF, with the identifier that table 3.34-1 gives it.
fn load_package(card: &mut Card<'_>, feature: Feature) -> Result<(), String> {
    let id = card.settings.packages.get(&feature);
    let id = id.ok_or("this version has no such package: see `settings.packages`")?.0;
    let mut header = Header::new(FileType::Code);
    header.access[access::DELETE] = ALWAYS;
    header.status = FileStatus::DEACTIVATED;
    let new = NewFile {
        id: FileId(u16::from_be_bytes([0xCF, id[2]])),
        header,
        size: id.len() as u16,
        name: None,
    };
    let mut file = card.create(card.mf().as_ref(), &new).map_err(refusal("the package"))?;
    card.store.write(file.node.body().start, &id);
    file.is_package = true;
    card.save_file(&mut file);
    Ok(())
}
